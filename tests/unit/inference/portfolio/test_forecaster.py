import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference.backtest import run
from tests.helpers import allow

pytestmark = allow.weak_garch
WEIGHTS = [0.7, 0.6, -0.3]
SETTINGS = {"start": 250, "refit": 60, "param_particles": 20, "seed": 1}


@pytest.fixture(scope="module")
def study(panel, known):
    with allow.during(allow.weak_garch):
        return smc.backtest(panel, {"sv": known, "gjr": "gjr"}, weights=WEIGHTS, **SETTINGS)


def test_it_judges_the_revalued_portfolio_beside_the_simplest_rival(study, panel):
    assert list(study.daily) == ["sv", "gjr", "sv (own returns)", "ewma"]
    np.testing.assert_allclose(study.y, 100 * np.expm1(panel / 100) @ WEIGHTS)
    joint = study.table[["joint_log_score", "minimum_variance_volatility"]].notna().all(axis=1)
    assert list(joint) == [True, True, False, False]
    assert "joint log score" in repr(study) and "weights=weights" in study._outline().call


def test_its_forecast_is_that_of_a_portfolio_of_the_earlier_returns(study, panel, known):
    book, day = smc.portfolio(panel[:-1], known, seed=1), study.daily["sv"].iloc[-1]
    assert day["var_5"] == pytest.approx(book.risk(WEIGHTS)["var_5"].item(), rel=0.08)
    least = np.linalg.solve(book.covariance(), np.ones(3))
    gain = 100 * np.expm1(panel.iloc[-1] / 100) @ least / least.sum()
    assert day["minimum_variance_return"] == pytest.approx(gain, abs=0.1 * panel.iloc[-1].std())


def test_later_returns_change_no_earlier_forecast(study, panel, known):
    changed = panel.copy()
    changed.iloc[305:] *= -2
    other = smc.backtest(changed, {"sv": known, "gjr": "gjr"}, weights=WEIGHTS, **SETTINGS)
    for name in ("sv", "gjr"):
        first, second = other.daily[name], study.daily[name]
        pd.testing.assert_frame_equal(first[:55], second[:55], check_exact=True)
        assert first["var_1"].iloc[55] == second["var_1"].iloc[55]
        assert first["var_1"].iloc[56] != second["var_1"].iloc[56]


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 5])
def test_all_the_weight_on_one_series_gives_its_own_forecasts(panel, horizon):
    settings = SETTINGS | {"start": 290, "horizon": horizon, "refit": 145}
    with pytest.warns(smc.SmcinferWarning, match="leave out s1|few for GARCH"):
        joined = smc.backtest(panel[["s0", "s1"]], "gjr", weights={"s0": 1}, **settings).daily[
            "gjr"
        ]
    alone = smc.backtest(panel["s0"], "gjr", **settings).daily["gjr"]
    np.testing.assert_allclose(joined["var_5"], -100 * np.expm1(-alone["var_5"] / 100), rtol=0.05)


@pytest.mark.slow
@allow.short_series
def test_a_series_takes_part_only_between_its_start_and_its_end(panel):
    ragged = panel.assign(s1=panel["s1"][120:], s2=panel["s2"][:305])
    ragged.iloc[295, 0] = np.nan
    with pytest.warns(smc.SmcinferWarning, match="s1 had too few|s2 end early|few for GARCH"):
        study = smc.backtest(ragged, "gjr", weights=WEIGHTS, **SETTINGS | {"start": 290})
    held = ragged.assign(s1=ragged["s1"][301:]).fillna(0)
    np.testing.assert_allclose(study.y, 100 * np.expm1(held / 100) @ WEIGHTS)
    assert study.daily["gjr"].notna().all(axis=None)


@pytest.mark.slow
def test_it_resumes_to_the_results_of_an_unbroken_run(study, panel, known, tmp_path, monkeypatch):
    def interrupted(*arguments):
        yield next(recording(*arguments))
        raise KeyboardInterrupt

    recording = run.recording
    settings = SETTINGS | {"weights": WEIGHTS, "checkpoint": tmp_path / "work.nc", "resume": True}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run, "recording", interrupted)
        smc.backtest(panel, {"sv": known}, **settings)
    resumed = smc.backtest(panel, {"sv": known}, **settings)
    pd.testing.assert_frame_equal(resumed.daily["sv"], study.daily["sv"], check_exact=True)


def test_a_mistake_is_refused_with_its_cause(panel):
    for returns, settings, cause in [
        (panel, {}, "give its weights"),
        (panel["s0"], {"weights": [1]}, "a column for each series"),
        (panel, {"weights": WEIGHTS, "start": 20}, "40 dates before"),
        (panel.assign(s1=0.0), {"weights": WEIGHTS}, "s1: The data are constant"),
    ]:
        with pytest.raises(smc.InputError, match=cause):
            smc.backtest(returns, **settings)
