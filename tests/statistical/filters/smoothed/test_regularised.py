import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.problems import CURVED_DATA


@pytest.mark.parametrize("smoothing", ["pre", "post"])
@pytest.mark.parametrize("bandwidth", [None, 0.7])
def test_regularised_filters_are_kalman_with_the_kernels_variance_added(smoothing, bandwidth):
    count = 5000
    wider = 1 + (bandwidth or (4 / (3 * count)) ** 0.2) ** 2
    mean, variance, total = 0.0, 1.0, 0.0
    for y in CURVED_DATA:
        variance *= wider if smoothing == "pre" else 1
        total += stats.norm.logpdf(y, mean, np.sqrt(variance + 1))
        gain = variance / (variance + 1)
        mean, variance = (
            mean + gain * (y - mean),
            gain * (wider if smoothing == "post" else 1) + 0.1,
        )
    estimator = smc.RPF(count, smoothing, bandwidth=bandwidth)
    loglik = smc.likelihood(CURVED_DATA, smc.LinearGaussian(1, 0.1, 1, 1, 0, 1), estimator)
    found = [loglik(seed=seed) for seed in range(200)]
    assert abs(np.mean(found) - total) < 4 * stats.sem(found)
