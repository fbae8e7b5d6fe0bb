import numpy as np
import pytest
from scipy import stats

from smcinfer.inference.backtest import coverage


def test_the_figures_of_rugarch_and_tstests():
    returns, days = np.zeros(250), np.array([20, 21, 60, 100, 101, 102, 150, 180, 200, 240]) - 1
    returns[days] = [-2.0, -2.1, -2.2, -2.3, -2.4, -2.5, -2.6, -2.8, -3.0, -3.5]
    hits = (returns < stats.norm.ppf(0.025)).astype(float)
    for found, exact in [
        (coverage.kupiec(hits, 0.025), (1.958063, 0.161721)),
        (coverage.independence(hits)[:1], (8.452281,)),
        (coverage.christoffersen(hits, 0.025), (10.410344, 0.005488)),
        (coverage.du_escanciano(stats.norm.cdf(returns), 0.025), (2.333977, 0.019597)),
    ]:
        assert found == pytest.approx(exact, abs=1e-6)


def test_no_hits_and_very_many():
    assert coverage.christoffersen(np.zeros(250), 0.01).statistic == pytest.approx(5.025168)
    assert coverage.kupiec(np.ones(3), 0.01).statistic == pytest.approx(-6 * np.log(0.01))
    assert coverage.kupiec(np.arange(5000) % 20 == 0, 0.05) == pytest.approx((0, 1), abs=1e-5)
    assert coverage.independence(np.ones(1)) == (0, 1)


def test_basels_zones_turn_at_five_and_ten_hits():
    zones = [coverage.basel_zone(np.arange(250) < hits, 0.01) for hits in (4, 5, 9, 10)]
    assert zones == ["green", "yellow", "yellow", "red"]
    assert coverage.basel_zone(np.zeros(3), 0.01) == "green"


def test_the_error_of_a_sum_allows_for_autocorrelation():
    noise = np.random.default_rng(0).standard_normal(40_001)
    assert coverage.error_of_sum(noise[1:] + noise[:-1]) == pytest.approx(2 * 200, rel=0.06)
