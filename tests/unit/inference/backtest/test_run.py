from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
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


@allow.weak_garch
@allow.poor_renewal
@pytest.mark.parametrize(
    "options",
    [
        {"horizon": 3, "calibrate": True},
        {"window": 60, "calibrate": True},
        {"refit": 15},
        {"horizon": 2, "window": 50, "refit": 16},
    ],
    ids=str,
)
def test_no_option_lets_later_data_in(y, options):
    """The data differ from position 90 on, where a forecast of each horizon begins."""
    y = y.copy()
    y.attrs["units"] = "percent simple returns"
    model = smc.StochasticVolatility(mean="constant", leverage=True, fixed=PARAMS)
    first, second = (
        smc.backtest(data, [model, "gjr", "egarch"], 60, **SMALL, **options).daily
        for data in (y, y.mask(np.arange(110) >= 90, 1e4 * y)[:93].clip(-9, 9))
    )
    assert len(first) == 4 * (1 + options.get("calibrate", 0))
    for name, days in first.items():
        forecasts = days[: y.index[90]].filter(regex="^(var|es|vol|level)")
        pd.testing.assert_frame_equal(
            forecasts, second[name].loc[forecasts.index, list(forecasts)], check_exact=True
        )
        assert forecasts.index[-1] == y.index[90]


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
    study = smc.backtest(y, {"flat": pd.Series(1.0, y.index)}, len(y) - 1761, [0.01])
    days = study.daily["ewma"]
    assert days["log_score"].sum() == pytest.approx(-1090.44, abs=0.005)
    np.testing.assert_allclose(days["es_1"], days["volatility"] * 2.665214, rtol=1e-6)


def test_the_losses_and_zones_follow_their_definitions():
    y = np.random.default_rng(2).normal(size=704)
    y[200:] = y[200:].clip(-2.0, None)
    y[[300, 301, 450, 600]] = -3.0
    own = pd.DataFrame({"var_1": 2.3, "es_1": 2.7}, range(704))
    study = smc.backtest(y, {"own": own}, 200, [0.01])
    row, (q, s), hit = study.table.loc["own"], (-2.3, -2.7), y[200:] < -2.3
    joint = hit * (y[200:] - q) / (0.01 * s) + q / s + np.log(-s) - 1
    assert row["tick_loss_1"] == pytest.approx(np.mean((y[200:] - q) * (0.01 - hit)))
    assert row["fz_loss_1"] == pytest.approx(joint.mean())
    gaps = study.table["tick_loss_1"] - study.table["tick_loss_1"].min()
    np.testing.assert_allclose(study.table["tick_difference_1"], gaps, atol=1e-12)
    assert (row["zone"], row["latest_hits"]) == ("green", 1)
    assert row["independence_p_1"] == pytest.approx(0.019, abs=0.001) != row["christoffersen_p_1"]
    assert "depend on the day before (independence p 0.019)" in str(study)
    assert "0.019*" in str(study)


def test_a_forecast_of_several_periods_is_of_their_whole_return(y, persistent):
    study = smc.backtest(y, persistent, 61, horizon=4, **SMALL)
    days = study.daily["sv"]
    assert days.index.equals(y.index[61:106:4])
    np.testing.assert_allclose(days["return"], y[61:109].to_numpy().reshape(-1, 4).sum(axis=1))
    assert "11 of 4 steps, which do not overlap" in str(study)  # one has a missing return
    daily = smc.backtest(y, persistent, 61, **SMALL).daily["ewma"].loc[days.index]
    np.testing.assert_allclose(study.daily["ewma"]["es_5"], 2 * daily["es_5"])


def test_regressors_beyond_the_first_period_are_announced(y):
    model = smc.StochasticVolatility(regressors=y.shift().fillna(0).rename("x"), fixed=PARAMS)
    with pytest.warns(smc.SmcinferWarning, match="regressors of all of them as known"):
        smc.backtest(y, model, 100, horizon=2, **SMALL)


def test_calibration_brings_a_wrong_model_to_its_rate():
    y = np.random.default_rng(1).standard_t(3, 6000)
    study = smc.backtest(y, {"flat": pd.Series(4.5, range(6000))}, 100, [0.01], calibrate=True)
    table, days = study.table, study.daily["ewma (calibrated)"]
    assert list(table.index) == ["flat", "ewma", "ewma (calibrated)"]
    assert table.loc["ewma", "kupiec_p_1"] < 1e-4 < 0.01 < table.iloc[2]["kupiec_p_1"]
    steps = np.diff(np.log(days["level_1"]))[:200]
    np.testing.assert_allclose(steps, 0.002 * (0.01 - days["hit_1"][:200]) / 0.01)
    np.testing.assert_allclose(days["var_1"], days["volatility"] * stats.norm.isf(days["level_1"]))
    assert "almost by construction" in str(study)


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
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 300}, "needs as many returns"),
        ({"window": 5}, "window must be"),
        ({"refit": 0.5}, "refit must be"),
        ({"resume": True}, "needs the checkpoint"),
        ({"models": {"odd": 3}}, "none of those"),
    ],
)
def test_bad_input_is_refused(eurusd, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.backtest(eurusd, **arguments)
