"""Each message of the reader that suggests an option, followed as a user would follow it."""

import ast
import io
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.cli.main import main
from tests.helpers.price_files import DAYS, OTHER, PRICES, RETURNS, lines, zipped

NOISE = np.random.default_rng(2).normal(0, 5, 24).round(2)
PLAIN = "Date,Close\n" + lines("{d:%F},{p}")
TWO = "Date,A,B\n" + lines("{d:%F},{o},{p}")
NAMES = [first + second for first in "ABCD" for second in "KLMNOP"]
TICKS = DAYS[np.arange(24) // 2]
WAVE = np.sin(np.arange(40) / 5).round(3)
GROSS = 1 + NOISE / 100


def column(name, cells):
    return f"Date,{name}\n" + lines("{d:%F},{x}", x=cells)


def changed(cells, at):
    return [at.get(row, cell) for row, cell in enumerate(cells)]


def without(*rows):
    return 100 * np.diff(np.log(np.delete(PRICES, rows)))


def workbook():
    content = io.BytesIO()
    with pd.ExcelWriter(content) as book:
        pd.Series(OTHER, DAYS).to_excel(book, sheet_name="One")
        pd.Series(PRICES, DAYS).to_excel(book, sheet_name="Two")
    return content.getvalue()


NEGATIVE = changed(PRICES, {3: -3.1, 5: -0.7, 6: 0.0})
FLAGGED = PRICES * np.resize([1, -1, -1], 24)
CODED = changed(NOISE, {1: -123456, 2: -123456, 3: -1234, 4: -1234})
STACKED = f"Old\nDate,Close\n{lines('{d:%F},{o}')}\nNew\n{PLAIN}"
# The file, the options that drew the message, the advice in it, and what that gives.
CASES = [
    (column("Price", NEGATIVE), "", "--kind differences", np.diff(NEGATIVE)),
    (column("Price", NEGATIVE), "", "--missing non-positive", without(3, 5, 6)),
    (column("Price", NEGATIVE), "", "--kind returns", NEGATIVE),
    (column("PRC", FLAGGED), "", "--kind absolute-prices", RETURNS),
    (column("PRC", FLAGGED), "", "--kind returns", FLAGGED),
    (column("PRC", changed(FLAGGED, {4: 0})), "", "--kind absolute-prices --missing 0", without(4)),
    (column("Total Return", PRICES), "", "--kind prices", RETURNS),
    (column("x", GROSS), "", "--kind gross-returns", 100 * np.log(GROSS)),
    (column("x", abs(NOISE)), "", "--kind returns", abs(NOISE)),
    (column("x", PRICES), "--kind returns", "--kind prices", RETURNS),
    (column("Yield", [f"{p}%" for p in PRICES]), "", "--kind differences", np.diff(PRICES)),
    ("x\n" + "\n".join(map(str, WAVE)), "", "--kind differences", np.diff(WAVE)),
    (
        "Date,A,B,C\n" + lines("{d:%F},{a},{b},{c}", a=NOISE, b=NOISE[::-1], c=PRICES / 12),
        "--column C",
        "--kind prices",
        RETURNS,
    ),
    (
        column("Close", changed(PRICES, {3: "halted", 9: '"shut, all day"'})),
        "",
        '--missing halted --missing "shut, all day"',
        without(3, 9),
    ),
    (
        column("Return", CODED),
        "",
        "--missing -123456 --missing -1234",
        changed(NOISE, dict.fromkeys(range(1, 5), np.nan)),
    ),
    (column("Return", CODED), "", "--missing none", CODED),
    ("Close\n1.000\n990\n".replace("\n", ";\n"), "", "--decimal comma", [100 * np.log(0.99)]),
    (TWO, "", "--column B", RETURNS),
    (TWO, "--column C", "--column B", RETURNS),
    ("Date,Close,B\n" + lines("{d:%F},,{p}"), "", "--column B", RETURNS),
    (
        "Date,Ticker,Close\n" + lines("{d:%F},{t},{p}", t=["OLD"] * 12 + ["NEW"] * 12),
        "",
        "--column NEW",
        RETURNS[12:],
    ),
    ("Date,Close\n01/02/2020,1\n02/01/2020,2\n", "", "--date-order mdy", [100 * np.log(2)]),
    (lines("{n},{p}", n=range(200103, 201303, 100)), "", "--date-format %Y%m", RETURNS[:11]),
    (lines("{n},{p}", n=range(200103, 201303, 100)), "", "--date-order ymd", RETURNS[:11]),
    (lines("2564-{d:%m-%d},{p}"), "", "--date-format %Y-543-%m-%d", RETURNS),
    (lines("{d:%d/%m}/2564,{p}"), "", "--date-format %d/%m/%Y-543", RETURNS),
    (lines("110/{d:%m/%d},{p}"), "", "--date-format %Y+1911/%m/%d", RETURNS),
    ("Date,Close\n" + lines("{d:%Y-W%U-%w},{p}"), "", "--date-column none", RETURNS),
    (PLAIN.replace("03-17", "03-77"), "", "--date-column none", RETURNS),
    (PLAIN, "--date-column Day", "--date-column Date", RETURNS),
    ("A,B,Close\n" + lines(",{d:%F},{p}"), "--date-column A", "--date-column B", RETURNS),
    ("Date,Close\n" + lines("{d:%F},{p}", TICKS), "", "--date-column none", RETURNS),
    (
        "Date,At,Close\n" + lines("{d:%F},{t},{p}", TICKS, t=range(930, 954)),
        "",
        "--date-column 1,2",
        RETURNS,
    ),
    ("Name,Price\n" + lines("{n},{p}", n=NAMES), "", "--date-column none", RETURNS),
    ("Name,Expiry,Price\n" + lines("{n},{d:%F},{p}", n=NAMES), "", "--date-column 2", RETURNS),
    (STACKED, "", "--table 2", RETURNS),
    (STACKED, "--table 3", "--table 2", RETURNS),
    (STACKED.replace("\n2021-03-17", ",1,2\n2021-03-17", 1), "", "--table 2", RETURNS),
    (zipped({"a.csv": TWO, "b.csv": PLAIN}), "", "--table b.csv", RETURNS),
    (workbook, "", "--sheet Two", RETURNS),
    (workbook, "--sheet Three", "--sheet Two", RETURNS),
    (
        PLAIN.replace("Close", "Цена").encode("cp1251"),
        "--encoding utf-8",
        "--encoding cp1251",
        RETURNS,
    ),
    (PLAIN, "--date-format %d.%m.%Y", "--date-format %Y-%m-%d", RETURNS),
    (lines("{d:%Y-W%U-%w},{p}"), "", "--date-format %Y-W%U-%w", RETURNS),
]
# Where only the user knows the value, the message names the option alone.
USERS_OWN = (
    "another with --",
    "another --",
    "check --",
    "picks another",
    "one of them",
    "strftime",
)


@pytest.fixture
def returns(tmp_path, capsys):
    def run(content, options):
        content = content() if callable(content) else content
        (tmp_path / "a").write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings():
            warnings.simplefilter("always", smc.SmcinferWarning)
            return main(
                ["returns", str(tmp_path / "a"), *shlex.split(options)]
            ), *capsys.readouterr()

    return run


@pytest.mark.parametrize(("content", "first", "advice", "right"), CASES, ids=[c[2] for c in CASES])
def test_the_advice_works_at_the_first_try(content, first, advice, right, returns):
    message = returns(content, first)[2]
    option, *values = shlex.split(advice)
    assert option in message
    assert all(value in message for value in values) or any(own in message for own in USERS_OWN)
    status, out, err = returns(content, f"{first} {advice}")
    assert status == 0, err
    np.testing.assert_allclose(pd.read_csv(io.StringIO(out)).iloc[:, -1], right, atol=1e-9)


def test_no_message_that_suggests_an_option_lacks_a_case(returns):
    messages = " ".join(returns(*case)[2] for case in dict.fromkeys(case[:2] for case in CASES))
    texts = [
        node.value
        for path in (Path(smc.__file__).parent / "returns").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Constant) and re.search(r" --[a-z]", str(node.value))
    ]
    assert len(texts) > 20
    assert [text for text in texts if text not in messages] == []
