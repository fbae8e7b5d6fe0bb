"""Exact answers that owe nothing to the code under test."""

import numpy as np
from scipy import stats
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

# By quadrature: each mean and sd under the persistent priors, and the maximum likelihood.
EURUSD_POSTERIOR = {"mu": (-0.990, 0.288), "phi": (0.948, 0.023), "sigma": (0.269, 0.068)}
EURUSD_MU_DECILES = -1.316, -0.652  # the first and last, from eurusd_posterior.py
EURUSD_ESTIMATES, EURUSD_ERRORS = np.array([-1.328, 0.211, 0.920]), np.array([0.097, 0.179, 0.110])


def kalman(y, transition, transition_cov, observation, observation_cov, initial_mean, initial_cov):
    """statsmodels' filter and smoother."""
    y = np.asarray(y, float).reshape(len(y), -1)
    states = len(np.atleast_2d(transition))
    smoother = KalmanSmoother(y.shape[1], states, tolerance=0)
    smoother.bind(np.ascontiguousarray(y))
    smoother["transition"] = np.atleast_2d(transition)
    smoother["selection"] = np.eye(states)
    smoother["state_cov"] = np.atleast_2d(transition_cov)
    smoother["design"] = np.atleast_2d(observation) * 1.0
    smoother["obs_cov"] = np.atleast_2d(observation_cov) * 1.0
    smoother.initialize_known(np.atleast_1d(initial_mean), np.atleast_2d(initial_cov))
    return smoother.smooth()


def sv_quadrature(y, mu, phi, sigma, nudge=None, nodes=400):
    """The log-likelihood of plain SV on a grid. `nudge` is (probability, move(h, y))."""
    sd = sigma / np.sqrt(1 - phi**2)
    grid, width = np.linspace(mu - 7 * sd, mu + 7 * sd, nodes, retstep=True)
    places, masses, total = np.array([mu]), np.ones(1), 0.0
    for t, value in enumerate(y):
        masses = masses @ stats.norm.pdf(
            grid, mu + phi * (places[:, None] - mu), sigma if t else sd
        )
        places, masses = grid, masses * width
        if np.isnan(value):
            continue
        if nudge:
            places = np.r_[grid, nudge[1](grid, value)]
            masses = np.r_[(1 - nudge[0]) * masses, nudge[0] * masses]
        masses = masses * stats.norm.pdf(value, 0, np.exp(places / 2))
        total += np.log(masses.sum())
        masses /= masses.sum()
    return total


def sv_smoothed(y, mu, phi, sigma, nodes=150):
    """The mean of each log variance of plain SV given all the data, on a grid."""
    sd = sigma / np.sqrt(1 - phi**2)
    grid = np.linspace(max(mu - 7 * sd, -14), min(mu + 7 * sd, 6), nodes)
    kernel = np.exp(-0.5 * ((grid - mu - phi * (grid[:, None] - mu)) / sigma) ** 2)
    kernel /= kernel.sum(axis=1, keepdims=True)
    densities = np.nan_to_num(stats.norm.pdf(np.asarray(y)[:, None], 0, np.exp(grid / 2)), nan=1)
    forward, backward = [stats.norm.pdf(grid, mu, sd) * densities[0]], [np.ones(nodes)]
    for earlier, later in zip(densities[1:], densities[:0:-1], strict=True):
        forward.append(forward[-1] / forward[-1].sum() @ kernel * earlier)
        backward.append(kernel @ (backward[-1] / backward[-1].sum() * later))
    masses = np.array(forward) * backward[::-1]
    return masses @ grid / masses.sum(axis=1)


def errors_from_unbiased(loglik, params, exact, runs):
    """How many standard errors the mean of exp(estimate - exact) lies from 1."""
    ratios = np.exp([loglik(params, seed=seed) - exact for seed in range(runs)])
    error = ratios.std() / np.sqrt(runs)
    assert error < 0.05, "too noisy to show a bias"
    return abs(ratios.mean() - 1) / error


def assert_eurusd_posterior(draws):
    """`draws` maps each name to an array by (chain, draw)."""
    for name, (mean, sd) in EURUSD_POSTERIOR.items():
        assert errors_of_draws(draws[name], mean, sd) < 4
        assert abs(np.mean(draws[name]) - mean) < 0.2 * sd
        assert abs(_relative_spread(name, draws[name]) - 1) < 0.2


def _relative_spread(name, draws):
    """The long tail of mu, as phi nears 1, makes a short run's sd erratic, but not its deciles."""
    if name == "mu":
        return np.ptp(np.quantile(draws, [0.1, 0.9])) / np.ptp(EURUSD_MU_DECILES)
    return np.std(draws) / EURUSD_POSTERIOR[name][1]


def errors_from_moments(fit, name, mean, sd):
    return errors_of_draws(fit.posterior[name], mean, sd)


def errors_of_draws(draws, mean, sd):
    """How many Monte Carlo standard errors the draws' mean and variance lie from the exact ones.

    By batch means, so that it does not lean on the diagnostics under test.
    """
    draws = np.asarray(draws)
    batches = [z.reshape(40, -1).mean(axis=1) for z in (draws - mean, (draws - mean) ** 2 - sd**2)]
    return max(abs(batch.mean()) / stats.sem(batch) for batch in batches)
