import io

import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns.weights import read_weights

TICKERS = ["BRK-B", "0700", "TTE"]
FRACTIONS, MONEY = [0.5, 0.75, -0.25], [5000, 7500, -999]
BOOKS = [
    ("Ticker,Weight\nTTE,-0.25\nBRK-B,0.5\n0700,0.75\n", FRACTIONS),
    ("brk.b,0.5\n700,0.75\nTTE,-0.25\n", FRACTIONS),
    ("Ticker;Gewicht\nBRK-B;50,0%\nTTE;-25,0%\n0700;75,0%\nSumme;100,0%\n", FRACTIONS),
    ("ticker,w\nBRK-B,50\nTTE,-25\n0700,75\nOLD,0\n", FRACTIONS),
    (pd.DataFrame([FRACTIONS], columns=TICKERS), FRACTIONS),
    (
        "A fund\n\nNo,Name,Ticker,Shares,Value,Weight (%)\n"
        "1,Berk,BRK-B,3,10,50\n2,Ten,0700,5,15,75\n3,TotalEnergies,TTE,4,-5,-25\n",
        FRACTIONS,
    ),
    ('Symbol,Quantity,Market Value\nBRK-B,1,"$5,000.00"\nTTE,2,(999)\n0700,3,7500\n', MONEY),
    (dict(zip(TICKERS, FRACTIONS, strict=True)), FRACTIONS),
    (pd.Series(MONEY, TICKERS), MONEY),
    ("Ticker,Side,Amount\nBRK-B,Long,5000\n0700,Long,7500\nTTE,Short,999\n", MONEY),
    ("Ticker,L/S,Weight\nBRK-B,L,0.5\n0700,L,0.75\nTTE,S,-0.25\n", FRACTIONS),
    ("Ticker,Cap,Weight\nBRK-B,L,0.5\n0700,S,0.75\nTTE,L,-0.25\n", FRACTIONS),
]


def read(book, tickers=TICKERS, **options):
    return read_weights(io.StringIO(book) if isinstance(book, str) else book, tickers, **options)


@pytest.mark.parametrize(("book", "right"), BOOKS)
def test_each_book_gives_the_positions_in_the_order_of_the_tickers(book, right):
    found = read(book)
    assert (found.index.tolist(), found.tolist()) == (TICKERS, pytest.approx(right))
    assert found.attrs["units"] == ("money" if right is MONEY else "fractions")


def test_a_sum_of_100_does_not_make_money_into_percents():
    assert read({"A": 1e6, "B": -999_900}, "AB").tolist() == [1e6, -999_900]
    assert read({"A": 60, "B": -40}, "AB", of_levels=True).tolist() == [60, -40]


@pytest.mark.parametrize("rows", ["A,$100,\nB,¥2000,\n", "A,100,USD\nB,2000,JPY\n"])
def test_amounts_in_several_currencies_are_warned_of(rows):
    with pytest.warns(smc.SmcinferWarning, match="in one currency"):
        read(f"Ticker,Amount,Currency\n{rows}", "AB")


def test_numeric_tickers():
    for book in ("Code,Weight\n7203,60\n6758,40\n", {7203: 0.6, 6758: 0.4}):
        assert read(book, ["6758", "7203"]).tolist() == [0.4, 0.6]


def test_a_missing_ticker_is_named_and_not_held():
    with pytest.warns(smc.SmcinferWarning, match="leave out 0700, TTE"):
        assert read("Ticker,Weight\nBRK-B,1\n").tolist() == [1, 0, 0]


def test_a_column_can_be_named():
    book = "Ticker,Old,New\nBRK-B,1,0.5\nTTE,0,-0.25\n0700,0,0.75\n"
    assert read(book, column="New").tolist() == FRACTIONS
    with pytest.raises(smc.InputError, match="those with numbers are Old, New"):
        read(book)


@pytest.mark.parametrize(
    ("book", "cause"),
    [
        ("Ticker,Weight\nBRK-A,0.5\nXYZ,0.5\n", r"'BRK-A' \(perhaps BRK-B\), 'XYZ', of which"),
        ("Ticker,Weight\nBRK-B,0.5\nbrk.b,0.5\n", "BRK-B more than once"),
        ("Ticker,Weight\nBRK-B,0.5\nTTE,\n0700,0.5\n", "Line 3.*a weight"),
        ("Ticker,Weight\nBRK-B,50%\n0700,0.5\n", "Line 3.*percentage"),
        ("Ticker,Shares\nBRK-B,50\n0700,50\n", "counts shares"),
        ("Ticker,Price\nBRK-B,400\n0700,900\n", "headed Weight or Amount"),
        ("Ticker,Type,Amount\nBRK-B,long,50\n0700,short,50\n", 'head it "Side"'),
        ("Ticker,Side,Amount\nBRK-B,long,-50\n0700,short,50\n", "Line 2.*side of a negative"),
        ("Ticker,Side,Amount\nBRK-B,,50\n0700,short,50\n", "Line 2.*long or short"),
        ("Ticker,Weight\nBRK-B,30\n0700,40\n", "percents or money"),
        ("Ticker,Weight\nBRK-B,0\n0700,0\n", "zero"),
    ],
)
def test_a_bad_book_is_refused_with_the_cause(book, cause):
    with pytest.raises(smc.InputError, match=cause):
        read(book)
