import numpy as np
import pandas as pd
import pytest

import smcinfer as smc


@pytest.fixture(scope="module")
def ewma(eurusd):
    return smc.backtest(eurusd, pd.DataFrame({"var_1": 1.5}, eurusd.index), 100).daily["ewma"]


def test_a_table_gets_every_test_that_its_columns_allow(eurusd, ewma, tmp_path):
    ewma[["var_1"]][::-1].rename(columns={"var_1": "VaR 1%"}).to_csv(tmp_path / "desk.csv")
    models = {"whole": ewma, "file": tmp_path / "desk.csv", "unindexed": ewma.reset_index()}
    table = smc.backtest(eurusd, models, 100).table
    for name in ("whole", "unindexed"):
        pd.testing.assert_series_equal(table.loc[name], table.loc["ewma"], check_names=False)
    given = table.loc["file"].dropna().index
    assert {"kupiec_p_1", "independence_p_1", "tick_loss_1", "zone"} <= set(given)
    assert not {"log_score", "du_escanciano_1", "fz_loss_1", "hits_5"} & set(given)
    assert table.loc["file", "tick_loss_1"] == pytest.approx(table.loc["ewma", "tick_loss_1"])


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (lambda table: table.shift(-1).ffill(), "seems to have seen that return"),
        (lambda table: table * 1e4, "not in money"),
        (lambda table: table[13:], "no forecast for 13 of the 413 dates"),
    ],
)
def test_a_table_that_may_mislead_is_doubted(eurusd, ewma, change, doubt):
    with pytest.warns(smc.SmcinferWarning, match=doubt):
        study = smc.backtest(eurusd, {"desk": change(ewma[["var_1"]])}, 100)
    assert study.table["expected_1"].nunique() == 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda table: -table, "change its sign"),
        (lambda table: table.add_suffix("0"), "it has var_10"),
        (lambda table: table.reset_index(drop=True), "only one of desk and the returns"),
        (lambda table: table.shift(9, "YE").groupby(level=0).last(), "no value at risk for any"),
        (lambda table: table * np.inf, "cannot have"),
        (lambda table: pd.concat([table, table]), "more than one row"),
    ],
)
def test_a_table_that_cannot_be_used_is_refused(eurusd, ewma, change, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.backtest(eurusd, {"desk": change(ewma[["var_1"]])}, 100)
