import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.filters import defaults
from smcinfer.models import sv_equations
from tests.helpers.exact import errors_from_unbiased, kalman, sv_quadrature

PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}
LIKELIHOODS = [
    (("normal", False), PARAMS, -479.0777),
    (("normal", False), {"mu": -1.0, "phi": 0.97, "sigma": 0.17}, -486.6011),
    (("t", False), PARAMS | {"nu": 6}, -466.8002),
    (("normal", True), PARAMS | {"rho": -0.4}, -490.5792),
    (("t", True), PARAMS | {"nu": 6, "rho": -0.4}, -475.1154),
]


@pytest.mark.parametrize("estimator", [smc.GuidedPF(16), smc.BPF(512)], ids=str)
@pytest.mark.parametrize(("kind", "params", "exact"), LIKELIHOODS)
def test_every_sv_model_matches_quadrature(eurusd, estimator, kind, params, exact):
    loglik = smc.likelihood(eurusd, smc.StochasticVolatility(*kind), estimator)
    assert errors_from_unbiased(loglik, params, exact, 400) < 4


@pytest.mark.parametrize(
    ("estimator", "runs"), [(smc.GuidedPF(16), 400), (smc.BPF(4096), 80)], ids=str
)
def test_the_long_series_matches_quadrature(estimator, runs):
    loglik = smc.likelihood(smc.datasets.eurusd(full=True), None, estimator)
    found = loglik.estimate({"mu": -1.32, "phi": 0.992, "sigma": 0.083}, runs, seed=1)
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


def test_on_a_linear_gaussian_model_it_has_no_noise():
    matrices = (0.9, 0.4, [[1.0], [-2.0]], [[1.0, 0.3], [0.3, 0.5]], 1e4, 2.0)
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 60, seed=1).y
    y.iloc[3] = y.iloc[9, 0] = np.nan
    assert smc.likelihood(y, model, smc.GuidedPF(2))() == pytest.approx(kalman(y, *matrices).llf)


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
    for _ in range(1500):
        position = 4 * rng.standard_t(2, len(model.parameter_names))
        if model._parameters.log_prior(position) > -np.inf:
            assert loglik(model._parameters.values_at(position), seed=1) < -60


def test_run_filter_agrees_with_the_likelihood(eurusd):
    run = smc.run_filter(eurusd, None, PARAMS, smc.GuidedPF(16), seed=1)
    assert run.increments.sum() == pytest.approx(smc.likelihood(eurusd)(PARAMS, seed=1))
    assert not run.estimator.online


def test_nan_is_traced_to_its_own_time_step(eurusd, own_sv):
    model = own_sv(log_density=lambda x, t: np.nan if t == 3 else -x * x)
    with pytest.raises(smc.ModelError, match="time step 3 "):
        smc.likelihood(eurusd, model, smc.GuidedPF())(PARAMS)


def test_a_model_that_runs_as_python_can_be_guided(eurusd, own_sv):
    model = own_sv(log_density=lambda x, y: stats.norm.logpdf(y, 0, np.exp(x / 2)))
    y = eurusd[:20].mask(np.arange(20) == 4)
    expected = smc.likelihood(y)(PARAMS, seed=1)
    assert smc.likelihood(y, model, smc.GuidedPF())(PARAMS, seed=1) == pytest.approx(expected)


def test_the_default_is_guided_only_where_that_suits(eurusd, own_sv):
    bimodal = smc.Model(
        initial=lambda noise: noise,
        move=lambda x, noise, t: x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * t) + 3 * noise,
        log_density=lambda x, y: -0.5 * (y - x * x / 20) ** 2,
        observe=lambda x, rng: x * x / 20 + rng.normal(),
    )
    plane = smc.LinearGaussian(np.eye(2), 1, [1, 1], 1, 0, 1)
    for y, model, kind in [
        (eurusd, own_sv(), smc.GuidedPF),
        (eurusd, own_sv(move=lambda x, noise: 0.9 * x + 0.1 * noise**3), smc.BPF),
        (eurusd, plane, smc.BPF),
        (eurusd, own_sv(log_density=lambda x, y: -((y - x * x) ** 2)), smc.BPF),
        (eurusd, smc.LinearGaussian(0.5, 1, 1, 1, 0, 1), smc.GuidedPF),
        (bimodal.simulate({}, 100, seed=1).y, bimodal, smc.BPF),
    ]:
        assert type(defaults.likelihood(y, model).estimator) is kind
    with pytest.raises(smc.ModelError, match="scalar state"):
        smc.likelihood(eurusd, plane, smc.GuidedPF())


@pytest.mark.parametrize("nu", [2.001, 6, 1000])
def test_the_chi_polynomial_is_as_accurate_as_stated(nu):
    z = np.linspace(-8, 8, 2001)
    ours = np.polyval(sv_equations.t_leverage_constants(nu)["chi"], np.clip(z / 6.6308782, -1, 1))
    error = (ours - stats.chi.isf(special.ndtr(-z), nu + 1)) / np.sqrt(nu + 1)
    assert np.sqrt(np.average(error**2, weights=stats.norm.pdf(z))) < 2e-6


@pytest.mark.parametrize(("kind", "params", "exact"), LIKELIHOODS[2:])
def test_every_sv_model_is_nudged_along_its_own_gradient(eurusd, kind, params, exact):
    model = smc.StochasticVolatility(*kind)
    names = ("priors", "initial", "move", "log_density", "constants", "noise_dim")
    differenced = smc.Model(**{name: getattr(model, name) for name in names})
    found, expected = (
        smc.likelihood(eurusd[:40], m, smc.NuPF(100))(params, 1) for m in (model, differenced)
    )
    assert found == pytest.approx(expected, abs=1e-6)
