import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.copula import simulated_panel, simulated_scores, two_factors

VALUES = {"mu": 0.0, "phi": 0.95, "sigma": 0.25}


@pytest.fixture(scope="package")
def panel():
    rng = np.random.default_rng(3)
    returns = simulated_panel(
        simulated_scores(320, 8, 0.03, 0.9, two_factors(3, rng), rng), **VALUES
    )
    returns.attrs["units"] = "percent log returns"
    return returns


@pytest.fixture(scope="package")
def known():
    """With nothing to learn, its fits are quick and an update has one right answer."""
    return smc.StochasticVolatility(fixed=VALUES)


@pytest.fixture(scope="package")
def book(panel, known):
    return smc.portfolio(panel, known, seed=1, param_particles=2)
