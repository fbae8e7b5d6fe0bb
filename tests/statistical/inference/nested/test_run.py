import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import kalman, sv_quadrature
from tests.helpers.problems import PARAMS


@pytest.mark.parametrize("kind", ["filtered", "predicted"])
def test_vector_states_and_scores_match_kalman(kind):
    matrices = ([[0.8, 0.2], [0, 0.5]], 0.3 * np.eye(2), [1.0, 1.0], 1.0, [1.0, -1.0], np.eye(2))
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 15, seed=1).y.mask(np.arange(15) == 4)
    exact, result = kalman(y, *matrices), smc.nested(y, model, smc.BPF(256), 500, 1, start=0)
    sd = np.sqrt(np.diagonal(getattr(exact, f"{kind}_state_cov")))[:15]
    means = result.states(kind).xs("mean", axis=1, level=1)
    assert (np.abs(means - getattr(exact, f"{kind}_state").T[:15]) < 5 * sd / np.sqrt(1000)).all(
        axis=None
    )
    np.testing.assert_allclose(result.log_scores, exact.llf_obs, atol=0.03)


@allow.short_series
def test_evidence_before_and_after_the_nudge(eurusd):
    """After one observation the nudge has not yet touched what came before."""
    model, y = smc.StochasticVolatility(fixed=PARAMS), [2.0]
    result = smc.nested(y, model, smc.NuPF(100, 0.2), 2000, 1, start=0)
    assert result.log_evidence == pytest.approx(sv_quadrature(y, **PARAMS), abs=0.02)
    assert result.log_evidence_nudged > result.log_evidence + 0.1


@allow.degenerate_particles
@allow.short_chains
@allow.warning("had lost the posterior")
@pytest.mark.parametrize("errors", ["normal", "t"])
def test_value_at_risk_is_exceeded_at_its_rate(errors):
    model, length = smc.StochasticVolatility(errors, priors="persistent"), 6000
    y = model.simulate(
        {"mu": 0, "phi": 0.97, "sigma": 0.2} | ({"nu": 6} if errors == "t" else {}), length, 1
    ).y
    risk = smc.nested(y, model, smc.BPF(64), 200, seed=1, workers=1).value_at_risk.dropna()
    for column, rate in [("var_1", 0.01), ("var_5", 0.05)]:
        found = (-y[risk.index] > risk[column]).mean()
        assert abs(found - rate) < 4 * np.sqrt(rate * (1 - rate) / length)
