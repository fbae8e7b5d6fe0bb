"""Models as users write them, with answers that owe nothing to the code under test."""

import math

import numpy as np
from scipy import stats

import smcinfer as smc

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)


def log_normal(error, sd):
    return -0.5 * (error / sd) ** 2 - np.log(sd) - HALF_LOG_TWO_PI


def quadrature(y, grid, first, transition, density):
    """The log-likelihood of a scalar state. `transition(t, new, old)` is a density."""
    masses, total, width = first(grid), 0.0, grid[1] - grid[0]
    for t, value in enumerate(y):
        masses = transition(t, grid[:, None], grid) @ masses if t else masses
        masses = masses * width * density(grid, value)
        total, masses = total + np.log(masses.sum()), masses / masses.sum()
    return total


def _growth_mean(x, t):
    return x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * (t + 1))


def growth():
    """The textbook model whose state has two modes, under vague priors."""
    vague = stats.invgamma(0.01, scale=0.01)
    return smc.Model(
        priors={"v": vague, "w": vague},
        initial=lambda noise: np.sqrt(5.0) * noise,
        move=lambda x, noise, t, v: _growth_mean(x, t) + np.sqrt(v) * noise,
        log_density=lambda x, y, w: log_normal(y - x * x / 20, np.sqrt(w)),
        observe=lambda x, rng, w: rng.normal(x * x / 20, np.sqrt(w)),
    )


def growth_quadrature(y, v, w):
    return quadrature(
        y,
        np.linspace(-35, 35, 500),
        stats.norm(0, 5**0.5).pdf,
        lambda t, new, old: np.exp(log_normal(new - _growth_mean(old, t), v**0.5)),
        lambda x, value: stats.norm.pdf(value, x * x / 20, w**0.5),
    )


def level(chance=0.0, **changes):
    """A random walk in unit noise, which may jump."""
    cut = stats.norm.isf(chance)
    parts = {
        "priors": {"sigma": stats.halfnorm()},
        "noise_dim": 3,
        "initial": lambda noise: noise[0],
        "move": lambda x, noise, sigma: x + sigma * noise[0] + (8 * noise[2] * (noise[1] > cut)),
        "log_density": lambda x, y: log_normal(y - x, 1.0),
    }
    return smc.Model(**parts | changes)


def level_data(jump, length=60):
    rng = np.random.default_rng(0)
    walk = np.cumsum(0.05 * rng.normal(size=length))
    return walk + jump * (np.arange(length) >= length // 2) + rng.normal(size=length)


def seasonal_counts():
    """Counts with a wandering level and a pattern of period 4: four states and two noises."""
    return smc.Model(
        priors={"sd": stats.halfnorm()},
        state_dim=4,
        initial=lambda noise: (3 * noise[0], 3 * noise[1], 3 * noise[2], 3 * noise[3]),
        move=lambda x, noise, sd: (x[0] + sd * noise[0], sd * noise[1] - x[1:].sum(), x[1], x[2]),
        log_density=lambda x, y: y * (x[0] + x[1]) - np.exp(x[0] + x[1]) - math.lgamma(y + 1),
    )


def seasonal_data(mean, length):
    pattern = 1 + 0.3 * np.cos(np.arange(length) * np.pi / 2)
    return np.random.default_rng(0).poisson(mean * pattern).astype(float)


def seasonal_exact(y, sd, draws=40_000):
    """Importance sampling of the whole signal from a t law at its mode, and the standard error."""
    move = np.array([[1, 0, 0, 0], [0, -1, -1, -1], [0, 1, 0, 0], [0, 0, 1, 0]])
    state, rows = np.c_[3 * np.eye(4), np.zeros((4, 2 * len(y)))], []
    for t in range(len(y)):
        rows.append(state[0] + state[1])
        state = move @ state
        state[[0, 1], [4 + 2 * t, 5 + 2 * t]] = sd
    prior = np.array(rows) @ np.array(rows).T
    precision, mode = np.linalg.inv(prior), np.log(y + 0.5)
    for _ in range(30):
        cov = np.linalg.inv(precision + np.diag(np.exp(mode)))
        mode = mode + cov @ (y - np.exp(mode) - precision @ mode)
    proposal = stats.multivariate_t(mode, cov, df=30, seed=0)
    signals = proposal.rvs(draws)
    logs = stats.poisson.logpmf(y, np.exp(signals)).sum(axis=1) - proposal.logpdf(signals)
    logs += stats.multivariate_normal(cov=prior).logpdf(signals)
    weights = np.exp(logs - logs.max())
    return logs.max() + np.log(weights.mean()), stats.sem(weights) / weights.mean()


def immigration_death(**changes):
    """A population whose members each survive a step or die, joined by Poisson arrivals."""
    parts = {
        "priors": {"survival": stats.uniform()},
        "initial": lambda rng: rng.poisson(20.0),
        "move": lambda x, rng, survival: rng.binomial(x, survival) + rng.poisson(6.0),
        "log_density": lambda x, y: log_normal(y - x, 3.0),
        "observe": lambda x, rng: rng.normal(x, 3.0),
    }
    return smc.Model(**parts | changes)


def immigration_death_exact(y, survival):
    counts = np.arange(80.0)
    survivors = stats.binom.pmf(counts[:, None], counts, survival)
    matrix = stats.poisson.pmf(counts[:, None] - counts, 6) @ survivors
    return quadrature(
        y, counts, stats.poisson(20).pmf, lambda *_: matrix, lambda x, y: stats.norm.pdf(y, x, 3)
    )
