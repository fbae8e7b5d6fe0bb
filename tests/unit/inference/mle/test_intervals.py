import numpy as np
import pytest
from scipy import optimize, stats

import smcinfer as smc
from tests.helpers.formulas import maximise

DATA = np.random.default_rng(1).normal(size=25)
PRIORS = {"mean": stats.norm(), "sd": stats.halfnorm()}


def normal(mean, sd):
    return -len(DATA) * np.log(sd) - 0.5 * np.sum((DATA - mean) ** 2) / sd**2


@pytest.mark.parametrize("alpha", [0.05, 0.3])
def test_profile_intervals_of_a_normal_sample(alpha):
    table, fall = maximise(normal, PRIORS).conf_int(alpha, "profile"), stats.chi2(1).isf(alpha) / 2
    mean, sd = DATA.mean(), DATA.std()
    reach = sd * np.sqrt(np.expm1(2 * fall / len(DATA)))
    ends = [
        optimize.brentq(lambda s: normal(mean, sd) - normal(mean, s) - fall, *sorted([sd, far]))
        for far in (0.01, 10)
    ]
    np.testing.assert_allclose(table, [[mean - reach, mean + reach], ends], atol=2e-3)
    assert table.attrs["at_bound"] == {}


@pytest.mark.parametrize(("sign", "prior"), [(1, stats.expon()), (-1, stats.weibull_max(1))])
def test_an_end_at_a_bound_says_so_and_the_usual_interval_is_warned_of(sign, prior):
    with pytest.warns(smc.SmcinferWarning, match="far from a parabola in a, "):
        found = maximise(
            lambda a, b: -0.5 * (sign * a - 1) ** 2 - 0.5 * (b - a) ** 2,
            {"a": prior, "b": stats.norm()},
        )
    with pytest.warns(smc.SmcinferWarning, match="runs to a bound.*: a to 0"):
        table = found.conf_int(method="profile")
    np.testing.assert_allclose(table.loc["a"], sorted([0, sign * 2.96]), atol=0.01)
    assert table.attrs["at_bound"] == {"a": [0.0]}


def test_a_parameter_on_the_boundary_comes_off_it_in_anothers_profile():
    with pytest.warns(smc.SmcinferWarning, match="boundary for a"):
        found = maximise(
            lambda a, b: -0.5 * b**2 - 0.5 * (a + 0.1 - b) ** 2,
            {"a": stats.expon(), "b": stats.norm()},
        )
    with pytest.warns(smc.SmcinferWarning, match="runs to a bound"):
        table = found.conf_int(method="profile")
    assert table.loc["b", 1] == pytest.approx(np.sqrt(2 * (1.9207 + 0.0025)), abs=0.01)


def test_a_profile_that_rises_above_the_estimate_says_so():
    with pytest.warns(smc.SmcinferWarning, match="optimiser stopped"):
        astray = maximise(normal, PRIORS, optimizer=lambda loss, x0: x0 + 1.5)
    with pytest.warns(smc.SmcinferWarning, match="estimate is not the maximum"):
        astray.conf_int(method="profile")


def test_an_unknown_method_is_refused():
    with pytest.raises(smc.InputError, match="method must be one of wald, profile"):
        maximise(normal, PRIORS).conf_int(method="bootstrap")
