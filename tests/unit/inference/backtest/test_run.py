from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.backtest.ewma import ewma_table
from tests.helpers import allow
from tests.helpers.problems import PARAMS

pytestmark = allow.short_series
SMALL = {"risks": [0.05, 0.9], "seed": 1, "param_particles": 40, "workers": 1}


@pytest.fixture(scope="module")
def y(eurusd):
    return eurusd[:110].mask(np.arange(110) == 70)


@pytest.fixture(scope="module")
def study(y, persistent):
    with allow.during(allow.short_series):
        return smc.backtest(y, persistent, "2015-03", **SMALL)


def test_later_data_change_no_earlier_forecast(y, persistent, study):
    with ThreadPoolExecutor(1) as executor:
        changed = y.mask(np.arange(110) >= 90, 3.0)[:100]
        other = smc.backtest(changed, [persistent], 41, executor=executor, **SMALL)
    for name, days in study.daily.items():
        pd.testing.assert_frame_equal(days[:49], other.daily[name][:49], check_exact=True)
        forecasts = [
            table.filter(regex="^(var|es|vol)") for table in (days[:59], other.daily[name])
        ]
        assert np.argmax((forecasts[0] != forecasts[1]).any(axis=1)) == 50


def test_the_table_counts_each_tail_and_leaves_out_a_missing_day(study, y):
    days, row = study.daily["sv"], study.table.loc["sv"]
    assert (days.index[0], list(study.daily)) == (pd.Timestamp("2015-03-02"), ["sv", "ewma"])
    assert days.loc[y.index[70], ["hit_5", "pit", "log_score"]].isna().all()
    assert row["hits_5"] == (days["return"] < -days["var_5"]).sum() == (days["pit"] < 0.05).sum()
    assert row["hits_90"] == (days["return"] > days["var_90"]).sum() == (days["pit"] > 0.9).sum()
    assert row["expected_90"] == pytest.approx(6.8)
    assert row["log_score"] == pytest.approx(days["log_score"].sum())
    assert f"{study.best} has the best log score" in str(study)
    assert len(study.plot().axes) == len(study.plot("residuals").axes) == 3


def test_ewma_has_its_published_score():
    y = smc.datasets.eurusd(full=True)[:"2026-11-13"]
    days = ewma_table(y, len(y) - 1761, [0.01])
    assert days["log_score"].sum() == pytest.approx(-1090.44, abs=0.005)
    np.testing.assert_allclose(days["es_1"], days["volatility"] * 2.665214, rtol=1e-6)


def test_a_volatility_that_is_too_low_is_condemned(eurusd):
    model = smc.StochasticVolatility(fixed=PARAMS | {"mu": -5.0, "phi": 0.0})
    study = smc.backtest(eurusd[:100].to_numpy(), {"calm": model}, 20, **SMALL)
    assert "It clearly beats calm" in str(study)
    assert "calm  at 5%, too many hits and too low an expected shortfall" in str(study)
    scales = np.exp((-5 + 0.3 * stats.norm.ppf((np.arange(500) + 0.5) / 500)) / 2)
    chances = stats.norm.cdf(-study.daily["calm"]["var_5"].to_numpy()[:, None] / scales).mean(
        axis=1
    )
    np.testing.assert_allclose(chances, 0.05, rtol=0.01)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"start": "2017"}, "no return to forecast"),
        ({"start": 2015}, "needs 10 returns before"),
        ({"start": "soon"}, "start must be a date"),
        ({"models": ["garch"]}, "must be one of"),
        ({"models": {"ewma": smc.StochasticVolatility()}}, "always included"),
        ({"models": smc.LinearGaussian(1, 1, 1, 1, 0, 1)}, "is for StochasticVolatility"),
        ({"risks": [5]}, "risk"),
    ],
)
def test_bad_input_is_refused(eurusd, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.backtest(eurusd, **arguments)
