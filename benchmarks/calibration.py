"""Simulation-based calibration (Talts et al. 2018) of the four SV models, at default settings.

Parameters are drawn from the prior and data from the model. If the sampler is right, the true
value's place among the posterior draws is uniform, and 90% bands hold the truth 90% of the time.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from scipy import stats

import smcinfer as smc
from smcinfer.models.catalogue import NAMES, named_model

# The default priors but for mu, whose sd of 100 would simulate returns of 1e40.
PRIORS = {"mu": stats.norm(0, 2)}


def calibrate(name, replications, length, **settings):
    """A row per data set: each true value's posterior quantile, and the band's coverage."""
    model, rows = named_model(name, PRIORS), []
    for seed in range(replications):
        rng = np.random.default_rng([seed, 1])
        truth = {key: prior.rvs(random_state=rng) for key, prior in model.priors.items()}
        y, states = model.simulate(truth, length, seed)
        fit = smc.fit(y, model, seed=seed, progress=False, **settings)
        band, actual = fit.volatility(paths=200), np.exp(states["h"] / 2)
        quantiles = {key: float((fit.posterior[key] < truth[key]).mean()) for key in truth}
        rows.append(quantiles | {"coverage": actual.between(band["lower"], band["upper"]).mean()})
    return pd.DataFrame(rows)


def uniformity(quantiles):
    """The p-values of tests for a shift and for a wrong spread."""
    return [stats.kstest(u, "uniform").pvalue for u in (quantiles, np.abs(2 * quantiles - 1))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--length", type=int, default=200)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for name in NAMES[:4]:
        table = calibrate(name, **vars(arguments), draws=500, warmup=400, chains=2)
        coverage = table.pop("coverage")
        found = {key: "{:.2f} {:.2f}".format(*uniformity(table[key])) for key in table}
        print(f"{name}: p-values {found}; coverage {coverage.mean():.3f} +- {coverage.sem():.3f}")
