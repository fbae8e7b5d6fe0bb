"""A split is told from a real move by how near its ratio is, and by the calm that follows it."""

import numpy as np
import pytest

from smcinfer.returns.concerns import concerns


def series(seed, jump, turbulence=1.0, size=1.5):
    """Percent log returns, with a jump among them."""
    y = size * np.random.default_rng(seed).standard_t(5, 300)
    y[200] += jump
    y[201:221] *= turbulence
    return y


def called_splits(make, **known):
    return np.mean(["split" in " ".join(concerns(make(seed), **known)) for seed in range(100)])


@pytest.mark.parametrize("ratio", [2 / 3, 1 / 2, 1 / 4, 10])
def test_a_split_is_usually_found(ratio):
    assert called_splits(lambda seed: series(seed, 100 * np.log(ratio))) > 0.8


@pytest.mark.parametrize("jump", [-37, -41, -45])
def test_a_crash_that_turbulence_follows_is_seldom_called_a_split(jump):
    assert called_splits(lambda seed: series(seed, jump, turbulence=3)) < 0.15


def test_prices_that_are_said_to_be_adjusted_need_more_evidence():
    assert called_splits(lambda seed: series(seed, -40.5), name="Adj Close") < 0.05
    assert called_splits(lambda seed: series(seed, -230), name="Adj Close") > 0.8


def test_a_simple_return_is_not_taken_for_a_logarithm():
    wild = np.random.default_rng(1).normal(0, 15, 250)
    assert concerns(np.r_[wild[:100], 445, wild[100:]]) == []
    for simple, change in ((900, "multiplied by about 10"), (-50, "divided by about 2")):
        (concern,) = concerns(np.r_[series(0, 0), simple], units="percent returns")
        assert change in concern
    assert concerns(np.r_[series(0, 0), -50], units="percent log returns") == []


def test_differences_have_no_splits():
    assert concerns(series(0, -69.3), units="differences") == []
