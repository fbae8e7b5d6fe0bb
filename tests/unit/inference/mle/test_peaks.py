"""The wide search and the boundary, on likelihoods that are given as formulas."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.formulas import maximise


def bumps(a, heights):
    """Narrow peaks at 1 and 9, and a wide one at the prior's median."""
    return np.logaddexp.reduce(heights - 0.5 * ((a - np.array([1, 5, 9])) / [0.03, 0.5, 0.03]) ** 2)


def test_a_narrow_peak_far_from_the_guess_is_found():
    found = maximise(lambda a: bumps(a, [-9, 0, 20]), {"a": stats.uniform(0, 10)})
    assert (found.params["a"], found.bse["a"]) == pytest.approx((9, 0.03), rel=0.01)
    assert np.isclose(found.starts["a"], 5, atol=0.01).any()


def test_a_start_replaces_the_wide_search():
    found = maximise(lambda a: bumps(a, [0, 0, 20]), {"a": stats.uniform(0, 10)}, start={"a": 5.1})
    assert (len(found.starts), found.params["a"]) == (1, pytest.approx(5, abs=0.01))


def test_a_rival_is_reported():
    with pytest.warns(smc.SmcinferWarning, match=r"Another maximum .* of 0\.00 at a = (5|4\.99)"):
        found = maximise(lambda a: bumps(a, [-30, 0, 1]), {"a": stats.uniform(0, 10)})
    assert found.params["a"] == pytest.approx(9, abs=0.01)


@pytest.mark.parametrize("sign", [-1, 1])
def test_the_priors_decide_between_mirror_images(sign):
    with pytest.warns(smc.SmcinferWarning, match="Another maximum"):
        found = maximise(lambda a: -10 * (a**2 - 1) ** 2, {"a": stats.norm(sign * 0.3)})
    assert found.params["a"] == pytest.approx(sign, abs=0.01)


def test_a_search_that_is_stranded_near_a_bound_comes_back():
    found = maximise(lambda a: -50 * (a - 1) ** 2, {"a": stats.expon()}, start={"a": 1e-30})
    assert found.params["a"] == pytest.approx(1, abs=0.01)


@allow.warning("not negative definite")
def test_a_parameter_without_effect_is_not_on_the_boundary():
    found = maximise(lambda a, b: -(a**2), {"a": stats.norm(), "b": stats.uniform()})
    assert not found.converged


@allow.warning("Another maximum")
def test_a_bound_that_is_as_high_beyond_a_valley_is_not_the_boundary():
    found = maximise(lambda a: -100 * (a * (a - 2)) ** 2, {"a": stats.expon()}, start={"a": 2})
    assert (found.params["a"], found.converged) == (pytest.approx(2, abs=0.01), True)
