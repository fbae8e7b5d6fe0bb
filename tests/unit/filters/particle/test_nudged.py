import numpy as np
import pytest

import smcinfer as smc

PARAMS = {"mu": -1.0, "phi": 0.9, "sigma": 0.3}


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
