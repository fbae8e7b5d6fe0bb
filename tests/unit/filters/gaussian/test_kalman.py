import numpy as np
import pytest
from scipy import stats
from statsmodels.datasets import nile

import smcinfer as smc
from smcinfer.filters.gaussian import recursion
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
    with pytest.raises(smc.ModelError, match="not positive definite at time step 0"):
        smc.likelihood(np.zeros((2, 2)), model)()


@pytest.mark.parametrize(("states", "observed"), [(1, 1), (1, 3), (4, 1), (3, 3)])
def test_the_likelihood_from_the_matrices_is_the_filters_own(states, observed):
    rng = np.random.default_rng(states + observed)
    move, shock = rng.normal(0, 0.6, (states, states)).T, rng.normal(size=(states, 1))
    loadings, root = rng.normal(size=(40, observed, states)), rng.normal(size=(observed, observed))
    model = smc.LinearGaussian(
        lambda a: a[0] * move,
        lambda a: a[1] * shock @ shock.T,
        lambda a: a[0] * loadings,
        root @ root.T,
        lambda a: a[1],
        0.0,
        priors={"a": [stats.halfnorm()] * 2},
    )
    y = np.where(rng.random((40, observed)) < 0.25, np.nan, rng.normal(size=(40, observed)))
    params, loglik = {"a": [1.1, 0.4]}, smc.likelihood(y, model)
    stacks = model.constants.stacks({"a": np.array(params["a"])})
    assert loglik(params) == recursion.log_likelihood(y, *stacks)
    general = smc.run_filter(y, model, params, smc.Kalman()).log_likelihood
    assert loglik(params) == pytest.approx(general, rel=1e-11)


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ({"transition_cov": lambda a: [[1, a], [a, 1]]}, "transition_cov is not symmetric and pos"),
        ({"initial_cov": lambda a: [[9, a], [0, 9]]}, "initial_cov is not symmetric and pos"),
        ({"observation_cov": lambda a: 2 - a}, "observation_cov is not symmetric and positive def"),
        ({"initial_mean": lambda a: np.inf if a else 0}, "initial_mean holds a value that is not"),
        ({"observation": lambda a: np.ones(2 + int(a))}, r"observation has shape \(1, 4\)"),
        ({"transition": lambda a: np.eye(2) * 1e100**a}, "diverged"),
    ],
)
def test_matrices_that_go_wrong_at_some_parameters_are_named(entry, cause):
    system = {"transition": np.eye(2), "observation": [1, 0], "initial_mean": 0}
    system |= dict.fromkeys(["transition_cov", "observation_cov", "initial_cov"], 1) | entry
    loglik = smc.likelihood(np.ones(5), smc.LinearGaussian(**system, priors={"a": stats.norm()}))
    assert np.isfinite(loglik({"a": 0.0}))
    with pytest.raises((smc.InputError, smc.ModelError), match=f"{cause}.* a ?= ?2"):
        loglik({"a": 2.0})
