import pytest
from scipy import optimize

import smcinfer as smc
from tests.helpers.estimators import EXACT


@pytest.mark.parametrize("estimator", [*EXACT, smc.EnKF(500)], ids=str)
def test_continuous_ones_work_in_mle(level, estimator):
    model, y, exact, _, _ = level
    best = optimize.minimize_scalar(lambda mu: -exact(mu).llf).x
    found = smc.mle(y, model, estimator, seed=1, progress=False)
    assert abs(found.params["mu"] - best) < 1e-3 + 5 * found.simulation_error["mu"]
