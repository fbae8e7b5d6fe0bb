import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import matplotlib
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.cli.main import main
from tests.helpers.exact import kalman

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


@pytest.fixture(scope="session")
def noise_problem():
    """The observation noise of a short linear series, with its exact posterior moments."""
    prior = stats.uniform(0.1, 2)
    model = smc.Model(
        priors={"scale": prior},
        initial=lambda noise: noise,
        move=lambda x, noise: 0.7 * x + noise,
        log_density=lambda x, y, scale: (
            -0.5 * ((y - x) / scale) ** 2 - np.log(scale * np.sqrt(2 * np.pi))
        ),
    )
    y = smc.LinearGaussian(0.7, 1, 1, 0.5, 0, 1).simulate({}, 8, seed=3).y
    grid = prior.ppf((np.arange(200) + 0.5) / 200)
    weights = np.exp([kalman(y, 0.7, 1, 1, scale**2, 0, 1).llf for scale in grid])
    mean = np.average(grid, weights=weights)
    return y, model, mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights))


@pytest.fixture(scope="session")
def process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """A command line's status, output and error output."""
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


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
