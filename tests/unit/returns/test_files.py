"""Each kind of file, holding the prices 1000, 1100 and 990 on 13, 14 and 17 February 2020."""

import gzip
import io
import logging
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer

import smcinfer as smc
from smcinfer.cli.data import reads_data
from smcinfer.cli.main import main
from smcinfer.returns.concerns import concerns
from smcinfer.returns.formats import limits
from smcinfer.returns.reading import Reader

DATES = pd.to_datetime(["2020-02-13", "2020-02-14", "2020-02-17"]).rename("Date")
PRICES = pd.Series([1000.0, 1100, 990], DATES, name="Close")
RETURNS = 100 * np.log([1.1, 0.9])
PLAIN = "Date,Close\n2020-02-13,1000\n2020-02-14,1100\n2020-02-17,990\n"


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return smc.read_returns(io.BytesIO(content), **options)


def check(y, name=None):
    assert y.tolist() == pytest.approx(RETURNS)
    assert y.index.strftime("%F").tolist() == ["2020-02-14", "2020-02-17"]
    assert name in (None, y.name)


KINDS = {
    "null rows": (
        "Adj Close",
        "Date,Close,Adj Close,Volume\n2020-02-13,5,1000,7\n2020-02-14,6,1100,8\n"
        "2020-02-15,null,null,null\n2020-02-17,7,990,9\n",
    ),
    "three header rows": (
        "Close",
        "Price,Close,High\nTicker,AB,AB\nDate,,\n"
        "2020-02-13,1000,1\n2020-02-14,1100,2\n2020-02-17,990,4\n",
    ),
    "quoted thousands": (
        "Price",
        '\ufeff"Date","Price","Vol.","Change %"\n"2020/02/17","990.00","","-10%"\n'
        '"2020/02/14","1,100.00","","10%"\n"2020/02/13","1,000.00","","1%"\n',
    ),
    "month names and a footer": (
        "Price",
        'Date,Price,Open\n"Feb 17, 2020",990,1\n"Feb 14, 2020",1100,2\n"Feb 13, 2020",1000,3\n'
        ',,\n,"Highest:1,100.00",Lowest:990',
    ),
    "German": (
        "Schlusskurs",
        "Datum;Erster;Schlusskurs\n17.02.2020;1,5;990\n14.02.2020;2;1.100\n13.02.2020;3;1.000\n",
    ),
    "a dot for a gap": (
        "XY",
        "DATE,XY\n2020-02-12,.\n2020-02-13,1.0\n2020-02-14,1.1\n2020-02-15,.\n2020-02-17,.99\n",
    ),
    "details under the header": (
        "A.B",
        '"";A.B;A.B_FLAGS\n"";Ein Kurs;\nStellen;4;\nStand;01.03.2020 10:00 Uhr;\n'
        "2020-02-12;.;Kein Wert\n2020-02-13;1,00;\n2020-02-14;1,10;\n2020-02-17;0,99;\n",
    ),
    "currency signs": (
        "Close/Last",
        "Date,Close/Last,Open\r\n02/17/2020,$990,$1\r\n02/14/2020,$1100,$2\r\n02/13/2020,$1000,$3",
    ),
    "nameless bars": (
        "column 6",
        "2020.02.13,00:00,950,1010,940,1000,5\n2020.02.14,00:00,1001,1120,995,1100,9\n"
        "2020.02.17,00:00,1099,1105,980,990,7\n",
    ),
    "Unix time": (
        "close",
        "time,close,MA,MA\n1581552000,1000,NaN,NaN\n1581638400,1100,NaN,1\n1581897600,990,2,3\n",
    ),
    "compact date and time": (
        "<CLOSE>",
        "<TICKER>,<DATE>,<TIME>,<CLOSE>\nA,20200213,090000,1000\nA,20200214,090000,1100\n"
        "A,20200217,090000,990\n",
    ),
    "year, month and day": (
        "x",
        "Year Month Day x\n2020  2 17  990\n2020  2 14 1100\n2020  2 13 1000\n",
    ),
    "row names without a heading": (
        "AB.Close",
        "AB.Open,AB.Close\n2020-02-13,1,1000\n2020-02-14,2,1100\n2020-02-17,3,990\n",
    ),
    "French": (
        "Dernier",
        "Date;Dernier\njeu. 13 févr. 2020;1\u202f000,0 €\nven. 14 févr. 2020;1\u202f100,0 €\n"
        "lun. 17 févr. 2020;990,0 €\n",
    ),
    "a dated title and a total": ("Close", f"2020-03-01\nMy prices\n\n{PLAIN}Total,3090\n"),
    "each line in one cell": ("Close", "".join(f'"{line}"\n' for line in PLAIN.split())),
    "a repeated row": ("Close", PLAIN + "2020-02-14,1100\n"),
    "a note over two lines": (
        "Close",
        'Date,Close,Note\n2020-02-13,1000,"a\nb"\n2020-02-14,1100,\n2020-02-17,990,\n',
    ),
}


@pytest.mark.parametrize(("name", "text"), KINDS.values(), ids=KINDS)
def test_each_kind_reads_with_no_options(name, text):
    check(read(text), name)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Clôture", "cp1252"),
        ("Цена", "cp1251"),
        ("收盘价", "gbk"),
        ("終値", "cp932"),
        ("종가", "cp949"),
    ],
)
def test_legacy_code_pages(name, encoding):
    text = PRICES.to_frame(name).assign(other=[3, 1, 2]).to_csv()
    check(read(text.encode(encoding)), name)


@pytest.mark.parametrize(
    ("text", "values", "units"),
    [
        ("  -0.5\r\n   1.25\r\n", [-0.5, 1.25], "returns"),
        ("-0,5\n1,25\n", [-0.5, 1.25], "returns"),
        ("x\n(0.5%)\n1.25%\n", [-0.5, 1.25], "percent returns"),
        ("Return (%)\n\u22120.5\n1.25\n", [-0.5, 1.25], "percent returns"),
        ("pct_change\n-0.5\n1.25\n", [-0.5, 1.25], "returns"),
        (",0\n0,-0.5\n1,1.25\n", [-0.5, 1.25], "returns"),
        ('"x"\n"1" -0.5\n"2" 1.25\n', [-0.5, 1.25], "returns"),
        ('r\n-0.5\n""\n1.25\n', [-0.5, np.nan, 1.25], "returns"),
        ("date,return,volatility\n2020-02-13,0.5,1\n2020-02-14,2,3\n", [0.5, 2], "returns"),
    ],
)
def test_returns_keep_their_units(text, values, units):
    y = read(text)
    np.testing.assert_array_equal(y, values)
    assert y.attrs["units"] == units


def test_an_option_settles_what_a_file_leaves_open():
    text = "Date,Close\n01/02/2020,1\n01/03/2020,2\n"
    with pytest.raises(smc.InputError, match=r"Line 2.*--date-order dmy or mdy"):
        read(text)
    assert read(text, date_order="dmy").index[0] == pd.Timestamp("2020-03-01")
    assert read(text, date_order="mdy").index[0] == pd.Timestamp("2020-01-03")
    text = "Date;Close\n2020-02-13;1.000\n2020-02-14;1.100\n2020-02-17;990\n"
    with pytest.raises(smc.InputError, match=r"Line 2.*--decimal"):
        read(text)
    check(read(text, decimal=","))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (PLAIN + "2020-02-14,7\n", r"Line 5 .* 2020-02-14, but line 3"),
        (PLAIN.replace("1100", "-3"), "Line 3.*positive price"),
        (PLAIN.replace("1100", "about 1100"), "Line 3.*a number"),
        (PLAIN.replace("1100", "1,100.5"), "Line 3 has more fields"),
        (PLAIN.replace("1100", '"1100'), "Line 3 opens a quotation"),
        (PLAIN.replace("02-13", "02-31"), "Line 2.*a date"),
        (PLAIN.replace("2020-02-14", ""), "Line 3.*a date"),
        (PLAIN + "2020-0,5", "Line 5.*a date"),
        ("Date,Close\n2020-12-02,1\n13/02/2020,2\n2020-02-14,3\n", "swaps days and months"),
        ("Date,Close\nweek 3,1\nweek 2,2\n", "Line 2.*a date"),
        ("Date,BGN\n2020-02-13,1.95\n2020-02-14,1.95\n", "'BGN' is constant"),
        ("Date,Volume\n2020-02-13,5\n2020-02-14,7\n", "--column"),
        ("Date,Close,Open\n2020-02-13,,5\n2020-02-14,,7\n", "'Close' holds no numbers"),
        ("Date,Close,Vol\n2020-02-13,100,5\n2020-02-14,110,6\n2020-02-17,9", "Line 4 has 2 fields"),
        ("r\n1%\n-0.02\n", "Line 3.*percentage"),
        ("inf\n1.5\n2.5\n", "Line 1.*number"),
        ("<!DOCTYPE html>\n1\n2", "web page"),
        (gzip.compress(gzip.compress(PLAIN.encode(), mtime=0), mtime=0), "compressed"),
        (b"PK\x03\x04 cut short", "workbook"),
        (b"PAR1 cut short", "Parquet"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(content, cause):
    with pytest.raises(smc.InputError, match=cause):
        read(content)


@pytest.mark.parametrize("march", ["Mar-20", "March 2020", "2020-03", "03/2020", "202003"])
def test_months(march):
    assert read(f"Date,Return\n{march},1.5\n").index.tolist() == [pd.Timestamp("2020-03-01")]


def test_impossible_prices_can_be_left_out_by_date():
    check(read(PLAIN + "2020-04-20,-37\n", end="2020-03"))


def test_limits(monkeypatch, tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MAX_BYTES + 10**6)
    with pytest.raises(smc.InputError, match=r"501 MB.*500 MB"):
        smc.read_returns(tmp_path / "huge.csv")
    with pytest.raises(smc.InputError, match="50,000,000 cells"):
        read("1.5," * 1000 + "\n" * 100_000)
    monkeypatch.setattr(limits, "MAX_BYTES", 10)
    with pytest.raises(smc.InputError, match="limit"):
        read(PLAIN)


def test_two_level_columns_in_memory_and_saved(tmp_path):
    other = PRICES + 50
    frame = pd.concat(
        {
            ("Close", "AB"): other,
            ("Close", "CD"): PRICES,
            ("Open", "AB"): other,
            ("Open", "CD"): other,
        },
        axis=1,
    )
    frame.to_csv(tmp_path / "a.csv")
    frame.to_excel(tmp_path / "a.xlsx")
    frame.to_parquet(tmp_path / "a.parquet")
    for source in (frame, frame.swaplevel(axis=1), *tmp_path.iterdir()):
        with pytest.raises(smc.InputError, match="Close AB, Close CD with --column"):
            smc.read_returns(source)
        check(smc.read_returns(source, "CD"), "Close CD")
        check(smc.read_returns(source, ("CD", "Close")))
    check(smc.read_returns(frame[[("Close", "CD"), ("Open", "CD")]]), "Close")


def test_sheets(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        pd.DataFrame(["Notes"]).to_excel(book, sheet_name="About", index=False, header=False)
        (PRICES + 9).to_excel(book, sheet_name="One")
        PRICES.to_excel(book, sheet_name="Two", startrow=2, startcol=1)
    with pytest.raises(smc.InputError, match="of One, Two with --sheet"):
        smc.read_returns(tmp_path / "a.xlsx")
    check(smc.read_returns(tmp_path / "a.xlsx", sheet="two"))


@pytest.mark.parametrize("as_date", [str, np.datetime64, pd.Timestamp])
def test_a_zoned_index_is_kept_and_can_be_cut(as_date):
    y = smc.read_returns(PRICES.tz_localize("Asia/Tokyo"), start=as_date("2020-02-17"))
    assert y.index.tolist() == [pd.Timestamp("2020-02-17", tz="Asia/Tokyo")]


def test_the_hour_that_repeats_in_autumn_stays_in_order():
    times = pd.date_range("2020-10-25 00:30", periods=3, freq="40min", tz="UTC")
    text = PRICES.set_axis(times.tz_convert("Europe/Berlin")).to_csv()
    assert read(text).tolist() == pytest.approx(RETURNS)


def test_numeric_columns_can_be_listed_and_read():
    reader = Reader(io.StringIO("Date,A,B,C,\n2020-02-13,1,N/A,8,\n2020-02-14,2,N/A,2,\n"))
    found = {name: reader.returns(name).iloc[0] for name in reader.numeric_columns()}
    assert found == pytest.approx({"A": 100 * np.log(2), "C": -100 * np.log(4)})


def test_the_account_is_logged_except_for_bundled_data(caplog):
    smc.datasets.eurusd()
    y = read(KINDS["null rows"][1])
    account = (
        "Read prices from 'Adj Close': 2 percent log returns, 2020-02-14 to 2020-02-17; "
        "dropped 1 missing price."
    )
    assert y.attrs["account"] == account
    assert caplog.record_tuples == [("smcinfer.returns", logging.INFO, account)]


def test_the_account_is_seen_without_setting_up_logging(monkeypatch, capsys):
    monkeypatch.setattr(logging.getLogger("smcinfer.returns"), "propagate", False)
    assert read(PLAIN).attrs["account"] in capsys.readouterr().err


NOISE = np.random.default_rng(1).standard_t(5, 500)


@pytest.mark.parametrize(
    ("values", "sign"),
    [
        (100 + NOISE.cumsum() / 10, "look like prices"),
        (np.where(np.arange(500) % 10 < 3, 0, NOISE), "150 of the 500"),
        (NOISE[:100], "prior matters"),
        (np.append(NOISE, -70.0), "divided by about 2"),
        (np.append(NOISE, [np.nan, 230]) / 100, "multiplied by about 10"),
    ],
)
def test_misleading_data_draw_one_warning(values, sign):
    (concern,) = concerns(values)
    assert sign in concern
    with pytest.warns(smc.SmcinferWarning, match=sign):
        smc.read_returns(values, kind="returns")


def test_ordinary_data_and_a_crash_draw_none(eurusd):
    assert concerns(eurusd) == concerns(np.append(NOISE, [0, 0, -22.9])) == []


@pytest.mark.parametrize("name", ["=1+1", "+x", "-x", "@x"])
def test_the_command_prints_text_as_text_and_reads_its_own_output(name, monkeypatch, capsys):
    text = PLAIN.replace("Close", name)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert main(["returns", "-", "--date-order", "ymd"]) == 0
    out, err = capsys.readouterr()
    assert out.startswith(f"date,'{name} (percent log returns)\n")
    assert err.count("Read prices from") == 1
    again = read(out)
    check(again)
    assert again.attrs["units"] == "percent log returns"


def test_a_command_keeps_its_own_options_beside_the_reading_ones():
    app, seen = typer.Typer(), []

    @app.command()
    @reads_data
    def count(y, times: int = 1):
        seen.append(times * len(y))

    app(["eurusd", "--times", "2", "--start", "2016-12-29"], standalone_mode=False)
    assert seen == [4]


def test_help_imports_no_pandas():
    code = (
        "import sys; from smcinfer.cli.main import main; main(['returns', '--help']); "
        "sys.exit('pandas' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "--date-order" in done.stdout
