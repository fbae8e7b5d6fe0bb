import io

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns.ranges import range_of
from smcinfer.returns.reading import Reader
from tests.helpers import allow

pytestmark = allow.short_series
DATES = pd.bdate_range("2024-01-15", periods=30)
CLOSE = 100 * np.exp(np.random.default_rng(0).normal(0, 0.01, 30).cumsum())
HIGH, LOW = CLOSE * np.linspace(1.002, 1.02, 30), CLOSE * 0.995
EXPECTED = (100 * np.log(HIGH / LOW)) ** 2 / (4 * np.log(2))


def csv(columns, dated=True):
    table = pd.DataFrame(columns, DATES.rename("Date"))
    return io.StringIO(table.iloc[:: -1 if dated else 1].to_csv(index=dated))


@pytest.mark.parametrize(
    ("high", "low", "close"),
    [
        ("High", "Low", "Adj Close"),
        ("2. high", "3. low", "4. close"),
        ("PX_HIGH", "PX_LOW", "PX_LAST"),
        ("LOW.High", "LOW.Low", "LOW.Adjusted"),
        ("Hoch", "Tief", "Schlusskurs"),
        ("High", "Low", "Close (USD)"),
        ("最高价", "最低价", "收盘价"),
    ],
)
def test_vendors_names(high, low, close):
    others = {"52 Week High": 2 * HIGH, "52 Week Low": LOW / 2}
    found = smc.read_range(csv(others | {high: HIGH, low: LOW, close: CLOSE / 7}), close)
    np.testing.assert_allclose(found[DATES], EXPECTED)


def test_each_ticker_has_its_own():
    one = pd.DataFrame({"High": HIGH, "Low": LOW, "Close": CLOSE}, DATES.rename("Date"))
    tables = {"AAA": one.assign(High=2 * HIGH), "BBB": one}
    wide = pd.concat(tables, axis=1).swaplevel(axis=1)
    long = pd.concat(tables, names=["Ticker"]).reset_index()
    for source in (wide, long):
        np.testing.assert_allclose(smc.read_range(source, "BBB"), EXPECTED)
        with pytest.raises(smc.InputError, match="could be meant"):
            smc.read_range(source)


def test_another_series_does_not_borrow_them():
    with pytest.raises(smc.InputError, match="no high and low to go with 'VIX Close'"):
        smc.read_range(
            csv({"High": HIGH, "Low": LOW, "Close": CLOSE, "VIX Close": LOW}), "VIX Close"
        )


def test_without_dates_each_range_goes_with_the_return_that_ends_on_its_row():
    columns = {"High": HIGH, "Low": LOW, "Close": np.where(np.arange(30) == 7, np.nan, CLOSE)}
    found = smc.read_range(csv(columns, dated=False))
    assert found.index.equals(smc.read_returns(csv(columns, dated=False)).index)
    np.testing.assert_allclose(found, np.delete(EXPECTED, [0, 7]))


def test_columns_can_be_named_and_need_no_close():
    np.testing.assert_allclose(
        smc.read_range(csv({"p": HIGH, "q": LOW}), high="p", low="q"), EXPECTED
    )
    np.testing.assert_allclose(smc.read_range(csv({"High": HIGH, "Low": LOW})), EXPECTED)


def test_a_faulty_row_is_missing_and_swapped_columns_are_refused():
    faulty = {"High": HIGH, "Low": np.where(np.arange(30) == 2, 0.0, LOW), "Close": CLOSE}
    with pytest.warns(smc.SmcinferWarning, match="1 of 30 rows, first at 2024-01-17"):
        assert smc.read_range(csv(faulty)).isna().sum() == 1
    with pytest.raises(smc.InputError, match="cannot be the high and the low"):
        smc.read_range(csv({"High": LOW, "Low": HIGH, "Close": CLOSE}))


@pytest.mark.parametrize("dated", [True, False])
def test_a_range_that_leaves_out_the_close_is_missing_and_counted(dated):
    high, low = HIGH.copy(), LOW.copy()
    high[5], low[5], high[9] = CLOSE[5] + 5.01, CLOSE[5] + 5, CLOSE[9] - 0.01
    columns = {"High": high, "Low": low, "Close": CLOSE, "Adj Close": 0.9 * CLOSE}
    with pytest.warns(smc.SmcinferWarning, match="On 2 of .* 'Close' is outside 'Low' to 'High'"):
        found = smc.read_range(csv(columns, dated))
    expected = np.where(np.isin(np.arange(30), [5, 9]), np.nan, EXPECTED)
    np.testing.assert_allclose(found, expected[0 if dated else 1 :])
    assert "2 are zero or missing" in found.attrs["account"]


def test_an_adjusted_close_says_nothing_of_a_plain_high_and_low():
    adjusted = CLOSE * np.where(np.arange(30) < 2, 0.98, 1.0)
    found = smc.read_range(csv({"High": HIGH, "Low": LOW, "Adj Close": adjusted}))
    np.testing.assert_allclose(found, EXPECTED)


def test_returns_from_the_open_have_the_range_of_their_bars():
    bars = {"Open": CLOSE * 0.999, "High": HIGH, "Low": LOW, "Close": CLOSE}
    np.testing.assert_allclose(smc.read_range(csv(bars), "Open")[DATES], EXPECTED)


def test_the_headings_that_a_refusal_advises_are_found():
    with pytest.raises(smc.InputError, match="head them 'vix High' and 'vix Low'"):
        smc.read_range(csv({"p": HIGH, "q": LOW, "VIX": CLOSE}), "VIX")
    found = smc.read_range(csv({"vix High": HIGH, "vix Low": LOW, "VIX": CLOSE}), "VIX")
    np.testing.assert_allclose(found[DATES], EXPECTED)


def test_the_range_of_a_level_is_in_its_own_units():
    bars = {"High": HIGH - 100, "Low": LOW - 100, "Close": CLOSE - 100}
    found = smc.read_range(csv(bars), kind="differences")
    np.testing.assert_allclose(found[DATES], (HIGH - LOW) ** 2 / (4 * np.log(2)))


@pytest.mark.parametrize("dated", [True, False])
def test_a_one_cent_range_and_lows_that_lost_a_digit_are_missing(dated):
    high, low = HIGH.copy(), LOW.copy()
    high[15], low[15] = CLOSE[15] + 0.01, CLOSE[15]
    low[[25, 29]] /= 10
    with pytest.warns(smc.SmcinferWarning, match="On 3 of .* high or the low is probably wrong"):
        found = smc.read_range(csv({"High": high, "Low": low, "Close": CLOSE}, dated))
    expected = np.where(np.isin(np.arange(30), [15, 25, 29]), np.nan, EXPECTED)
    np.testing.assert_allclose(found, expected[0 if dated else 1 :])


def test_a_crash_and_the_wild_days_after_it_keep_their_ranges():
    close = CLOSE * np.where(np.arange(30) < 20, 1.0, 0.75)
    high = close * np.where(np.arange(30) < 20, 1.005, 1.35)
    found = smc.read_range(csv({"High": high, "Low": 0.995 * close, "Close": close}))
    assert found.notna().all()


def test_a_fault_outside_the_dates_that_are_used_brings_no_warning():
    bars = {"High": HIGH, "Low": np.where(np.arange(30) == 2, 0.0, LOW), "Close": CLOSE}
    assert range_of(Reader(csv(bars)), None, None, used=DATES[3:]).isna().sum() == 1
    with pytest.warns(smc.SmcinferWarning, match="1 of 28 rows"):
        range_of(Reader(csv(bars)), None, None, used=DATES[2:])
