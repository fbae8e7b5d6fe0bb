"""A small panel of autoregressions with noise, and its exact Gaussian answers."""

import numpy as np
import pandas as pd
from scipy import stats

import smcinfer as smc

PHI, SD = 0.7, 0.5
MEANS = {"east": 2.0, "north": -1.0, "south": 0.5}


def log_normal(error, sd):
    return -0.5 * (error / sd) ** 2 - np.log(sd * np.sqrt(2 * np.pi))


def sites(count=3, **settings):
    return smc.Model(
        **{
            "priors": {"mu": [stats.norm(0, 2)] * count},
            "units": "site",
            "initial": lambda noise: noise / np.sqrt(1 - PHI**2),
            "move": lambda x, noise: PHI * x + noise,
            "log_density": lambda x, y, mu, unit: log_normal(y - x - mu[unit], SD),
            "observe": lambda x, rng, mu, unit: rng.normal(x + mu[unit], SD),
        }
        | settings
    )


def state_cov(length):
    return PHI ** np.abs(np.subtract.outer(range(length), range(length))) / (1 - PHI**2)


def cov(length):
    return state_cov(length) + SD**2 * np.eye(length)


def panel_data(lengths=(6, 9, 4)):
    """Dated, with units of several lengths that do not come in sorted order."""
    rng, parts = np.random.default_rng(1), {}
    for site, length in zip(reversed(MEANS), lengths, strict=True):
        values = rng.multivariate_normal(np.full(length, MEANS[site]), cov(length))
        parts[site] = pd.Series(values, pd.date_range("2024", periods=length, name="day"))
    return pd.concat(parts, names=["site"])


def exact_log_likelihood(y, means=MEANS):
    return sum(
        stats.multivariate_normal(cov=cov(len(y[site]))).logpdf(y[site] - mean)
        for site, mean in means.items()
    )
