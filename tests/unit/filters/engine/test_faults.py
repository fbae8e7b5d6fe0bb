import numpy as np
import pytest

import smcinfer as smc

Y = np.array([[0.1, 0.2], [0.3, np.nan], [0.5, 0.6]])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"log_density": lambda x, y: -((y[1] - x) ** 2)}, "step 1.* partly missing.* np.isnan"),
        ({"move": lambda x, noise: np.sqrt(x) + noise}, "step 1.* domain of a function in move"),
        ({"log_density": lambda x: np.log(x)}, "step 0.* range from -.* return -np.inf"),
        ({"move": lambda x, y_prev: x + y_prev[1]}, "step 2.* y_prev is NaN"),
    ],
)
def test_a_nan_comes_with_its_cause_and_a_remedy(changes, message):
    parts = {"initial": lambda noise: noise, "move": lambda x: x, "log_density": lambda x: -x * x}
    model = smc.Model(observation_dim=2, **parts | changes)
    with pytest.raises(smc.ModelError, match=message):
        smc.likelihood(Y, model, smc.BPF(64))(seed=1)
