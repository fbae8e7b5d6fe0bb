"""Simulation-based calibration of SV with a regression, jumps and leverage, or a realised measure.

The priors are given, since the default ones depend on the data. See calibration.py for the method.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import smcinfer as smc
from benchmarks.calibration import uniformity

CASES = ("regression", "jumps-leverage", "realised")
PRIORS = {
    "mu": stats.norm(0, 0.5),
    "phi": stats.beta(20, 2),
    "sigma": stats.gamma(4, scale=0.07),
    **dict.fromkeys(("intercept", "beta_x", "gamma_z"), stats.norm(0, 1)),
    "ar1": stats.norm(0, 0.2),
    "jump_chance": stats.beta(2, 30),
    "jump_mean": stats.norm(0, 2),
    "jump_sd": stats.lognorm(0.5, scale=3),
    "realised_bias": stats.norm(0, 1),
    "realised_sd": stats.gamma(6, scale=0.1),
}


def build(case, table):
    options = {
        "regression": {"lags": 1, "regressors": table["x"], "volatility_regressors": table["z"]},
        "jumps-leverage": {"jumps": True, "leverage": True},
        "realised": {"realised": table["realised"]},
    }[case]
    names = smc.StochasticVolatility(**options).parameter_names
    priors = {name: PRIORS[name] for name in names if name in PRIORS}
    return smc.StochasticVolatility(priors=priors, **options)


def calibrate(case, replications, length, first=0, **settings):
    """A row per data set, with each true value's posterior quantile."""
    rows = []
    for seed in range(first, first + replications):
        rng = np.random.default_rng([seed, 2])
        table = pd.DataFrame({"x": rng.normal(size=length), "z": rng.random(length) < 0.3})
        model = build(case, table.assign(realised=np.nan))
        truth = {key: prior.rvs(random_state=rng) for key, prior in model.priors.items()}

        y, states = model.simulate(truth, length, seed)
        model = build(case, table.assign(realised=states.get("realised", np.nan)))
        fit = smc.fit(y, model, seed=seed, progress=False, workers=1, **settings)
        rows.append({key: float((fit.posterior[key] < truth[key]).mean()) for key in truth})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--length", type=int, default=150)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for case in arguments.cases:
        sizes = arguments.replications, arguments.length, arguments.first
        table = calibrate(case, *sizes, draws=600, warmup=400, chains=1)
        found = {key: "{:.3f} {:.3f}".format(*uniformity(table[key])) for key in table}
        inside = ((table > 0.05) & (table < 0.95)).to_numpy().mean()
        print(f"{case}: p-values {found}; 90% intervals hold {inside:.3f}", flush=True)
