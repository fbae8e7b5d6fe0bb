"""The data and the model of each hard posterior."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import linalg, stats

import smcinfer as smc
from benchmarks.own_models import MEASLES
from tests.helpers.own_models import log_normal
from tests.helpers.series import ecb

SV = smc.StochasticVolatility
TIMES = np.arange(200)
CYCLE_NOISE = linalg.toeplitz(0.5**TIMES / 3) + 0.25 * np.eye(len(TIMES))
SITES, DAYS = 12, 15


def sp500():
    """Sixteen parameters: a mean with two terms, a weekday, leverage, jumps and the range."""
    from arch.data import sp500

    prices = sp500.load()
    y, ranges = smc.read_returns(prices), smc.read_range(prices)
    model = SV(
        mean="constant",
        leverage=True,
        jumps=True,
        realised=ranges,
        lags=1,
        regressors=np.sqrt(ranges.shift(1)).rename("range_before"),
        volatility_regressors=pd.Series(y.index.day_of_week == 0, y.index, name="monday"),
    )
    return y.iloc[2:], model


def _cycle_density(x, y, t, period, a, b):
    angle = 2 * np.pi * t / period
    return log_normal(y - x - a * np.cos(angle) - b * np.sin(angle), 0.5)


def cycle(period):
    """A cycle over AR(1) noise. Its period has dozens of modes, and the true one is narrow."""
    rng, root = np.random.default_rng(0), np.linalg.cholesky(CYCLE_NOISE)
    noises = {each: root @ rng.normal(size=len(TIMES)) for each in (7, 11, 12, 19)}
    model = smc.Model(
        priors={"period": stats.uniform(4, 56), "a": stats.norm(), "b": stats.norm()},
        initial=lambda noise: 0.5 / np.sqrt(0.75) * noise,
        move=lambda x, noise: 0.5 * x + 0.5 * noise,
        log_density=_cycle_density,
    )
    return np.sin(2 * np.pi * TIMES / period + 1) + noises[period], model


def site_covariance(phi, sx, sy):
    lags = np.abs(np.subtract.outer(range(DAYS), range(DAYS)))
    return sx**2 / (1 - phi**2) * phi**lags + sy**2 * np.eye(DAYS)


def _site_move(x, noise, first, phi, sx):
    return sx * noise / np.sqrt(1 - phi**2) if first else phi * x + sx * noise


def panel():
    """A mean for each of 12 sites, and a ridge between two noises that ends at zero."""
    rng = np.random.default_rng(5)
    means = rng.normal(0, 1, (SITES, 1))
    y = means + rng.multivariate_normal(np.zeros(DAYS), site_covariance(0.7, 0.5, 0.4), SITES)
    rows = pd.MultiIndex.from_product([range(SITES), range(DAYS)], names=["site", "day"])
    sites, days = (rows.get_level_values(level) for level in rows.names)
    model = smc.Model(
        priors={
            "mu": [stats.norm(0, 2)] * SITES,
            "phi": stats.uniform(-1, 2),
            "sx": stats.halfnorm(),
            "sy": stats.halfnorm(),
        },
        covariates=pd.DataFrame({"first": days == 0, "place": sites}, rows),
        initial=lambda noise, phi, sx: _site_move(0.0, noise, True, phi, sx),
        move=_site_move,
        log_density=lambda x, y, mu, place, sy: log_normal(y - x - mu[int(place)], sy),
    )
    return pd.Series(y.ravel(), rows), model


def nutria(folder):
    """Theta-logistic growth, with two funnels and a noise that may vanish."""
    model = smc.Model(
        priors=dict.fromkeys(["t0", "t1", "t2", "sx", "sy"], stats.halfnorm()),
        initial=lambda noise: noise,
        move=lambda x, noise, t0, t1, t2, sx: x + t0 - t1 * np.exp(t2 * x) + sx * noise,
        log_density=lambda x, y, sy: log_normal(y - x, sy),
    )
    return np.loadtxt(folder / "nutria.txt"), model


def measles(folder):
    """A thin, curved ridge, under a noisy likelihood."""
    return pd.read_csv(folder / "consett_measles.csv")["cases"], MEASLES


def _flu_day(x, rng, beta, recovery):
    susceptible, infectious, in_bed = x[0], x[1], x[2]
    for _ in range(12):
        infected = rng.binomial(susceptible, 1 - np.exp(-beta * infectious / 763 / 12))
        confined = rng.binomial(infectious, 1 - np.exp(-recovery / 12))
        released = rng.binomial(in_bed, 1 - np.exp(-0.3324675 / 12))
        susceptible, infectious = susceptible - infected, infectious + infected - confined
        in_bed += confined - released
    return susceptible, infectious, in_bed


def _flu_density(x, y, rho):
    mean = rho * x[2] + 1e-6
    return y * np.log(mean) - mean - math.lgamma(y + 1)


def flu():
    """The boarding school of 1978 (British Medical Journal): a dear and noisy likelihood."""
    model = smc.Model(
        priors={
            "beta": stats.uniform(1, 6),
            "recovery": stats.uniform(0.5, 4),
            "rho": stats.uniform(0.5, 0.5),
        },
        state_dim=3,
        initial=lambda rng, beta, recovery: _flu_day((762.0, 1.0, 0.0), rng, beta, recovery),
        move=_flu_day,
        log_density=_flu_density,
    )
    return [1, 6, 26, 73, 222, 293, 258, 236, 191, 124, 69, 26, 11, 4], model


def problems(folder=None):
    """Functions that give the data and the model. Two need files that are not ours to bundle."""
    found = {
        "eurusd": lambda: (smc.datasets.eurusd(), SV()),
        "eurusd-100": lambda: (smc.datasets.eurusd()[:100], SV()),
        "chf": lambda: (ecb("CHF"), SV()),
        "sp500": sp500,
        **{f"cycle-{period}": partial(cycle, period) for period in (7, 11, 12, 19)},
        "panel": panel,
    }
    if folder is not None:
        found |= {"nutria": partial(nutria, folder), "measles": partial(measles, folder)}
    return found | {"flu": flu}
