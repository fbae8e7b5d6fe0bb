import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.problems import loglik_of


def test_functions_get_the_time_and_the_previous_observation():
    model = smc.Model(
        initial=lambda: -1.0,
        move=lambda t, y_prev: 100 * t + (0 if np.isnan(y_prev) else y_prev),
        log_density=lambda y, t: y * t,
    )
    run = smc.run_filter([3.0, np.nan, 5.0, 7.0], model, {}, smc.BPF(2))
    assert run.states["x"].tolist() == [-1, 103, 200, 305]
    assert run.increments.tolist() == pytest.approx([0, 0, 10, 21])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"move": lambda x, sgima: x}, "move takes 'sgima'"),
        ({"move": lambda x: (x, x)}, "move must return one number"),
        ({"log_density": lambda x: None}, "log_density must return one number"),
        ({"move": None}, "move must be a function"),
        ({"priors": {"noise": stats.norm()}}, "cannot name a parameter"),
    ],
)
def test_a_broken_contract_is_named(eurusd, own_sv, change, cause):
    with pytest.raises(smc.ModelError, match=cause):
        loglik_of(eurusd, own_sv(**change))
