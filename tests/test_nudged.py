import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, sv_quadrature

PARAMS = {"mu": -1.0, "phi": 0.9, "sigma": 0.3}


def gradient_move(step, guard):
    def move(h, y):
        moved = h + step * (y**2 * np.exp(-h) - 1) / 2
        better = moved + y**2 * np.exp(-moved) < h + y**2 * np.exp(-h)
        return np.where(better | (not guard), moved, h)

    return move


@pytest.mark.parametrize(
    ("settings", "probability"),
    [
        ({"step": 0.5}, 4 / 20),
        ({"step": 0.5, "selection": "independent", "ess_threshold": 1}, 20**-0.5),
        ({"step": 0.5, "nudged": 20}, 1.0),
        ({"step": 2.0, "guard": True}, 4 / 20),
        ({"step": 2.0, "guard": False}, 4 / 20),
    ],
)
def test_likelihood_is_unbiased_for_the_nudged_model(eurusd, settings, probability):
    y = eurusd[:12].to_numpy() / 2
    nudge = probability, gradient_move(settings["step"], settings.get("guard", True))
    loglik = smc.likelihood(y, smc.StochasticVolatility(), smc.NuPF(20, **settings))
    assert errors_from_unbiased(loglik, PARAMS, sv_quadrature(y, **PARAMS, nudge=nudge), 10_000) < 4
    assert errors_from_unbiased(loglik, PARAMS, sv_quadrature(y, **PARAMS), 10_000) > 8


def test_differences_stand_in_for_a_missing_gradient(eurusd, own_sv):
    found, built_in = (
        smc.likelihood(eurusd[:50], model, smc.NuPF(100))(PARAMS, seed=1)
        for model in (own_sv(), smc.StochasticVolatility())
    )
    assert found == pytest.approx(built_in, abs=1e-6)


def test_a_vector_state_is_nudged_along_its_gradient():
    observation, y = np.array([[1.0, 2.0]]), 3.0
    model = smc.LinearGaussian(np.eye(2), 0, observation, 1, [0.5, 0.0], 0)
    run = smc.run_filter([y], model, {}, smc.NuPF(4, step=0.1, nudged=4), seed=1)
    np.testing.assert_allclose(run.states.iloc[0], [0.5, 0] + 0.1 * (y - 0.5) * observation[0])


@pytest.mark.parametrize("tries", [1, 3])
def test_random_search_stops_at_the_first_improvement(tries):
    """From x = 0 towards y = 1, a try improves if it lands in (0, 2)."""
    estimator = smc.NuPF(100, step=1.5, move="random", nudged=100, tries=tries)
    loglik = smc.likelihood([1.0], smc.LinearGaussian(1, 0, 1, 1, 0, 0), estimator)
    step = stats.norm(0, 1.5)
    failure = (1.5 - step.cdf(2)) ** tries
    improved = step.expect(lambda x: stats.norm.pdf(1 - x), lb=0, ub=2, conditional=True)
    exact = np.log(failure * stats.norm.pdf(1) + (1 - failure) * improved)
    assert errors_from_unbiased(loglik, {}, exact, 2000) < 4


def test_the_model_can_supply_the_move():
    model = smc.Model(
        initial=lambda: 0.0,
        move=lambda x: x + 1,
        log_density=lambda x, y: -((x - y) ** 2),
        nudge=lambda x, y, parent, step: parent + step * (y - x),
    )
    run = smc.run_filter([4.0, 13.0], model, {}, smc.NuPF(3, 0.5, move="model", nudged=3), seed=1)
    assert run.states["x"].tolist() == [2.0, 2.0 + 0.5 * (13 - 3)]


def test_a_move_to_infinity_is_never_kept(eurusd, own_sv):
    model = own_sv(nudge=lambda x: np.inf)
    nudged = smc.NuPF(30, move="model", guard=False, ess_threshold=0)
    assert np.isfinite(smc.run_filter(eurusd[:20], model, PARAMS, nudged, 1).states).all(axis=None)


def test_a_model_without_a_nudge_is_refused(eurusd):
    with pytest.raises(smc.ModelError, match="nudge function"):
        smc.likelihood(eurusd, None, smc.NuPF(100, move="model"))


@pytest.mark.parametrize(
    "settings", [{"step": 0}, {"selection": "x"}, {"move": "x"}, {"nudged": 11}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(smc.InputError):
        smc.NuPF(10, **settings)
