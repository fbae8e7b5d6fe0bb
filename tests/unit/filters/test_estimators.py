import pytest

import smcinfer as smc
from smcinfer.filters.registry import ESTIMATORS
from tests.helpers.estimators import ONLINE
from tests.helpers.problems import curved


def test_the_lists_here_leave_out_no_estimator():
    online = {kind for kind in ESTIMATORS.values() if kind().online}
    assert {type(estimator) for estimator in ONLINE} | {smc.GridFilter} == online


@pytest.mark.parametrize(
    ("system", "estimator", "cause"),
    [
        ((1e200, 1, 1, 1, 0, 1), smc.UKF(), "state diverged at time step 1"),
        ((1e200, 1, 1, 1, 1e150, 1), smc.EnKF(5), "state diverged.* at time step 1"),
        ((1, 0, 1, 1, 0, 1), smc.EPF(5), "covariance is not positive definite at time step 1"),
        ((1, 1, 1, 1, 0, 1), smc.ProperNuPF(5, 1.0), "cannot be inverted at time step 0"),
    ],
)
def test_failures_name_their_cause_and_time(system, estimator, cause):
    with pytest.raises(smc.ModelError, match=cause):
        smc.run_filter([0.0, 0.0, 0.0], smc.LinearGaussian(*system), {}, estimator, seed=1)


def test_models_without_the_structure_are_refused():
    with pytest.raises(smc.ModelError, match="UKF needs a Gaussian observation"):
        smc.likelihood([1.0], smc.StochasticVolatility(), smc.UKF())
    with pytest.raises(smc.ModelError, match="OptimalPF needs a model with linear_observation"):
        smc.likelihood([1.0], curved(), smc.OptimalPF())


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        (smc.Kalman, {"particles": 5}, "no particles"),
        (smc.EnKF, {"particles": 1}, "at least 2"),
        (smc.APF, {"ess_threshold": 0.5}, "every step"),
        (smc.EPF, {"resampling": "continuous"}, "EPF's resampling"),
        (smc.ImplicitPF, {"form": "cubature"}, "form"),
        (smc.ImplicitPF, {"spread": 2}, "spread"),
        (smc.RPF, {"bandwidth": -1}, "bandwidth"),
        (smc.ProperNuPF, {"particles": 4, "nudged": 5}, "Cannot nudge"),
    ],
)
def test_bad_settings_are_refused(kind, settings, cause):
    with pytest.raises(smc.InputError, match=cause):
        kind(**settings)
