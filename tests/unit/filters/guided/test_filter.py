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


@pytest.mark.parametrize("length", [1, 2, 257, 700])
@pytest.mark.parametrize("sd", [0.0, 1e-3, 2.0])
def test_it_has_no_noise_however_long_the_state_remembers(length, sd):
    model = smc.Model(
        priors={"sd": stats.norm()},
        noise_dim=3,
        initial=lambda noise: 5 * noise[1],
        move=lambda x, noise, sd: x + sd * (0.6 * noise[0] - 0.8 * noise[2]),
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = 3 + np.random.default_rng(1).normal(size=length)
    y[3::50] = np.nan
    found = smc.likelihood(y, model, smc.GuidedPF(2))({"sd": sd}, seed=1)
    assert found == pytest.approx(kalman(y, 1, sd**2, 1, 1, 0, 25).llf, abs=1e-6)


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
