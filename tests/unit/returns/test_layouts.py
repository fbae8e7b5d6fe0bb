"""Layouts that were once misread or refused. Each holds the same 24 prices, made up here."""

import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns.reading import Reader
from tests.helpers import allow
from tests.helpers.price_files import (
    DAYS,
    OTHER,
    PRICES,
    RETURNS,
    STEPS,
    check,
    lines,
    read,
    zipped,
)

PLAIN = "Date,Close\n" + lines("{d:%F},{p}")
EARLIER = pd.bdate_range("2019-01-07", periods=24)
LONG = "symbol,date,price\n" + lines("BBB,{d:%F},{o}\nAAA,{d:%F},{p}")
STACKED = (
    f"BBB prices\nDate,Close\n{lines('{d:%F},{o}')}\nAAA prices\n{PLAIN}\nCopyright 2021 nobody\n"
)
LAYOUTS = {
    "blocks with their own dates": (
        "AB Index,,,CD Index,\nDate,Last,,Date,Last\n" + lines("{e:%F},{o},,{d:%F},{p}", e=EARLIER),
        {"column": "CD Index"},
    ),
    "the first of two blocks": (
        "AB Index,,,CD Index,\nDate,Last,,Date,Last\n" + lines("{d:%F},{p},,{e:%F},{o}", e=EARLIER),
        {"column": "AB Index"},
    ),
    "a block longer than the first": (
        "Date,AB,Date,CD\n"
        + lines("{a},{d:%F},{p}", a=lines("{d:%F},{o}", EARLIER[:9]).split() + [","] * 15),
        {"column": "CD"},
    ),
    "blocks with compact dates": (
        "date,AB,date,CD\n" + lines("{e:%Y%m%d},{o},{d:%Y%m%d},{p}", e=EARLIER),
        {"column": "CD"},
    ),
    "blocks with their dates last": (
        "AB,Date,CD,Date\n" + lines("{o},{e:%F},{p},{d:%F}", e=EARLIER),
        {"column": "CD"},
    ),
    "a second date that is only a detail": (
        "Date,Open,Settlement date,Close\n" + lines("{d:%F},{o},{e:%F},{p}", e=DAYS.shift(2)),
        {},
    ),
    "yymmdd": ("Date,Close\n" + lines("{d:%y%m%d},{p}"), {"date_order": "ymd"}),
    "dates set out in thousands": (
        "Date;Close\n" + lines("{n:,};{p}", n=DAYS.strftime("%Y%m%d").astype(int)),
        {},
    ),
    "long, with a ticker spelt two ways": (LONG.replace("AAA", "aaa.", 1), {"column": "AAA"}),
    "a letter code first of all": (
        "RET,Close,date\n" + lines("{r},{p},{d:%Y%m%d}", r=["C", *STEPS[0]]),
        {},
    ),
    "spaces, a title and no heading for the dates": (
        "Value Weighted Daily Closing Figures\n  Toys  Food\n" + lines("{d:%Y%m%d}  {o}  {p}"),
        {"column": "Food"},
    ),
    "a second block with dates as numbers": (
        "Date,AB,Date,CD\n" + lines("{e:%F},{o},{d:%Y%m%d},{p}", e=EARLIER),
        {"column": "CD"},
    ),
    "ddmmyyyy": ("Date,Close\n" + lines("{d:%d%m%Y},{p}"), {}),
    "year, month and day in short": ("yr mon dd rate\n" + lines("{d:%Y %m %d} {p}"), {}),
    "tabs and spaces": (
        "month day year\tOpen Close\n" + lines("{d.month} {d.day} {d.year}\t{o}\t{p}"),
        {},
    ),
    "a blank last heading": ("Date,Close,Volume,\n" + lines("{d:%F},{p},7,0"), {}),
    "any header row": (
        "Title,X$=AAA,X$=BBB\nUnits,A,B\n\nSource,Us,Them\nID,F1,F2\n" + lines("{d:%F},{p},{o}"),
        {"column": "X$=AAA"},
    ),
    "long": (LONG, {"column": "AAA"}),
    "long, in any case": (LONG, {"column": "aaa"}),
    "long with bars and a numbered key": (
        "permno,date,ticker,open,close\n"
        + lines("20001,{d:%Y%m%d},AAA,{o},{p}")
        + lines("20002,{d:%Y%m%d},BBB,{p},{o}"),
        {"column": 20001},
    ),
    "long, with a field": (
        "date,ticker,open,close\n" + lines("{d:%F},AAA,{p},{o}\n{d:%F},BBB,{o},{o}"),
        {"column": "AAA open"},
    ),
    "long, with the fields in rows too": (
        "date,what,who,value\n"
        + lines("{d:%F},Open,AAA,{o}\n{d:%F},Close,AAA,{p}\n{d:%F},Open,B,{p}\n{d:%F},Close,B,{o}"),
        {"column": "AAA"},
    ),
    "long, with one ticker": ("date,ticker,close\n" + lines("{d:%F},AAA,{p}"), {"column": "AAA"}),
    "long, with one ticker after another": (
        "date,ticker,close\n" + lines("{d:%F},BBB,{o}", EARLIER) + lines("{d:%F},AAA,{p}"),
        {"column": "AAA"},
    ),
    "a table by number": (STACKED, {"table": 2}),
    "a table by title": (STACKED, {"table": "aaa"}),
    "a table by its title as a column": (STACKED, {"column": "AAA prices"}),
    "the table that has the column": (
        f"Date,A,B,C\n{lines('{d:%F},{o},{o},{o}')}\nDate,D\n{lines('{d:%F},{p}')}",
        {"column": "D"},
    ),
    "yearly figures below": (f"{PLAIN}\nYearly\nDate,Close\n2020,5.5\n2021,6.5\n", {}),
    "downloads joined together": (PLAIN.replace("2021-04-01", "Date,Close\n2021-04-01"), {}),
    "a date column": (
        "Booked,Valued,Close\n" + lines("{e:%F},{d:%F},{p}", e=EARLIER),
        {"date_column": "Valued"},
    ),
    "a date in three columns": (
        "a,b,c,Close\n" + lines("{d.day},{d.month},{d.year},{p}"),
        {"date_column": "c,b,a"},
    ),
    "a date format": ("Date,Close\n" + lines("{d:%Y%j},{p}"), {"date_format": "%Y%j"}),
    "another era": (
        "Date,Close\n" + lines("110/{d:%m/%d},{p}"),
        {"date_format": "%Y+1911/%m/%d"},
    ),
    "signs that are flags": (
        "Date,PRC\n" + lines("{d:%F},{p}", p=PRICES * np.resize([1, -1, -1], 24)),
        {"kind": "absolute-prices"},
    ),
    "gzip": (gzip.compress(PLAIN.encode(), mtime=0), {}),
    "bzip2": (bz2.compress(PLAIN.encode()), {}),
    "xz": (lzma.compress(PLAIN.encode()), {}),
    "zip": (zipped({"README.txt": "Hello", "__MACOSX/._a.csv": "x", "in/a.csv": PLAIN}), {}),
    "one file of a zip": (zipped({"a.csv": LONG, "b.csv": PLAIN}), {"table": "b.csv"}),
}


@pytest.mark.parametrize(("content", "options"), LAYOUTS.values(), ids=LAYOUTS)
def test_each_layout_gives_the_same_returns(content, options):
    check(read(content, **options))


HOURS = pd.DatetimeIndex(
    [f"2023-05-{day:02} {hour}:30" for day in (2, 3, 4) for hour in range(9, 17)]
)
MONTHS = pd.date_range("1990-01-01", periods=24, freq="MS")
YEARS = pd.date_range("1990-01-01", periods=24, freq="YS")
QUARTERS = pd.date_range("1990-01-01", periods=24, freq="QS")


@allow.intraday
@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("<DATE>,<TIME>,<CLOSE>\n" + lines("{d:%y%m%d,%H%M%S},{p}", HOURS), HOURS),
        (lines("{d:%Y%m%d %H%M%S};{p}", HOURS), HOURS),
        (lines("{d:%Y%m%dT%H%M}Z,{p}", HOURS), HOURS),
        (lines("{d:%Y%m%d,%H%M%S},{p}", HOURS), HOURS),
        ("Time,Close\n" + lines("{d:%y%m%d%H%M},{p}", HOURS), HOURS),
        ("Time,Close\n" + lines("{d:%y%m%d%H%M%S},{p}", HOURS), HOURS),
        ("year,month,day,hour,minute,x\n" + lines("{d:%Y,%m,%d,%H,%M},{p}", HOURS), HOURS),
        ("Close,\n" + lines("{p},{d:%Y%m}", MONTHS), MONTHS),
        ("Date,P\n" + lines("{m:g},{p}", m=MONTHS.year + MONTHS.month / 100), MONTHS),
        ("Date,P\n" + lines("{m:.3f},{p}", m=1990 + np.arange(24) / 12), MONTHS),
        ("Date,P\n" + lines("{d.year}.{d.quarter},{p}", QUARTERS), QUARTERS),
        (",P\n" + lines("{d.year},{p}", YEARS), YEARS),
        ("Year,Quarter,P\n" + lines("{d.year},{d.quarter},{p}", QUARTERS), QUARTERS),
    ],
    ids=lambda value: value.splitlines()[1] if isinstance(value, str) else "",
)
def test_compact_dates_and_times(text, days):
    check(read(text), days)


NOISE = np.random.default_rng(2).normal(0, 5, 24).round(2)
REFUSALS = {
    "a pair the other way round": (
        "date,AAA/BBB,CCC/BBB\n" + lines("{d:%F},{p},{o}"),
        {"column": "BBB/AAA"},
        "no column 'BBB/AAA'",
    ),
    "no ticker named": (LONG, {}, "BBB, AAA with --column"),
    "tickers at different times of day": (
        "ticker,time,price\n" + lines("A,{d:%F} 10:00,{p}\nB,{d:%F} 10:01,{o}"),
        {},
        "A, B with --column",
    ),
    "no such table": (
        STACKED,
        {"table": 3},
        r"1 \('BBB prices'\), 2 \('AAA prices'\) with --table",
    ),
    "two files in a zip": (zipped({"a.csv": "", "b.csv": ""}), {}, "a.csv, b.csv with --table"),
    "another era": ("Date,Close\n" + lines("110/{d:%m/%d},{p}"), {}, r"--date-format .*%Y\+1911"),
    "an implausible year": ("Date,Close\n" + lines("2564-{d:%m-%d},{p}"), {}, "year 2564.*%Y-543"),
    "dates with no heading": (lines("{d:%Y-W%U-%w},{p}"), {}, "--date-format.*--date-column"),
    "a wrong format": (PLAIN, {"date_format": "%d.%m.%Y"}, "Line 2.*check --date-format"),
    "no such date column": (PLAIN, {"date_column": "Day"}, "one of Date, Close, or none"),
    "a few signs that are flags": (
        "Date,Price\n" + lines("{d:%F},{p}", p=PRICES * np.resize([1] * 23 + [-1], 24)),
        {},
        "Line 25.*--kind absolute-prices",
    ),
    "many signs that are flags": (
        "Date,PRC\n" + lines("{d:%F},{p}", p=PRICES * np.resize([1, -1, -1], 24)),
        {},
        "--kind absolute-prices",
    ),
    "an index named as returns": ("Date,Total Return\n" + lines("{d:%F},{p}"), {}, "--kind prices"),
    "gross returns": ("Date,x\n" + lines("{d:%F},{x}", x=1 + NOISE / 100), {}, "gross-returns"),
    "positive but erratic": ("Date,x\n" + lines("{d:%F},{x}", x=abs(NOISE)), {}, "--kind returns"),
    "an unknown code": (
        "Date,Return\n" + lines("{d:%F},{x}", x=np.r_[-12345, -12345, NOISE[2:]]),
        {},
        "Line 2.*--missing -12345",
    ),
    "an unknown word": (PLAIN.replace(str(PRICES[3]), "halted"), {}, "Line 5.*--missing"),
    "another program's file": (b"$FL2@(#) SPSS DATA FILE\0\0", {}, "an SPSS file.*CSV"),
}


@pytest.mark.parametrize(("content", "options", "cause"), REFUSALS.values(), ids=REFUSALS)
def test_a_refusal_names_the_way_out(content, options, cause):
    with pytest.raises(smc.InputError, match=cause):
        read(content, **options)


@pytest.mark.parametrize(
    ("code", "scale", "options"),
    [
        ("-99.99", 1, {}),
        ("-999", 1, {}),
        ("-99.0", 1, {}),
        ("9999", 1, {}),
        ("-66", 0.01, {}),
        ("C", 0.01, {}),
        ("-12345", 1, {"missing": -12345}),
        ("halted", 1, {"missing": ["x", "halted"]}),
    ],
)
def test_a_code_is_a_missing_return(code, scale, options):
    cells = [code, *(NOISE[1:9] * scale), code, *(NOISE[10:] * scale)]
    y = read("Date,Return\n" + lines("{d:%F},{x}", x=cells), **options)
    np.testing.assert_allclose(y, np.where(np.isin(range(24), (0, 9)), np.nan, NOISE * scale))
    assert f"2 of them missing; took {code.removesuffix('.0')} as missing" in y.attrs["account"]


@pytest.mark.parametrize("code", [-99, 9999, 999.99])
def test_a_code_is_a_missing_price(code):
    prices = pd.Series(4 * PRICES, DAYS)
    y = smc.read_returns(prices.mask(DAYS[5] == DAYS, code))
    np.testing.assert_allclose(y, 100 * np.diff(np.log(prices.drop(DAYS[5]))))


def test_a_value_shaped_like_a_code_is_kept_where_it_fits():
    prices = np.r_[PRICES[:5] * 20, 999.99, PRICES[6:] * 20]
    assert len(smc.read_returns(prices)) == 23
    profits = np.r_[-99, NOISE * 30]
    np.testing.assert_array_equal(smc.read_returns(profits), profits)
    with pytest.warns(smc.SmcinferWarning, match="-99.99, which looks like a code"):
        assert smc.read_returns(np.r_[-99.99, NOISE], missing="none").iloc[0] == -99.99


@pytest.mark.parametrize("lowest", [0.001, -0.00003])
def test_a_safe_assets_returns_are_not_prices(lowest):
    returns = np.r_[lowest, 0.004 + NOISE[1:] / 5000]
    with pytest.warns(smc.SmcinferWarning, match="nearly all positive"):
        y = read("caldt,t30ret\n" + lines("{d:%Y%m%d},{x}", x=returns))
    np.testing.assert_allclose(y, returns)


def test_gross_returns_become_log_returns():
    y = read(lines("{d:%F},{x}", DAYS[1:], x=PRICES[1:] / PRICES[:-1]), kind="gross-returns")
    check(y)
    assert y.attrs["units"] == "percent log returns"


def test_a_level_that_crosses_zero_is_not_taken_for_returns_in_silence():
    with pytest.warns(smc.SmcinferWarning, match="close to the last"):
        smc.read_returns(np.sin(np.arange(300) / 20))


def test_tickers_that_follow_one_another_are_joined_with_a_warning():
    text = "date,ticker,close\n" + lines("{d:%F},{t},{p}", t=["OLD"] * 12 + ["NEW"] * 12)
    with pytest.warns(smc.SmcinferWarning, match="'ticker' names several series"):
        check(read(text))


def test_an_undated_price_is_used_if_it_is_the_earliest_and_counted_if_not(tmp_path):
    cells = [["Start", DAYS[0]], [None, None], ["Dates", "Last"], [None, PRICES[0]]]
    cells += zip(DAYS[1:], PRICES[1:], strict=True)
    pd.DataFrame(cells).to_excel(tmp_path / "a.xlsx", header=False, index=False)
    check(smc.read_returns(tmp_path / "a.xlsx"))
    y = read(f"Date,Close\n,{PRICES[-1]}\n" + lines("{d:%F},{p}", DAYS[::-1], p=PRICES[::-1]))
    check(y)
    assert "dropped 1 undated row" in y.attrs["account"]


def test_a_line_with_a_word_for_its_date_is_counted():
    y = read(PLAIN.replace("Close\n", "Close\nToday,12.5\n"))
    assert "dropped 1 line with numbers above the data" in y.attrs["account"]


def test_the_dates_can_be_ignored():
    y = read("Date,Close\n" + lines("110/{d:%m/%d},{p}"), date_column="none")
    assert y.tolist() == pytest.approx(RETURNS)


def test_the_account_covers_the_dates_asked_for():
    prices = pd.Series(PRICES, DAYS).mask(np.isin(range(24), (2, 3, 15)))
    account = smc.read_returns(prices, start=DAYS[10]).attrs["account"]
    assert account.endswith("dropped 1 missing price; left out 9 rows outside start and end.")


def test_stata_and_polars(tmp_path):
    frame = pd.DataFrame({"date": DAYS, "open": OTHER, "close": PRICES})
    frame.to_stata(tmp_path / "a.dta", convert_dates={"date": "td"}, write_index=False)
    check(smc.read_returns(tmp_path / "a.dta"))
    polars = pytest.importorskip("polars")
    table = polars.from_pandas(frame[::-1].rename(columns={"close": "x"}))
    check(smc.read_returns(table.with_columns(polars.col("date").dt.date()), column="x"))


def test_any_columns_numbers_can_be_had_by_date():
    rows = lines("{d:%F},A,{o},{p}\n{d:%F},B,{p},-999", DAYS[::-1])
    reader = Reader(io.StringIO(f"date,ticker,high,close\n{rows}"))
    assert reader.series_columns() == ["close A", "close B"]
    assert [column.label for column in reader.columns("A")] == ["high", "close"]
    assert reader.numbers(("A", "high")).to_dict() == dict(zip(DAYS[::-1], OTHER, strict=True))


def test_a_small_currencys_jump_is_not_called_a_split():
    calm = np.random.default_rng(0).normal(0, 0.05, 300)
    assert len(smc.read_returns(np.r_[calm, -15.55])) == 301  # any warning fails the test


def test_an_open_document_whose_empty_cells_run_to_the_edge():
    cell = '<table:table-cell office:value-type="{}" office:{}="{}"/>'.format
    blank = '<table:table-cell table:number-columns-repeated="16000"/>'
    rows = [
        f"<table:table-row>{cell('date', 'date-value', day.date())}"
        f"{cell('float', 'value', price)}{blank}</table:table-row>"
        for day, price in zip(DAYS, PRICES, strict=True)
    ]
    rows.append(f'<table:table-row table:number-rows-repeated="1000000">{blank}</table:table-row>')
    parts = {
        "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
        "META-INF/manifest.xml": "<manifest/>",
        "content.xml": f'<table:table table:name="S">{"".join(rows)}</table:table>',
    }
    check(read(zipped(parts)))
