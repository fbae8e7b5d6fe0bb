"""Small models with discrete states, each beside its exact likelihood by the forward algorithm."""

import math

import numpy as np
from scipy import optimize, stats

import smcinfer as smc

SURVIVORS = np.array([47, 41, 30, 27, 19, 17, 10, 9, 5, 6.0])


def _log_poisson(y, rate):
    return y * np.log(rate) - rate - math.lgamma(y + 1)


def _forward(first, moves, densities):
    total = 0.0
    for row in densities:
        joint = first * row
        total, first = total + math.log(joint.sum()), joint / joint.sum() @ moves
    return total


def thinning(**settings):
    """Fifty animals, each of which survives a year with the chance p, counted with error."""
    return smc.Model(
        priors={"p": stats.uniform()},
        initial=lambda: 50.0,
        move=lambda x, rng, p: rng.binomial(x, p),
        log_density=lambda x, y: _log_poisson(y, x + 1e-6),
        observe=lambda x, rng: rng.poisson(x),
        **settings,
    )


def exact_thinning(p, y=SURVIVORS):
    k = np.arange(51)
    moves = stats.binom.pmf(k, k[:, None], p)
    return _forward(k == 50, moves, stats.poisson.pmf(np.c_[y], k + 1e-6))


def _switch(x, noise, stay):
    return x if 0.5 * math.erfc(-noise / math.sqrt(2)) < stay else 1 - x


def regimes():
    """Two Poisson rates, between which normal noise switches."""
    return smc.Model(
        priors={"stay": stats.beta(5, 1), "low": stats.gamma(2), "high": stats.gamma(6)},
        initial=lambda noise: 1.0 if noise > 0 else 0.0,
        move=_switch,
        log_density=lambda x, y, low, high: _log_poisson(y, high if x == 1 else low),
    )


def regime_data(length, seed):
    rng = np.random.default_rng(seed)
    return rng.poisson(2.0 + 5.0 * (np.cumsum(rng.random(length) > 0.85) % 2)).astype(float)


def exact_regimes(point, y):
    stay, *rates = point
    moves = np.array([[stay, 1 - stay], [1 - stay, stay]])
    return _forward(np.full(2, 0.5), moves, stats.poisson.pmf(np.c_[y], rates))


def exact_maximum(exact, start, bounds):
    """The estimates, the log-likelihood there, and the standard errors."""
    found = optimize.minimize(lambda point: -exact(point), start, bounds=bounds)
    at, steps = found.x, 1e-3 * np.eye(len(start))
    hessian = [
        [
            exact(at + a + b) - exact(at + a - b) - exact(at - a + b) + exact(at - a - b)
            for a in steps
        ]
        for b in steps
    ]
    return at, -found.fun, np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))


def exact_profile(exact, at, bounds, axis, value):
    held = [(value, value) if k == axis else pair for k, pair in enumerate(bounds)]
    start = np.where(np.arange(len(at)) == axis, value, at)
    return -optimize.minimize(lambda point: -exact(point), start, bounds=held).fun
