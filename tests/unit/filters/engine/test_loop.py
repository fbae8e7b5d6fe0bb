import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.problems import PARAMS, loglik_of


def test_vanishing_weights(own_sv):
    model = own_sv(log_density=lambda x, y: 0.0 if x > y else -np.inf)
    assert -np.inf < loglik_of([-1.1, -1.1], model) < -0.2
    run = smc.run_filter([-9.0, 99.0, -9.0], model, PARAMS, smc.BPF(64), seed=1)
    assert run.log_likelihood == -np.inf
    np.testing.assert_allclose(run.increments, [0, -np.inf, np.nan], atol=1e-12)


def test_a_particle_without_weight_may_go_wrong():
    model = smc.Model(
        initial=lambda noise: noise + 1,
        move=lambda x: np.sqrt(x),
        log_density=lambda x: -np.inf if x < 0 else 0 * x,
    )
    run = smc.run_filter([1.0, 1.0], model, {}, smc.BPF(64, ess_threshold=0), seed=1)
    assert run.increments[0] < 0
    assert run.increments[1] == pytest.approx(0)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (
            {"log_density": lambda x, t: np.nan if t == 3 and x > -1 else 0.0},
            "log_density gave NaN",
        ),
        ({"log_density": lambda t: np.inf if t == 3 else 0.0}, r"\+inf"),
        ({"move": lambda x, t: np.nan if t == 3 else x}, "state became NaN"),
    ],
)
def test_nan_names_the_time_and_parameters(eurusd, own_sv, change, cause):
    where = r"time step 3 \(2015-01-07\), with mu = -1.1, phi = 0.9, sigma = 0.3"
    with pytest.raises(smc.ModelError, match=f"{cause}.*{where}"):
        loglik_of(eurusd, own_sv(**change))
