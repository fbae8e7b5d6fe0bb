import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import own_models
from tests.helpers.exact import errors_from_unbiased, kalman
from tests.helpers.own_models import log_normal


@pytest.mark.parametrize("particles", [1, 2, 7])
def test_it_is_unbiased_for_a_nonlinear_move_and_heavy_tails(particles):
    """The second state is a copy of the first, so quadrature in one dimension is exact."""

    def move(x, noise):
        new = 0.4 * (x[0] + x[1]) + 0.3 * np.sin(x[1]) + 0.5 * np.exp(0.1 * x[0]) * noise[1]
        return new, new

    model = smc.Model(
        state_dim=2,
        initial=lambda noise: (noise[0], noise[0]),
        move=move,
        log_density=lambda x, y: -3 * np.log1p((y - x[0]) * (y - x[1]) / 5),
    )
    y = np.random.default_rng(0).normal(size=18)
    exact = own_models.quadrature(
        y,
        np.linspace(-8, 8, 400),
        stats.norm.pdf,
        lambda t, new, x: np.exp(log_normal(new - 0.8 * x - 0.3 * np.sin(x), np.exp(0.1 * x) / 2)),
        lambda x, value: (1 + (value - x) ** 2 / 5) ** -3,
    )
    loglik = smc.likelihood(y, model, smc.GuidedPF(particles))
    assert errors_from_unbiased(loglik, {}, exact, 10_000) < 4


def test_it_is_unbiased_for_small_counts():
    y = own_models.seasonal_data(2, 20)
    exact, error = own_models.seasonal_exact(y, 0.2, 400_000)
    loglik = smc.likelihood(y, own_models.seasonal_counts(), smc.GuidedPF(4))
    found = loglik.estimate({"sd": 0.2}, 10_000, seed=1)
    assert abs(found.log_likelihood - exact) < 4 * np.hypot(error, found.standard_error) < 0.05


def test_paths_of_a_linear_model_follow_the_exact_smoother():
    system = ([[1.0, 1.0], [0.0, 1.0]], np.diag([0.0, 0.01]), [[1.0, 0.0]], 1.0, [0, 0], np.eye(2))
    model = smc.LinearGaussian(*system)
    y = model.simulate({}, 30, seed=1).y
    paths = smc.fit(y, model, draws=500, warmup=0, seed=1).state_paths(2000)
    exact = kalman(y, *system)
    for k, name in enumerate(model.state_names):
        scores = (paths[name].T - exact.smoothed_state[k]) / np.sqrt(exact.smoothed_state_cov[k, k])
        assert scores.mean().abs().max() < 4 / np.sqrt(2000)
        assert (scores.std() - 1).abs().max() < 4 / np.sqrt(4000)
    assert np.allclose(paths["x0"].diff()[1:], paths["x1"].shift()[1:], atol=1e-4)
