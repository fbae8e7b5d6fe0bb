"""The markers that follow from a test's folder, and the fixtures that every tier shares."""

import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.cli.main import main
from tests.helpers import allow
from tests.helpers.exact import kalman

matplotlib.use("agg")

TIERS = ("unit", "statistical", "integration")


@pytest.hookimpl(tryfirst=True)  # before -m selects by these markers
def pytest_collection_modifyitems(items):
    for item in items:
        tier = item.path.relative_to(Path(__file__).parent).parts[0]
        if tier not in TIERS:
            raise pytest.UsageError(f"{item.path} belongs in one of tests/{{{','.join(TIERS)}}}.")
        item.add_marker(tier)
        if tier == "statistical":
            item.add_marker("slow")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(scope="session")
def eurusd():
    return smc.datasets.eurusd()


@pytest.fixture(scope="session")
def persistent():
    return smc.StochasticVolatility(priors="persistent")


@pytest.fixture(scope="session")
def small_fit(eurusd, persistent):
    with allow.during(allow.short_series, allow.short_chains):
        return smc.fit(eurusd[:60], persistent, smc.BPF(64), 400, 200, 2, seed=1)


@pytest.fixture(scope="session")
def noise_problem():
    """The observation noise of a short linear series, with its exact posterior moments.

    Below a scale of 0.3, few particles give weights so long-tailed that no standard error holds.
    """
    prior = stats.uniform(0.3, 1.8)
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


@pytest.fixture(scope="session")
def level():
    """A model with an unknown first mean, its data, and that mean's normal posterior."""
    model = smc.LinearGaussian(0.9, 0.1, 1, 1, lambda mu: mu, 0.2, priors={"mu": stats.norm()})
    y = model.simulate({"mu": 1.0}, 6, seed=3).y

    def exact(mu):
        return kalman(y, 0.9, 0.1, 1, 1, mu, 0.2)

    below, middle, above = (exact(mu).llf for mu in (-1.0, 0.0, 1.0))
    precision = 1 + 2 * middle - below - above
    return model, y, exact, (above - below) / 2 / precision, precision**-0.5


@pytest.fixture(scope="session")
def best(eurusd):
    """The default maximum likelihood fit of EUR/USD."""
    return smc.mle(eurusd, seed=1)


@pytest.fixture
def frame(eurusd):
    """Four series, of which two can be fitted."""
    y = eurusd[:60]
    return pd.DataFrame({"EUR/USD": y, "flat": 0.0, "late": -y[20:], "empty": np.nan})
