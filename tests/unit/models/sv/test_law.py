import numpy as np
import pytest
from scipy import optimize, stats

import smcinfer as smc
from smcinfer.models.model import spec_of


@pytest.mark.parametrize("nu", [None, 2.5, 30.0])
@pytest.mark.parametrize("sd", [0.01, 0.5, 2.0])
def test_value_at_risk_solves_its_equation(nu, sd):
    h = -9 + sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    error = stats.norm() if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    exact = [
        optimize.brentq(lambda v, a=a: error.sf(v / np.exp(h / 2)).mean() - a, 1e-6, 10)
        for a in (0.01, 0.05)
    ]
    law = spec_of(smc.StochasticVolatility("t" if nu else "normal")).family.law
    found = law.value_at_risk(h[None], {"nu": np.full((1, 2000), nu)} if nu else {}, (0.01, 0.05))
    np.testing.assert_allclose(found[0], exact, rtol=0.01)
