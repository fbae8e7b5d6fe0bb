import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.problems import PARAMS


def test_on_a_linear_gaussian_model_it_has_no_noise():
    matrices = (0.9, 0.4, [[1.0], [-2.0]], [[1.0, 0.3], [0.3, 0.5]], 1e4, 2.0)
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 60, seed=1).y
    y.iloc[3] = y.iloc[9, 0] = np.nan
    assert smc.likelihood(y, model, smc.GuidedPF(2))() == pytest.approx(kalman(y, *matrices).llf)


def test_run_filter_agrees_with_the_likelihood(eurusd):
    run = smc.run_filter(eurusd, None, PARAMS, smc.GuidedPF(16), seed=1)
    assert run.increments.sum() == pytest.approx(smc.likelihood(eurusd)(PARAMS, seed=1))
    assert not run.estimator.online


def test_nan_is_traced_to_its_own_time_step(eurusd, own_sv):
    model = own_sv(log_density=lambda x, t: np.nan if t == 3 else -x * x)
    with pytest.raises(smc.ModelError, match="time step 3 "):
        smc.likelihood(eurusd, model, smc.GuidedPF())(PARAMS)


@allow.python_model
def test_a_model_that_runs_as_python_can_be_guided(eurusd, own_sv):
    model = own_sv(log_density=lambda x, y: stats.norm.logpdf(y, 0, np.exp(x / 2)))
    y = eurusd[:20].mask(np.arange(20) == 4)
    expected = smc.likelihood(y)(PARAMS, seed=1)
    assert smc.likelihood(y, model, smc.GuidedPF())(PARAMS, seed=1) == pytest.approx(expected)
