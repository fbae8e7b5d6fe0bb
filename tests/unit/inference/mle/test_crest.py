"""Ridges and bounds on both routes, on likelihoods that are given as formulas."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.formulas import maximise

both_routes = pytest.mark.parametrize("sd", [0.0, 0.25])
POSITIVE = {"a": stats.halfnorm(), "b": stats.halfnorm()}


@allow.usual_interval
@both_routes
def test_a_ridge_that_bends_is_one_peak_with_its_whole_length(sd):
    """Straight steps along it gave standard errors a half to a fifth of these."""

    def ridge(rate, share):
        return -0.5 * ((share - 0.55) / 0.25) ** 2 - 0.5 * (np.log(rate * share / 2.2) / 0.015) ** 2

    found = maximise(ridge, {"rate": stats.lognorm(1, scale=5), "share": stats.uniform()}, sd)
    assert ridge(**found.params) > -0.1
    np.testing.assert_allclose(found.bse, [1.82, 0.25], rtol=0.2)
    assert found.converged


@allow.warning("boundary", "Hessian", "not shown to fall")
def test_a_level_ridge_that_bends_is_no_strict_maximum():
    assert not maximise(lambda a, b: -50 * (a + b - 1) ** 2, POSITIVE).converged


def test_a_level_ridge_is_not_followed_to_absurd_values():
    with pytest.warns(smc.SmcinferWarning, match="not shown to fall away"):
        found = maximise(lambda a, b: -50 * np.log(a * b) ** 2, POSITIVE, 0.25, starts=1)
    assert np.abs(np.log(found.params)).max() < 8


def near_a_bound(top, sd):
    def formula(a, b):
        return -2 * (a - top) ** 2 - 4.5 * (b - a) ** 2

    return maximise(formula, POSITIVE | {"b": stats.norm()}, sd, starts=1)


@allow.usual_interval
@both_routes
def test_a_maximum_one_standard_error_from_its_bound_is_inside(sd):
    found = near_a_bound(0.5, sd)
    np.testing.assert_allclose(found.params, 0.5, atol=0.15)
    np.testing.assert_allclose(found.bse, [0.5, 0.601], rtol=0.25)


@both_routes
def test_a_maximum_on_its_bound_is_reached(sd):
    with pytest.warns(smc.SmcinferWarning, match="boundary for a"):
        found = near_a_bound(-0.5, sd)
    assert found.params["a"] < 0.02
    assert found.bse["b"] == pytest.approx(1 / 3, rel=0.15)


@allow.simulation_error
@allow.warning("boundary for a", "log-likelihood has an sd")
def test_a_profile_that_is_too_noisy_to_read_leaves_the_others_their_errors():
    priors = {"a": stats.uniform(0.5, 0.5), "b": stats.norm()}
    for seed in range(8):
        found = maximise(lambda a, b: 8 * a - b**2 / 2, priors, 1.7, starts=1, seed=seed)
        assert found.bse.isna().tolist() == [True, False]
