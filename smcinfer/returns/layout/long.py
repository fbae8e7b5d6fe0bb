"""Long tables, with a row for each date and ticker, as a column for each ticker and field."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from smcinfer.returns.cells.vocabulary import IDENTIFIER, NUMBERED_IDENTIFIER, is_field, words
from smcinfer.returns.layout.columns import holds_numbers, named_kind
from smcinfer.returns.table import Column

_BLANK = "(blank)"


class Split(NamedTuple):
    """`in_turn` means that the tickers follow one another in time, as after a change of name."""

    key: Column
    columns: list[Column]
    in_turn: bool


@dataclass(eq=False)
class _Key:
    column: Column
    codes: np.ndarray
    values: list[str]


def is_identifier(column: Column) -> bool:
    name = words(column.label)
    if NUMBERED_IDENTIFIER.fullmatch(name):
        return True
    return IDENTIFIER.search(name) is not None and not holds_numbers(column)


def split_long(columns: list[Column], dates: pd.DatetimeIndex) -> Split | None:
    """None unless some column tells apart several series. `columns` are all but the dates."""
    repeats = not dates.is_unique
    possible = [c for c in columns if is_identifier(c) or (repeats and _could_be_key(c))]
    # An empty cell is a name of its own only if it has a date to share with another.
    keys = [
        key
        for key in map(_key, possible)
        if 1 + (_BLANK in key.values and not repeats) < len(key.values) <= len(dates) / 2
    ]
    if not keys:
        return None
    keys.sort(key=lambda key: (not is_identifier(key.column), holds_numbers(key.column)))
    moments = pd.factorize(dates, use_na_sentinel=False)[0]
    keys = [_respelt(key, moments) for key in keys]
    chosen = _telling_keys(keys, moments)
    in_turn = False
    if not chosen:
        if not is_identifier(keys[0].column):
            return None
        chosen = keys[:1]
        changes = np.count_nonzero(np.diff(keys[0].codes[dates.argsort()]))
        in_turn = bool(0 < changes < len(keys[0].values))
    identifying = {key.column for key in keys if key in chosen or is_identifier(key.column)}
    fields = [
        c for c in columns if c not in identifying and holds_numbers(c) and not is_identifier(c)
    ]
    others = [key for key in keys if key not in chosen and key.column not in fields]
    fields = [c for c in fields if is_field(c.label) or len(set(c.sample())) > 1] or fields
    return Split(chosen[0].column, _by_group(fields, chosen, others), in_turn)


def _could_be_key(column: Column) -> bool:
    """Text, or whole numbers under a heading that is not a price's or a volume's."""
    if not holds_numbers(column):
        return True
    return not (is_field(column.label) or named_kind(column)) and all(
        map(str.isdigit, column.sample())
    )


def _key(column: Column) -> _Key:
    codes, distinct = pd.factorize(column.cells, use_na_sentinel=False)
    merged, values = pd.factorize(
        np.array([str(each).strip() for each in distinct.tolist()], object)
    )
    return _Key(column, merged[codes], [value or _BLANK for value in values.tolist()])


def _respelt(key: _Key, moments: np.ndarray) -> _Key:
    """BRK.B and brk-b are one ticker, under its commoner spelling, unless they share a date."""
    groups, plain = pd.factorize(np.array([words(value) or value for value in key.values], object))
    if len(plain) == len(key.values):
        return key
    values = [""] * len(plain)
    for code in np.argsort(np.bincount(key.codes), kind="stable").tolist():
        values[groups[code]] = key.values[code]
    merged = _Key(key.column, groups[key.codes], values)
    return merged if _combined(moments, merged).max() == _combined(moments, key).max() else key


def _combined(codes: np.ndarray, key: _Key) -> np.ndarray:
    return pd.factorize(codes * len(key.values) + key.codes)[0]


def _telling_keys(keys: list[_Key], codes: np.ndarray) -> list[_Key]:
    """Those that, one after another, tell apart the most rows of the same date."""
    chosen: list[_Key] = []
    while (distinct := codes.max() + 1) < len(codes):
        trials = [_combined(codes, key) for key in keys]
        best = int(np.argmax([trial.max() for trial in trials]))
        # A flag may set apart a few conflicting rows, without making series of them.
        enough = 1.0 if is_identifier(keys[best].column) and not chosen else 1.1
        if trials[best].max() + 1 <= enough * distinct:
            break
        chosen.append(keys[best])
        codes = trials[best]
    return chosen


def _by_group(fields: list[Column], keys: list[_Key], others: list[_Key]) -> list[Column]:
    groups = keys[0].codes
    for key in keys[1:]:
        groups = _combined(groups, key)
    order = np.argsort(groups.astype(np.min_scalar_type(groups.max())), kind="stable")
    ends = np.cumsum(np.bincount(groups)).tolist()
    # Each column is put in this order once, so that a ticker's cells are only a slice of it.
    ordered = [field.cells.iloc[order] for field in fields]
    naming = [key for key in keys if 2 * sum(map(is_field, key.values)) > len(key.values)]
    columns = []
    for start, end in zip([0, *ends[:-1]], ends, strict=True):
        rows = order[start:end]
        leading, tickers = (
            tuple(key.values[key.codes[rows[0]]] for key in keys if (key in naming) == leads)
            for leads in (True, False)
        )
        aliases = tuple(key.values[key.codes[row]] for key in others for row in rows[[0, -1]])
        for field, cells in zip(fields, ordered, strict=True):
            name = (*leading, *([field.name] if len(fields) > 1 else []), *tickers)
            columns.append(
                replace(
                    field,
                    name=" ".join(name),
                    labels=(*leading, field.label, *tickers, *field.labels[1:]),
                    cells=cells.iloc[start:end],
                    aliases=aliases + field.aliases,
                    rows=rows,
                )
            )
    return columns
