import numba
import numpy as np
import pytest

from smcinfer.filters.smoothed import bandwidth


@numba.njit
def criterion(b, error, cov, noise, pilot, n):
    grid = [
        bandwidth.gaussian_log_error(bandwidth.candidate(float(k)), error, cov, noise, pilot, n)
        for k in range(41)
    ]
    return bandwidth.gaussian_log_error(b, error, cov, noise, pilot, n), bandwidth.soft_minimum(
        np.array(grid)
    )


def one(value):
    return np.array([[float(value)]])


def test_the_criterion_matches_its_test_vector():
    pilot = (0.4, 0.6), (one(0.9), one(-0.6)), (one(0.25), one(0.6))
    log_error, chosen = criterion(0.6, one(0.5), one(1), one(0.1), pilot, 100)
    assert np.exp(log_error) == pytest.approx(3.2648e-4, rel=2e-5)
    assert chosen == pytest.approx(0.545003, abs=1e-6)
