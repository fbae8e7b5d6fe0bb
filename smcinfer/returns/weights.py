"""A book of positions by ticker, as fractions, percents or amounts of money."""

import re
from collections.abc import Hashable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, warn
from smcinfer.returns.cells.vocabulary import AMOUNT, PERCENT, PRICE, SHARES, WEIGHT, words
from smcinfer.returns.formats.sources import load_tables
from smcinfer.returns.guard import only_input_errors
from smcinfer.returns.layout.columns import holds_numbers
from smcinfer.returns.layout.long import is_identifier
from smcinfer.returns.layout.names import called, listed
from smcinfer.returns.options import Name, Options
from smcinfer.returns.table import Column, Table, refuse
from smcinfer.returns.values import read_numbers

FRACTIONS, MONEY = "fractions", "money"
_MOST_LEVERAGE = 10  # so fractions come to less than this, whatever their signs
_SIGNS = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}
_SIDE = re.compile(r"\b(side|direction|long short|l ?s|buy sell|position)\b")
_CURRENCY, _SYMBOL = re.compile(r"\b(currency|ccy|währung|devise)\b"), re.compile("[$€£¥₹₩]")


@only_input_errors
def read_weights(
    source: Any,
    tickers: Sequence[Hashable],
    column: Name | None = None,
    of_levels: bool = False,
    **options: Any,
) -> "pd.Series[float]":
    """The position in each of `tickers`, in their order, with "fractions" or "money" as its units.

    The source is a file or a table with a row for each ticker, or with tickers above one row; or a
    Series or a dict. A column of sides may say which are short. Percents become fractions, and
    nothing is rescaled to add up to one. A position in an unknown ticker is refused. A ticker that
    is not listed gets zero, and a warning.

    Args:
        column: The one that holds the positions, if its heading does not say.
        of_levels: Whether a position is a gain for each unit of a level, and so has no usual sum.
        options: Those of `read_returns` for opening a file, such as `sheet` and `decimal`.
    """
    settings = Options(**{"missing": "none"} | options)
    source = pd.Series(source) if isinstance(source, Mapping) else source
    if isinstance(source, pd.Series):  # whose index might be taken to count the rows
        source = source.set_axis(pd.Index(map(str, source.index), name="ticker"))
        source = source.to_frame(source.name or "")
    known = _Tickers(tickers)
    table = max(load_tables(source, settings)[0], key=known.count_in)
    if table.fault:
        raise InputError(table.fault)
    if len(table) == 1 and any(known.find(c.label) is not None for c in table.columns):
        holders = [each for each in table.columns if holds_numbers(each)]
        names, heading, details = [each.label for each in holders], "", []
    else:
        naming = max(table.columns, key=lambda c: (known.count(c), is_identifier(c), -c.position))
        details = [each for each in table.columns if each is not naming]
        holders = [_positions(details, column)]
        names, heading = _texts(naming), words(" ".join(holders[0].labels))
    values = np.concatenate([_numbers(table, each, settings) for each in holders])
    in_percent = any("%" in text for each in holders for text in _texts(each))
    values = _sided(values, details)
    units, whole = _units(values, heading, in_percent, of_levels)
    if units == MONEY and len(currencies := _currencies(holders, details)) > 1:
        warn(
            f"The positions are marked as in {listed(currencies)}, but are added as they stand: "
            "give all their values in one currency."
        )
    positions = known.aligned(names, values / whole)
    positions.attrs["units"] = units
    return positions


class _Tickers:
    """Finds a ticker as it is spelt, or else but for its case, punctuation and leading zeros."""

    def __init__(self, tickers: Sequence[Hashable]) -> None:
        self._tickers = list(tickers)
        self._exact = {str(ticker): ticker for ticker in self._tickers}
        plain = pd.Series(self._tickers, [self._plain(text) for text in self._exact], object)
        self._loose = plain[~plain.index.duplicated(keep=False)].to_dict()

    @staticmethod
    def _plain(text: str) -> str:
        return words(text.casefold()).lstrip("0") or text

    def find(self, text: str) -> Hashable | None:
        return self._exact.get(text, self._loose.get(self._plain(text)))

    def count(self, column: Column) -> int:
        return len({self.find(text) for text in _texts(column)} - {None})

    def count_in(self, table: Table) -> int:
        return max(map(self.count, table.columns), default=0)

    def aligned(self, names: list[str], values: np.ndarray) -> "pd.Series[float]":
        found = [self.find(name) for name in names]
        unknown = [n for n, t, v in zip(names, found, values, strict=True) if t is None and v]
        if unknown:
            raise InputError(
                f"The weights name {listed([self._with_guess(name) for name in unknown])}, of "
                f"which there are no returns; the series are {listed(list(self._exact))}."
            )
        given = pd.Series(values, pd.Index(found, dtype=object))[[t is not None for t in found]]
        if given.index.has_duplicates:
            repeated = [str(ticker) for ticker in given.index[given.index.duplicated()].unique()]
            raise InputError(f"The weights name {listed(repeated)} more than once: keep one row.")
        if not given.any():
            raise InputError("Every weight is zero.")
        if absent := [str(ticker) for ticker in self._tickers if ticker not in given.index]:
            warn(f"The weights leave out {listed(absent)}, which are taken as not held.")
        return given.reindex(self._tickers, fill_value=0.0).rename("weight")

    def _with_guess(self, name: str) -> str:
        near = get_close_matches(name.upper(), list(self._exact), 1, 0.7)
        return repr(name) + (f" (perhaps {near[0]})" if near else "")


def _texts(column: Column) -> list[str]:
    return [str(cell).strip() for cell in column.cells.tolist()]


def _positions(columns: list[Column], wanted: Name | None) -> Column:
    """A weight before an amount, as a fund's list of holdings gives both."""
    numeric = [column for column in columns if holds_numbers(column)]
    if wanted is not None:
        found = called(numeric, wanted)
    else:
        sizes = [column for column in numeric if not SHARES.search(words(column.label))]
        if numeric and not sizes:
            raise InputError(
                f"{numeric[0].name!r} counts shares or contracts, which says nothing without their "
                "prices: give each position's value in money, or its weight."
            )
        found = (
            [column for column in sizes if WEIGHT.search(words(column.label))]
            or [column for column in sizes if AMOUNT.search(words(column.label))]
            or [each for each in sizes if len(numeric) == 1 and not PRICE.search(words(each.label))]
        )
    if len(found) != 1:
        choices = listed([column.name for column in found or numeric]) or "none"
        raise InputError(
            "The weights need a column of tickers, and one of numbers that is headed Weight or "
            f"Amount; those with numbers are {choices}."
        )
    return found[0]


def _numbers(table: Table, column: Column, options: Options) -> np.ndarray:
    values = read_numbers(table, column, options)
    refuse(column.cells, np.isnan(values), "a weight or an amount")
    signed = np.array(["%" in text for text in _texts(column)])
    refuse(column.cells, ~signed & (values != 0) & signed.any(), "a percentage like the others")
    return values


def _sided(values: np.ndarray, details: list[Column]) -> np.ndarray:
    """A column of sides gives the signs. Under another heading, "short" may be a bond's term."""
    for column in details:
        texts = [text.casefold() for text in _texts(column)]
        signs = np.array([_SIGNS.get(text, 0) for text in texts])
        if _SIDE.search(words(column.label)) and signs.any():
            refuse(column.cells, (signs == 0) & (values != 0), "long or short")
            refuse(column.cells, (signs > 0) & (values < 0), "the side of a negative position")
            return np.asarray(signs * np.abs(values))
        if any(text == "short" and value > 0 for text, value in zip(texts, values, strict=True)):
            raise InputError(
                f'The column {column.name!r} says "short" beside a positive position: head it '
                '"Side" if it gives the sign, or else remove it.'
            )
    return values


def _currencies(holders: list[Column], details: list[Column]) -> list[str]:
    marks = {mark for each in holders for mark in _SYMBOL.findall("".join(_texts(each)))}
    named = (set(_texts(each)) - {""} for each in details if _CURRENCY.search(words(each.label)))
    most: set[str] = max([marks, *named], key=len)
    return sorted(most)


def _units(
    values: np.ndarray, heading: str, in_percent: bool, of_levels: bool
) -> tuple[str, float]:
    """And what the values are to be divided by. Their sum tells, where their heading does not."""
    gross = np.abs(values).sum()
    if in_percent or PERCENT.search(heading):
        return FRACTIONS, 100.0
    if AMOUNT.search(heading) and not WEIGHT.search(heading):
        return MONEY, 1.0
    if gross < _MOST_LEVERAGE:
        return FRACTIONS, 1.0
    if of_levels or (gross >= 100 * _MOST_LEVERAGE and not WEIGHT.search(heading)):
        return MONEY, 1.0
    if np.isclose([gross, values.sum()], 100, rtol=0.01).any():
        return FRACTIONS, 100.0
    raise InputError(
        f"The weights come to {gross:g} without their signs, so they may be percents or money: "
        'name their column or Series "Weight (%)" or "Amount".'
    )
