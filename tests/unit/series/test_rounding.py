import numpy as np
import pytest

from smcinfer.series.rounding import beyond_rounding

PATH = np.exp(np.random.default_rng(1).normal(0, 0.015, 1500).cumsum())


def returns(prices, decimals):
    return 100 * np.diff(np.log(prices.round(decimals)))


@pytest.mark.parametrize("factor", [0.9937, 0.97, 0.5])
@pytest.mark.parametrize(("level", "decimals"), [(300, 6), (300, 2), (60, 2), (5, 4)])
def test_a_rescaling_is_no_change_and_hides_no_correction(level, decimals, factor):
    prices = (level * PATH).round(decimals)
    old, rescaled = returns(prices, decimals), factor * prices
    assert not beyond_rounding(old, returns(rescaled, decimals)).any()
    rescaled[700] *= 1.005
    assert np.flatnonzero(beyond_rounding(old, returns(rescaled, decimals))).tolist() == [699, 700]


def test_one_tick_is_a_change_where_nothing_else_has_moved():
    prices = (60 * PATH).round(2)
    changed = beyond_rounding(
        returns(prices, 2), returns(prices + 0.01 * (np.arange(1500) == 9), 2)
    )
    assert np.flatnonzero(changed).tolist() == [8, 9]


@pytest.mark.parametrize("change", [lambda y: y + 0.02, lambda y: 1.01 * y, lambda y: y[::-1]])
def test_other_returns_are_no_rounding(change):
    old = returns(100 * PATH, 6)
    assert beyond_rounding(old, change(old)).mean() > 0.8
