import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import own_models
from tests.helpers.exact import kalman

SYSTEM = (
    np.array([[0.8, 0.2, 0.0], [-0.1, 0.6, 0.3], [1.0, 0.0, 0.0]]),
    np.array([[0.3, 0.1, 0.0], [0.1, 0.2, 0.0], [0.0, 0.0, 0.0]]),  # fewer noises than states
    np.array([[1.0, 0.0, 0.5], [0.5, 1.0, 0.0]]),
    np.array([[1.0, 0.5], [0.5, 1.5]]),
    np.array([0.5, -0.5, 40.0]),
    np.diag([1e4, 0.5, 2.0]),
)


@pytest.mark.parametrize("unit", [1e-5, 1.0, 1e6])
def test_every_run_is_exact_on_a_linear_gaussian_model_in_any_units(unit):
    system = [part * unit**power for part, power in zip(SYSTEM, (0, 2, 0, 2, 1, 2), strict=True)]
    model = smc.LinearGaussian(*system)
    y = model.simulate({}, 30, seed=1).y.to_numpy().copy()
    y[0] = y[7] = y[12, 0] = y[-1] = np.nan
    exact = kalman(y / unit, *SYSTEM).llf - np.isfinite(y).sum() * np.log(unit)
    for particles in (1, 5):
        loglik = smc.likelihood(y, model, smc.GuidedPF(particles))
        assert [loglik(seed=seed) for seed in range(3)] == pytest.approx([exact] * 3, abs=1e-5)


@pytest.mark.parametrize("mean", [2, 50, 1e5])
def test_counts_of_any_size_match_importance_sampling(mean):
    y = own_models.seasonal_data(mean, 24)
    exact, error = own_models.seasonal_exact(y, 0.03)
    loglik = smc.likelihood(y, own_models.seasonal_counts(), smc.GuidedPF(16))
    found = loglik.estimate({"sd": 0.03}, runs=100, seed=1)
    assert abs(found.log_likelihood - exact) < 4 * np.hypot(error, found.standard_error)
    assert found.sd < 0.5


def test_a_run_depends_on_its_parameters_and_seed_alone():
    y, model = own_models.seasonal_data(10, 24), own_models.seasonal_counts()
    loglik = smc.likelihood(y, model, smc.GuidedPF(16))
    first, _, again = (loglik({"sd": sd}, seed=1) for sd in (0.03, 3.0, 0.03))
    assert first == again


def test_the_continuous_form_is_smooth_and_serves_mle():
    y = own_models.seasonal_data(50, 40) * np.repeat([1, 2, 1, 3], 10)
    best = smc.mle(y, own_models.seasonal_counts(), seed=1, workers=1)
    assert best.converged
    assert best.estimator.continuous
    around = [own_models.seasonal_exact(y, best.params["sd"] * f, 4000)[0] for f in (0.9, 1, 1.1)]
    assert np.argmax(around) == 1
    assert best.llf == pytest.approx(around[1], abs=0.1)
