import matplotlib
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    import matplotlib.pyplot as plt

    plt.close("all")


@pytest.fixture(scope="session")
def eurusd():
    return smc.datasets.eurusd()


@pytest.fixture(scope="session")
def persistent():
    return smc.StochasticVolatility(priors="persistent")


@pytest.fixture(scope="session")
def small_fit(eurusd, persistent):
    return smc.fit(eurusd[:60], persistent, smc.BPF(64), draws=400, warmup=200, chains=2, seed=1)


@pytest.fixture
def own_sv():
    """SV as a user would write it, with any part replaced."""

    def build(**changes):
        parts = {
            "priors": {
                "mu": stats.norm(),
                "phi": stats.beta(120, 2),
                "sigma": stats.gamma(2, 0, 0.1),
            },
            "initial": lambda noise, mu, phi, sigma: mu + sigma / np.sqrt(1 - phi**2) * noise,
            "move": lambda x, noise, mu, phi, sigma: mu + phi * (x - mu) + sigma * noise,
            "log_density": lambda x, y: -0.5 * (np.log(2 * np.pi) + x + y**2 * np.exp(-x)),
        }
        return smc.Model(**parts | changes)

    return build
