import json

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns.reading import Reader
from tests.helpers import allow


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


@allow.short_series
@allow.short_chains
@allow.warning("(flat|typo) was not fitted", shown=True)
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
