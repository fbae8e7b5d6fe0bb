import json

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference import many as module
from smcinfer.returns.reading import Reader

QUICK = {"draws": 100, "warmup": 50, "chains": 2, "seed": 1}


@pytest.fixture
def frame(eurusd):
    y = eurusd[:60]
    return pd.DataFrame({"EUR/USD": y, "flat": 0.0, "late": -y[20:], "empty": np.nan})


def test_each_row_is_that_series_own_fit_and_failures_are_reported(frame):
    with pytest.warns(smc.SmcinferWarning, match="flat was not fitted. The data are constant"):
        many = smc.fit_many(frame, **QUICK)
    assert (list(many.fits), list(many.failures)) == (["EUR/USD", "late"], ["flat", "empty"])
    assert list(many.table.index) == list(frame.columns)
    alone = smc.fit(frame["late"].dropna(), **QUICK).summary()
    row = many.table.loc["late"]
    assert (row["observations"], row["phi_mean"]) == (40, alone.loc["phi", "mean"])
    assert row["r_hat"] == alone["r_hat"].max()
    assert "Fitted 2 of 4 series" in str(many)


def test_an_interrupted_study_keeps_its_fits_and_resumes(frame, tmp_path, monkeypatch):
    fit, fitted = module._fit, []

    def counted(job, y, *rest):
        fitted.append(y.name)
        if len(fitted) == 3:
            raise KeyboardInterrupt
        return fit(job, y, *rest)

    monkeypatch.setattr(module, "_fit", counted)
    stopped = smc.fit_many(frame, **QUICK, checkpoint=tmp_path)
    assert (stopped.finished, list(stopped.fits)) == (False, ["EUR/USD"])
    with pytest.raises(smc.InputError, match="exists"):
        smc.fit_many(frame, **QUICK, checkpoint=tmp_path)
    with pytest.raises(smc.InputError, match="data differ"):
        smc.fit_many(2 * frame, **QUICK, checkpoint=tmp_path, resume=True)
    resumed = smc.fit_many(frame, **QUICK | {"seed": None}, checkpoint=tmp_path, resume=True)
    assert fitted[3:] == ["flat", "late", "empty"]
    pd.testing.assert_frame_equal(resumed.table, smc.fit_many(frame, **QUICK).table)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"draws": 0}, "draws must be"),
        ({"model": "sv"}, "model must be"),
        ({"data": {}}, "Give the series"),
        ({"data": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "Two columns are named a"),
        ({"resume": True}, "needs the checkpoint"),
    ],
)
def test_a_mistake_in_the_settings_is_one_error(frame, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.fit_many(**{"data": frame} | arguments)


@pytest.mark.parametrize(
    ("names", "series"),
    [
        (["AAPL", "LOW", "OPEN", "Gold price"], ["AAPL", "LOW", "OPEN", "Gold price"]),
        (["Open", "Close", "Adj Close", "Volume"], ["Adj Close"]),
        (
            pd.MultiIndex.from_product([["Close", "Volume"], ["AAPL", "MSFT"]]),
            ["Close AAPL", "Close MSFT"],
        ),
    ],
)
def test_which_columns_are_series(names, series):
    values = 100 + np.random.default_rng(0).random((30, 4))
    table = pd.DataFrame(values, pd.bdate_range("2020-01-01", periods=30), names)
    assert Reader(table).series_columns() == series


@pytest.mark.filterwarnings("default::smcinfer.SmcinferWarning")
def test_all_columns_reports_what_fails_and_saves_the_rest(run, frame, tmp_path):
    prices = (100 * np.exp(frame.cumsum() / 100)).astype(object)
    prices["typo"] = prices["EUR/USD"].mask(prices.index == "2015-01-16", "1.2.3x")
    prices.to_csv("prices.csv")
    line = "fit prices.csv --all-columns --draws 100 --warmup 50 --seed 1 --out study"
    status, out, err = run(line)
    assert (status, "Fitted 2 of 4 series" in out) == (1, True)
    assert "typo was not fitted" in err
    assert "Left out, as empty or mostly text: empty\n" in err
    table = pd.read_csv("study/series.csv", index_col=0)
    assert table["failure"].notna().tolist() == [False, True, False, True]
    saved = smc.load("study/fits/EUR%2FUSD.nc").summary()
    assert table.loc["EUR/USD", "mu_mean"] == pytest.approx(saved.loc["mu", "mean"])
    assert "--resume" in run(line)[2]
    rows = json.loads(run(f"{line} --resume --json")[1])["table"]
    assert (rows["late"]["observations"], rows["flat"]["observations"]) == (39, None)
