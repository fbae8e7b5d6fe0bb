"""Choosing the column to read."""

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells import vocabulary
from smcinfer.returns.cells.numbers import decimal_mark, is_number, parse_numbers
from smcinfer.returns.cells.vocabulary import words
from smcinfer.returns.table import SAMPLE, Column, Table

_PRICE_NAMES = (vocabulary.ADJUSTED, vocabulary.CLOSE, vocabulary.PRICE)
_FIELDS = (*_PRICE_NAMES, vocabulary.RETURN, vocabulary.CHANGE, vocabulary.OTHER)
_MOST_LISTED = 50


def holds_numbers(column: Column) -> bool:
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


def series_columns(table: Table, dates: list[Column], kind: str | None) -> list[Column]:
    """Each series once: where there are bars, the best-named close and not its open or volume."""
    columns = [column for column in value_columns(table, dates) if holds_numbers(column)]
    best = _best_named(columns, kind)
    if not any(_is_field(column) for column in best):  # so a ticker such as LOW is a series
        return columns
    return [column for column in columns if column in best or not _is_field(column)]


def _is_field(column: Column) -> bool:
    return any(names.fullmatch(words(column.label)) for names in _FIELDS)


def named_kind(column: Column) -> str | None:
    name = words(column.label)
    if vocabulary.RETURN.search(name) or vocabulary.CHANGE.search(name):
        return "returns"
    return "prices" if any(names.search(name) for names in _PRICE_NAMES) else None


def choose_column(
    table: Table,
    dates: list[Column],
    wanted: str | int | None,
    kind: str | None,
    newest_first: bool,
) -> Column:
    candidates = value_columns(table, dates)
    if wanted is not None:
        matches = _called(table, wanted)
        if not matches:
            raise _choice(f"There is no column {wanted!r}", candidates)
        candidates = matches
    best = _best_named(candidates, kind)
    if not best:
        best = [column for column in candidates if holds_numbers(column)]
        if wanted is None and len(best) == 1 and vocabulary.OTHER.fullmatch(words(best[0].label)):
            raise _choice("No column is named as a closing price", best)
        best = _nameless_close(best, newest_first) or best or candidates[:1]
    if not best:
        raise InputError("The table holds dates, but no prices or returns.")
    if len(best) > 1:
        raise _choice(f"There are {len(best)} columns that could be meant", best)
    return best[0]


def _called(table: Table, wanted: str | int) -> list[Column]:
    """By name, then by any header cell, then by position from 1."""
    text = " ".join(map(str, wanted)) if isinstance(wanted, tuple) else str(wanted).strip()
    plain = sorted(words(text).split())
    columns = table.columns
    return (
        [column for column in columns if column.name == text]
        or [column for column in columns if plain and sorted(words(column.name).split()) == plain]
        or [column for column in columns if plain and words(text) in map(words, column.labels)]
        or [column for k, column in enumerate(columns, 1) if text in (str(k), f"column {k}")]
    )


def _best_named(columns: list[Column], kind: str | None) -> list[Column]:
    ranks = [("prices", names) for names in _PRICE_NAMES]
    ranks.insert(0 if kind == "returns" else len(ranks), ("returns", vocabulary.RETURN))
    for rank_kind, names in ranks:
        named = {c: words(c.label) for c in columns if named_kind(c) == rank_kind}
        found = [c for c, name in named.items() if names.fullmatch(name)] or [
            c
            for c, name in named.items()
            if names.search(name) and not vocabulary.OTHER.search(name) and holds_numbers(c)
        ]
        if found:
            return found
    return []


def _nameless_close(columns: list[Column], newest_first: bool) -> list[Column]:
    """The close among four columns that behave as open, high, low and close."""
    bars = columns[:4]
    if len(bars) < 4 or any(named_kind(column) for column in bars):
        return []
    mark = decimal_mark(text for column in bars for text in column.sample()) or "."
    values = np.array([parse_numbers(column.cells.iloc[:SAMPLE], mark) for column in bars])
    values = values[:, ~np.isnan(values).any(axis=0)][:, :: -1 if newest_first else 1]
    opening, high, low, close = values
    within = (high >= np.maximum(opening, close)) & (low <= np.minimum(opening, close))
    # A bar opens near the last close, which tells the two apart.
    follows = np.abs(opening[1:] - close[:-1]).sum() < np.abs(close[1:] - opening[:-1]).sum() / 1.3
    return bars[3:] if follows and within.mean() > 0.95 else []


def _choice(cause: str, columns: list[Column]) -> InputError:
    names = [column.name for column in columns if holds_numbers(column)]
    names = names or [column.name for column in columns]
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return InputError(
        f"{cause}: choose one of {', '.join(names[:_MOST_LISTED])}{more} with --column."
    )
