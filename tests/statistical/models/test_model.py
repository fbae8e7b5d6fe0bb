import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import errors_from_unbiased, kalman


@allow.python_model
@pytest.mark.parametrize(
    "move",
    [
        lambda x, noise: (x[0] + x[1], x[1] + 0.3 * noise[1]),
        lambda x, noise, matrix: matrix @ np.ascontiguousarray(x) + noise * np.array([0.0, 0.3]),
        lambda x, noise: [x[0] + x[1], x[1] + stats.norm.ppf(stats.norm.cdf(noise[1]), 0, 0.3)],
    ],
    ids=["tuple", "array", "scipy"],
)
def test_a_users_vector_model_matches_kalman(move):
    transition = np.array([[1.0, 1.0], [0.0, 1.0]])
    model = smc.Model(
        state_dim=2,
        constants=lambda: {"matrix": transition},
        initial=lambda noise: noise,
        move=move,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x[0]) ** 2),
    )
    y = [0.3, 1.0, np.nan, 2.5]
    exact = kalman(y, transition, np.diag([0, 0.09]), [1, 0], 1, [0, 0], np.eye(2)).llf
    assert errors_from_unbiased(smc.likelihood(y, model, smc.BPF(100)), {}, exact, 400) < 4
