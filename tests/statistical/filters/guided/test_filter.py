import numpy as np
import pytest

import smcinfer as smc
from smcinfer.models.model import spec_of
from tests.helpers.exact import errors_from_unbiased, sv_quadrature
from tests.helpers.problems import EURUSD_LIKELIHOODS, PARAMS


@pytest.mark.parametrize("estimator", [smc.GuidedPF(16), smc.BPF(512)], ids=str)
@pytest.mark.parametrize(("kind", "params", "exact"), EURUSD_LIKELIHOODS)
def test_every_sv_model_matches_quadrature(eurusd, estimator, kind, params, exact):
    loglik = smc.likelihood(eurusd, smc.StochasticVolatility(*kind), estimator)
    assert errors_from_unbiased(loglik, params, exact, 400) < 4


def test_the_long_series_matches_quadrature():
    loglik = smc.likelihood(smc.datasets.eurusd(full=True), None, smc.GuidedPF(16))
    found = loglik.estimate({"mu": -1.32, "phi": 0.992, "sigma": 0.083}, 400, seed=1)
    assert abs(found.log_likelihood + 5622.6773) < 4 * found.standard_error < 0.3


@pytest.mark.parametrize("particles", [1, 3, 4])
@pytest.mark.parametrize("threshold", [0, None, 1])
@pytest.mark.parametrize("scheme", ["systematic", "stratified", "multinomial", "residual"])
def test_it_is_unbiased_with_very_few_particles(eurusd, scheme, threshold, particles):
    y, params = eurusd[:30].to_numpy(copy=True), {"mu": -0.5, "phi": 0.6, "sigma": 0.6}
    y[[0, 7, 8, 29]], y[12] = np.nan, 0.0
    estimator = smc.GuidedPF(particles, resampling=scheme, ess_threshold=threshold)
    exact = sv_quadrature(y, **params, nodes=100)
    assert errors_from_unbiased(smc.likelihood(y, None, estimator), params, exact, 5000) < 4


def test_it_is_unbiased_for_a_move_that_is_not_gaussian():
    model = smc.Model(
        noise_dim=2,
        initial=lambda noise: noise[0],
        move=lambda x, noise: 0.8 * np.tanh(x) + 0.5 * np.sinh(noise[0]) + 0.3 * noise[1] ** 2,
        log_density=lambda x, y: -0.5 * (y - x) ** 2 / 4,
    )
    y = np.sin(np.arange(12.0))
    reference = smc.likelihood(y, model, smc.BPF(20_000)).estimate({}, 20, seed=1)
    found = smc.likelihood(y, model, smc.GuidedPF(8)).estimate({}, 10_000, seed=1)
    error = np.hypot(reference.standard_error, found.standard_error)
    assert abs(found.log_likelihood - reference.log_likelihood) < 4 * error < 0.05


def test_a_jump_of_50_sd_is_no_trouble(eurusd):
    y = eurusd[:100].mask(np.arange(100) == 50, 50 * eurusd.std())
    exact = sv_quadrature(y, mu=-1.1, phi=0.9, sigma=0.5)
    assert errors_from_unbiased(smc.likelihood(y), PARAMS | {"sigma": 0.5}, exact, 1000) < 4


@pytest.mark.parametrize("kind", [("normal", False), ("t", True), ("normal", True)])
def test_wild_parameters_give_a_low_likelihood_and_never_nan(eurusd, kind):
    model, rng = smc.StochasticVolatility(*kind), np.random.default_rng(1)
    loglik = smc.likelihood(eurusd[:80] + 1e-3, model)
    parameters = spec_of(model).parameters
    for _ in range(1500):
        position = 4 * rng.standard_t(2, len(model.parameter_names))
        if parameters.log_prior(position) > -np.inf:
            assert loglik(parameters.values_at(position), seed=1) < -60
