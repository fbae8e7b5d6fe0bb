"""Rules that look beyond one cell: at a column's table, at a row's neighbours, and at the rows."""

import io

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns import reading
from smcinfer.returns.reading import Reader
from tests.helpers import allow
from tests.helpers.price_files import DAYS, OTHER, PRICES, RETURNS, check, lines, read

FUNDS = np.random.default_rng(3).normal(0.004, 0.03, (2, 24)).round(4)
CASH = (0.003 + np.random.default_rng(4).normal(0, 0.0001, 24).cumsum()).round(5)
BARS = lines("{d:%F},XYZ,{h},{l},{p}", h=PRICES + 1, l=PRICES - 1)


@allow.warning("nearly all positive")
@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("long", [False, True])
def test_cash_beside_other_returns_is_returns(scale, long):
    table = scale * pd.DataFrame({"A": FUNDS[0], "B": FUNDS[1], "Cash": CASH}, DAYS.rename("Date"))
    if long:
        table = table.reset_index().melt("Date", var_name="Fund").sample(frac=1, random_state=0)
    np.testing.assert_allclose(read(table.to_csv(index=not long), column="Cash"), scale * CASH)


@pytest.mark.parametrize(
    "beside",
    [{"r1": np.r_[np.nan, RETURNS]}, {"dear": OTHER}, {"dear": OTHER, "o": OTHER, "z": FUNDS[0]}],
)
def test_a_small_price_beside_its_own_returns_or_other_prices_is_a_price(beside):
    check(smc.read_returns(pd.DataFrame({"JPY": PRICES / 5000} | beside, DAYS), "JPY"))


def test_a_price_as_large_as_the_returns_beside_it_is_doubted():
    table = pd.DataFrame({"A": 30 * FUNDS[0], "B": 30 * FUNDS[1], "USD": PRICES / 50}, DAYS)
    with pytest.warns(smc.SmcinferWarning, match="no larger than the returns beside it"):
        check(smc.read_returns(table, "USD"))


def test_shuffled_prices_are_judged_in_order_of_date():
    prices = pd.Series(np.exp(3 * np.sin(np.arange(24) / 4)) * PRICES, DAYS, name="x")
    y = smc.read_returns(prices.sample(frac=1, random_state=1))
    np.testing.assert_allclose(y, 100 * np.diff(np.log(prices)))


@pytest.mark.parametrize(
    "footer",
    [
        '"Saved from a site as of 06-18-2021 04:15pm CDT"',
        "Downloaded 2021-06-18",
        "18.06.2021 16:15",
        "As of 2021-06-18,,1,2,3",
    ],
)
def test_a_footer_with_a_date_is_not_a_row(footer):
    text = f"Date,Symbol,High,Low,Close\n{BARS}{footer}\n"
    y = read(text)
    check(y)
    assert y.attrs["account"].endswith("dropped 1 footer line.")
    assert smc.read_range(io.StringIO(text)).index.tolist() == DAYS.tolist()


def test_a_last_row_with_only_its_date_is_a_missing_price_and_no_series():
    y = read(f"Date,Symbol,High,Low,Close\n{BARS}2021-04-19,,,,\n")
    check(y)
    assert y.attrs["account"].endswith("dropped 1 missing price.")


@pytest.mark.parametrize("row", [0, 7, 23])
@pytest.mark.parametrize(
    ("separator", "stray"),
    [("\t", "{}     {}\t\t{}"), ("\t", "{} {} {}"), (",", "{};{};{}"), (";", "{}\t{};{}")],
)
def test_a_line_with_another_separator_is_read_like_its_neighbours(separator, stray, row):
    rows = [line.split() for line in lines("{d:%Y%m%d} {p} {o}").splitlines()]
    body = [
        stray.format(*cells) if k == row else separator.join(cells) for k, cells in enumerate(rows)
    ]
    check(read("\n".join([separator.join(["Date", "Close", "other"]), *body])))


def test_the_empty_cells_of_a_wide_file_with_tabs_keep_their_places():
    table = pd.DataFrame(dict.fromkeys(NAMES, OTHER) | {"AMX": PRICES}, DAYS)
    table.iloc[:20, :2] = np.nan
    check(read(table.to_csv(sep="\t") + "Source: us\n", column="AMX"))


def test_a_space_within_a_number_is_no_separator():
    text = "Date\tClose\tVolume\n" + lines("{d:%F}\t{p}\t7") + "2021-04-16\t1 050\t\n"
    assert read(text).iloc[-1] == pytest.approx(100 * np.log(1050 / PRICES[-1]))


NAMES = [f"{first}{second}X" for first in "ABCD" for second in "KLMNOP"]
SNAPSHOTS = {
    "holdings": 'A fund\nAs of,"Mar 15, 2021"\n\nTicker,Shares,Price\n'
    + lines("{n},5,{p}", n=NAMES),
    "under any heading": "Rank,Holding,Price\n" + lines("{k},{n},{p}", k=range(1, 25), n=NAMES),
    "numbered": "Code,Price\n" + lines("{n},{p}", n=range(7001, 7100, 3)),
    "one day's": "Fund,Date,NAV\n" + lines("Fund {n},2021-03-15,{p}", n=range(24)),
    "by sector": "Date,Name,Sector,Price\n" + lines("2021-03-15,{n},{s},{p}", n=NAMES, s="uv" * 12),
    "bonds": "ISIN,Maturity,Price\n" + lines("{n},{d:%F},{p}", n=NAMES),
    "levels named on either side": "Support,Price,Turning point\n"
    + lines("{a},{p},{b}", a=NAMES[:12] + [""] * 12, b=[""] * 12 + NAMES[12:]),
    "launch dates": "Name,Launch,NAV\n"
    + lines("{n},{d:%F},{p}", DAYS[np.arange(24) * 7 % 24], n=NAMES),
}


@pytest.mark.parametrize("text", SNAPSHOTS.values(), ids=SNAPSHOTS)
def test_a_list_of_things_holds_no_series(text):
    with pytest.raises(smc.InputError, match="holds no series"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "Label,Price\n" + lines("t{n},{p}", n=range(24)),
        "id,Price\n" + lines("{n},{p}", n=range(7001, 7100, 3)),
        "Ticker,Price\n" + lines("XYZ,{p}"),
        "Price,Signal,Desk\n" + lines("{p},{a},{b}", a=NAMES[:6] * 4, b=NAMES[6:14] * 3),
        "Date,Name,Price\n" + lines("{d:%F},{n},{p}", n=NAMES),
    ],
)
def test_labelled_rows_may_still_be_times(text):
    np.testing.assert_allclose(read(text), RETURNS)


def test_daily_bars_keep_their_days_when_the_clocks_go_back():
    days = pd.date_range("2021-10-20", periods=24)
    stamps = [f"{day:%d.%m.%Y} 00:00:00.000 GMT+0{2 + (day.month == 10)}00" for day in days]
    stamps[11] = "30.10.2021 23:00:00.000 GMT+0200"
    check(read("Local time,Close\n" + lines("{d},{p}", stamps)), days)


def test_tickers_of_unequal_lengths_are_listed():
    text = "Date,Fund,Level\n" + "".join(
        lines(f"{{d:%F}},{name},{{p}}", DAYS[: 24 - 3 * k]) for k, name in enumerate("ABCD")
    )
    with pytest.raises(smc.InputError, match="one of A, B, C, D with --column"):
        read(text)
    check(read(text, column="A"))


@pytest.mark.parametrize(
    ("names", "series"),
    [
        ("Open,High,Low,Settle,Volume,Open Interest,Block Volume,Market Cap", "Settle"),
        ("Close,Volume,Deliverable,RSI,Prev Close,VIX Close", "Close,VIX Close"),
        ("A.Open,A.Close,A.Adjusted,B.Open,B.Close,B.Adjusted", "A.Adjusted,B.Adjusted"),
        ("Close,VIX", "Close,VIX"),
        ("AAPL,MA,RSI,AAPL_MA20,SMA 50,AAPL return,Volume", "AAPL,MA,RSI"),
        (",".join(["LOW", *NAMES[:12], "NAV", *NAMES[12:]]),) * 2,
    ],
)
def test_the_details_of_a_series_are_not_series(names, series):
    table = pd.DataFrame(dict.fromkeys(names.split(","), PRICES), DAYS)
    assert Reader(table).series_columns() == series.split(",")


def test_a_late_start_is_not_a_run_of_missing_prices():
    prices = pd.Series(PRICES, DAYS).mask(np.isin(range(24), [*range(12), 15, 23]))
    assert (
        smc.read_returns(prices)
        .attrs["account"]
        .endswith(
            "dropped 1 missing price; left out 12 rows before it begins, 1 row after it ends."
        )
    )


def test_an_error_that_nothing_foresaw_leaves_as_an_input_error(monkeypatch):
    monkeypatch.setattr(reading, "in_order", lambda *_: [][0])
    with pytest.raises(smc.InputError, match=r"cannot follow this layout \(IndexError") as raised:
        smc.read_returns(PRICES)
    assert isinstance(raised.value.__cause__, IndexError)


def test_the_files_name_is_kept(tmp_path):
    pd.Series(PRICES, DAYS).to_csv(tmp_path / "abc.csv")
    assert smc.read_returns(tmp_path / "abc.csv").attrs["source"] == "abc.csv"
