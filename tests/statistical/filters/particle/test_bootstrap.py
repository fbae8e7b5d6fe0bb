import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, kalman, sv_quadrature
from tests.helpers.problems import PARAMS, SCALAR, VECTOR, vector_data


@pytest.mark.parametrize("threshold", [0, 0.5, 1])
@pytest.mark.parametrize("scheme", ["systematic", "stratified", "multinomial", "residual"])
def test_likelihood_is_unbiased(scheme, threshold):
    model = smc.LinearGaussian(*SCALAR)
    y = model.simulate({}, 10, seed=1).y
    y[[0, 4, 5, 9]] = np.nan
    loglik = smc.likelihood(y, model, smc.BPF(10, resampling=scheme, ess_threshold=threshold))
    assert errors_from_unbiased(loglik, {}, kalman(y, *SCALAR).llf, 20_000) < 4


def test_vector_states_with_partly_missing_observations_are_unbiased():
    y = vector_data()
    loglik = smc.likelihood(y, smc.LinearGaussian(*VECTOR), smc.BPF(50))
    assert errors_from_unbiased(loglik, {}, kalman(y, *VECTOR).llf, 10_000) < 4


def test_filtered_moments_and_increments_match_kalman():
    y, model = vector_data(), smc.LinearGaussian(*VECTOR)
    exact = kalman(y, *VECTOR)
    runs = [smc.run_filter(y, model, {}, smc.BPF(20_000), seed=seed) for seed in range(30)]
    for name, truth in [
        ("states", exact.filtered_state.T),
        ("state_sd", np.sqrt(np.diagonal(exact.filtered_state_cov))),
        ("increments", exact.llf_obs),
    ]:
        found = np.array([getattr(run, name) for run in runs])
        assert (np.abs(found.mean(0) - truth) <= 5 * found.std(0) / np.sqrt(len(runs))).all()


def test_sv_likelihood_matches_quadrature(eurusd):
    assert sv_quadrature(eurusd, **PARAMS) == pytest.approx(-479.0777, abs=1e-3)
    loglik = smc.likelihood(eurusd, smc.StochasticVolatility(), smc.BPF(512))
    assert errors_from_unbiased(loglik, PARAMS, -479.0777, 500) < 4
