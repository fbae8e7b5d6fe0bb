import numpy as np
import pytest
from scipy import stats
from statsmodels.datasets import nile

import smcinfer as smc
from tests.helpers.checks import exact_moments
from tests.helpers.estimators import EXACT
from tests.helpers.exact import kalman
from tests.helpers.problems import CURVED_DATA, VECTOR, curved, vector_data


@pytest.mark.parametrize("estimator", [*EXACT, smc.ImplicitPF(3, spread=0)], ids=str)
def test_gaussian_filters_are_exact_on_a_linear_model(estimator):
    y = vector_data()
    run = smc.run_filter(y, smc.LinearGaussian(*VECTOR), {}, estimator)
    for name, truth in exact_moments(kalman(y, *VECTOR)).items():
        np.testing.assert_allclose(getattr(run, name), truth, atol=1e-8)


def test_kalman_matches_statsmodels_on_the_nile():
    y, system = nile.load().data["volume"], (1.0, 1469.1, 1.0, 15099.0, 0.0, 1e7)
    run = smc.run_filter(y, smc.LinearGaussian(*system), {}, smc.Kalman())
    exact = kalman(y, *system)
    assert abs(run.log_likelihood - exact.llf) < 1e-8
    for name, truth in exact_moments(exact).items():
        np.testing.assert_allclose(getattr(run, name), truth, rtol=0, atol=1e-8)


@pytest.mark.parametrize("unscented", [False, True])
def test_nonlinear_kalman_filters_follow_the_textbook_recursion(unscented):
    def through(function, slope, mean, variance):
        if not unscented:
            return function(mean), slope(mean) ** 2 * variance, slope(mean) * variance
        away = np.sqrt(variance) * np.array([0, 1, -1])
        values, weights = function(mean + away), np.array([2, 0.5, 0.5])
        middle = values[1:].mean()
        return middle, weights @ (values - middle) ** 2, weights @ ((values - middle) * away)

    mean, variance, total = 0.5, 1.0, 0.0
    for y in CURVED_DATA:
        seen, spread, cross = through(
            lambda x: x + x**3 / 10, lambda x: 1 + 0.3 * x**2, mean, variance
        )
        total += stats.norm.logpdf(y, seen, np.sqrt(spread + 1))
        gain = cross / (spread + 1)
        mean, variance, _ = through(
            np.sin, np.cos, mean + gain * (y - seen), variance - gain * cross
        )
        variance += 0.49
    loglik = smc.likelihood(CURVED_DATA, curved(), smc.UKF() if unscented else smc.EKF())
    assert loglik() == pytest.approx(total, abs=1e-7)


def test_a_singular_prediction_is_named():
    model = smc.LinearGaussian(np.eye(2), 1, [[1, 0], [1, 0]], 1e-30, 0, 1)
    with pytest.raises(smc.ModelError, match="not positive definite at time step 0"):
        smc.run_filter(np.zeros((2, 2)), model, {}, smc.Kalman())
