"""Choosing the column to read."""

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells import vocabulary
from smcinfer.returns.cells.numbers import decimal_mark, is_number, parse_numbers
from smcinfer.returns.cells.vocabulary import words
from smcinfer.returns.layout.names import listed
from smcinfer.returns.table import SAMPLE, Column, Table

_PRICE_NAMES = (vocabulary.ADJUSTED, vocabulary.CLOSE, vocabulary.PRICE)
_RETURN_NAMES = (vocabulary.RETURN, vocabulary.CHANGE, vocabulary.DIFFERENCES)


def holds_numbers(column: Column) -> bool:
    if column.rows is not None:  # only columns of numbers are split by ticker
        return True
    if not column.is_text:
        return column.cells.dtype.kind != "M" and bool(column.cells.notna().any())
    present = [text for text in column.sample() if not vocabulary.is_missing(text)]
    present = present or [t for t in column.cells.unique() if not vocabulary.is_missing(t)][:SAMPLE]
    return 2 * sum(map(is_number, present)) >= max(len(present), 1)


def value_columns(table: Table, dates: list[Column]) -> list[Column]:
    """All but the dates and a first column that only numbers the rows."""
    columns = [column for column in table.columns if column not in dates]
    first = table.columns[0]
    if len(columns) > 1 and first in columns and not named_kind(first):
        counts = [str(cell).strip() for cell in first.cells.iloc[:SAMPLE].tolist()]
        if any(counts == [str(k + start) for k in range(len(counts))] for start in (0, 1)):
            columns.remove(first)
    return columns


def named_kind(column: Column) -> str | None:
    name = words(column.label)
    if any(names.search(name) for names in _RETURN_NAMES):
        return "returns"
    return "prices" if any(names.search(name) for names in _PRICE_NAMES) else None


def choose_column(
    candidates: list[Column], by_name: bool, kind: str | None, newest_first: bool
) -> Column:
    """`by_name` says that these are what the user asked for, and not all that there are."""
    best = best_named(candidates, kind)
    if not best:
        best = [column for column in candidates if holds_numbers(column)]
        if not by_name and len(best) == 1 and vocabulary.OTHER.fullmatch(words(best[0].label)):
            raise choice_error("No column is named as a closing price", best)
        best = _nameless_close(best, newest_first) or best or candidates[:1]
    if not best:
        raise InputError("The table holds dates, but no prices or returns.")
    if len(best) > 1:
        raise choice_error(f"There are {len(best)} columns that could be meant", best)
    return best[0]


def best_named(columns: list[Column], kind: str | None) -> list[Column]:
    ranks = [("prices", names) for names in _PRICE_NAMES]
    ranks.insert(
        0 if kind in ("returns", "gross-returns") else len(ranks), ("returns", vocabulary.RETURN)
    )
    for rank_kind, names in ranks:
        named = {c: words(c.label) for c in columns if named_kind(c) == rank_kind}
        found = [c for c, name in named.items() if names.fullmatch(name)] or [
            c
            for c, name in named.items()
            if names.search(name) and not _is_another_field(name) and holds_numbers(c)
        ]
        if found:
            return found
    return []


def _is_another_field(name: str) -> bool:
    """Such as "Prev Close" or "Low Price". In "LOW.Close", though, the first word is a ticker."""
    first, _, rest = name.partition(" ")
    is_close = vocabulary.CLOSE.fullmatch(rest) or vocabulary.ADJUSTED.fullmatch(rest)
    return bool(vocabulary.OTHER.search(name)) and not (is_close and first in ("low", "open"))


def _nameless_close(columns: list[Column], newest_first: bool) -> list[Column]:
    """The close among four columns that behave as open, high, low and close."""
    bars = columns[:4]
    if len(bars) < 4 or any(named_kind(c) or c.rows is not bars[0].rows for c in bars):
        return []
    mark = decimal_mark(text for column in bars for text in column.sample()) or "."
    values = np.array(
        [parse_numbers(column.cells.iloc[:SAMPLE], mark, strict=False) for column in bars]
    )
    values = values[:, ~np.isnan(values).any(axis=0)][:, :: -1 if newest_first else 1]
    opening, high, low, close = values
    if len(close) < 2:
        return []
    within = (high >= np.maximum(opening, close)) & (low <= np.minimum(opening, close))
    # A bar opens near the last close, which tells the two apart.
    follows = np.abs(opening[1:] - close[:-1]).sum() < np.abs(close[1:] - opening[:-1]).sum() / 1.3
    return bars[3:] if follows and within.mean() > 0.95 else []


def choice_error(cause: str, columns: list[Column]) -> InputError:
    names = [column.name for column in columns if holds_numbers(column)]
    names = names or [column.name for column in columns]
    return InputError(f"{cause}: choose one of {listed(names)} with --column.")
