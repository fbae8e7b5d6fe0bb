import numpy as np

import smcinfer as smc
from tests.helpers.problems import PARAMS


def test_simulated_sv_has_the_stationary_law():
    n = 40_000
    y, states = smc.StochasticVolatility().simulate(PARAMS, n, seed=1)
    h = states["h"].to_numpy()
    shocks = np.array([y[:-1] / np.exp(h[:-1] / 2), (h[1:] + 1.1 - 0.9 * (h[:-1] + 1.1)) / 0.3])
    assert np.abs(shocks.mean(axis=1)).max() < 4 / np.sqrt(n)
    assert np.abs(np.cov(shocks) - np.eye(2)).max() < 4 * np.sqrt(2 / n)
