"""Simulation-based calibration (Talts et al. 2018) of every SV model, under the default sampler.

Parameters are drawn from the prior and data from the model. If the sampler is right, the true
value's rank among the posterior draws is uniform, and 90% bands hold the volatility 90% of the
time. The exact log-likelihood is ranked too, since it shows faults that no single parameter does.
"""

import argparse
import time
import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy import special, stats

import smcinfer as smc
from smcinfer.models.catalogue import NAMES, named_model

# Each is the name of a variant, followed by the further parts that it has.
CASES = (*NAMES, "sv+regression", "sv+measure", "sv-skew-t-leverage+mean+measure")
# The default priors, but for those that are scaled by the data or would simulate returns of 1e40.
PRIORS = {
    "mu": stats.norm(0, 1),
    **dict.fromkeys(("intercept", "beta_x", "gamma_z", "realised_bias"), stats.norm(0, 1)),
    "ar1": stats.norm(0, 0.2),
    "jump_mean": stats.norm(0, 2),
    "jump_sd": stats.lognorm(0.7, scale=2.5),
}
_RANKED = 63  # draws, far enough apart to be nearly independent


def build(case, table):
    name, *parts = case.split("+")
    choices = {
        "mean": {"mean": "constant"},
        "regression": {"lags": 1, "regressors": table["x"], "volatility_regressors": table["z"]},
        "measure": {"realised": table["realised"]},
    }
    options = {key: value for part in parts for key, value in choices[part].items()}
    names = named_model(name, **options).parameter_names
    return named_model(name, {key: PRIORS[key] for key in names if key in PRIORS}, **options)


def replicate(case, seed, length, quantiles=None, **settings):
    """The normal score of each true value's rank, the band's coverage, and whether it converged."""
    rng = np.random.default_rng([seed, CASES.index(case)])
    table = pd.DataFrame({"x": rng.normal(size=length), "z": rng.random(length) < 0.3})
    model = build(case, table.assign(realised=np.nan))
    truth = {key: prior.rvs(random_state=rng) for key, prior in model.priors.items()}
    if quantiles is not None:
        truth = {key: model.priors[key].ppf(q) for key, q in zip(truth, quantiles, strict=False)}
    y, states = model.simulate(truth, length, int(rng.integers(2**32)))
    if "realised" in states:
        model = build(case, table.assign(realised=states["realised"]))
    fit = smc.fit(y, model, seed=seed, progress=False, workers=1, **settings)

    draws = fit.posterior.to_dataframe()
    spaced = draws.iloc[np.linspace(0, len(draws) - 1, _RANKED).astype(int)]
    values = pd.concat([pd.DataFrame([truth]), spaced], ignore_index=True)
    with suppress(smc.ModelError):  # the grid refuses a few of the wildest values
        values["log_likelihood"] = smc.likelihood(y, fit.model, smc.GridFilter()).batch(values)
    ranks = (values.iloc[1:] < values.iloc[0]).sum() + rng.random(values.shape[1])
    actual = np.exp((states["h"] + truth.get("gamma_z", 0.0) * table["z"]) / 2)
    band = fit.volatility(paths=192)
    return special.ndtri(ranks / (_RANKED + 1)).to_dict() | {
        "coverage": actual.between(band["lower"], band["upper"]).mean(),
        "converged": fit.converged,
    }


def calibrate(case, seeds, length, stratified=False, **settings):
    """A row for each simulated series. None is left out, whatever its fit warns of.

    A short series leaves some ranks nearly those of the prior draws themselves. If `stratified`,
    those form a Latin hypercube, so that an unlucky set of them cannot fail the tests.
    """
    cube = stats.qmc.LatinHypercube(20, seed=0).random(len(seeds))
    rows = zip(seeds, cube if stratified else [None] * len(seeds), strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", smc.SmcinferWarning)
        return pd.DataFrame([replicate(case, k, length, row, **settings) for k, row in rows])


def p_values(table):
    """For each ranked quantity, of tests for a shift and for a wrong spread."""
    scores = table.drop(columns=["coverage", "converged"])
    count = scores.count()
    below = pd.DataFrame(
        {
            "shift": special.ndtr(scores.sum() / np.sqrt(count)),
            "spread": special.chdtr(count, (scores**2).sum()),
        }
    )
    return 2 * np.minimum(below, 1 - below).stack()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--replications", type=int, default=60)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--length", type=int, default=100)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.replications)
    for case in arguments.cases:
        began = time.process_time()
        table = calibrate(case, seeds, arguments.length, draws=1000, chains=2)
        found, coverage = p_values(table), table["coverage"]
        print(
            f"{case}: the least of {len(found)} p-values is {found.min():.3f} "
            f"({' '.join(found.idxmin())}); coverage {coverage.mean():.3f} +- {coverage.sem():.3f};"
            f" {table['converged'].sum()} converged; {time.process_time() - began:.0f} s",
            flush=True,
        )
