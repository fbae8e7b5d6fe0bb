"""An estimate of each period's variance from its high and its low (Parkinson 1980)."""

import math
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_choice, warn
from smcinfer.returns.account import announce
from smcinfer.returns.cells import vocabulary
from smcinfer.returns.cells.vocabulary import is_field, words
from smcinfer.returns.guard import only_input_errors
from smcinfer.returns.kinds import KINDS
from smcinfer.returns.layout.columns import holds_numbers, named_kind
from smcinfer.returns.layout.names import listed
from smcinfer.returns.options import Codes, Name
from smcinfer.returns.reading import Reader, Source
from smcinfer.returns.table import Column
from smcinfer.series.observations import label

RANGE = "range"
_MOST_FAULTY = 0.05
_ROUNDING = 1e-5  # of a price, by which a close may pass its high or low
# A range is incredible at this many times, or one part in this many, of nearly all the recent ones.
_INCREDIBLE, _RECENT, _LEAST_RECENT = 5, 20, 10
_CLOSES = (vocabulary.ADJUSTED, vocabulary.CLOSE, vocabulary.PRICE, vocabulary.RETURN)
_FIELDS = (*_CLOSES, vocabulary.OTHER)  # returns may be from the open too
# Words that say nothing of which series a column belongs to, and a vendor's numbering.
_IDLE = re.compile(r"\b(adj(usted)?|px|price|last|daily|day|log|percent)\b|^\d[ab]? ")


def read_range(
    source: Source,
    column: str | int | None = None,
    *,
    high: str | int | None = None,
    low: str | int | None = None,
    kind: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_column: Name | Sequence[Name] | None = None,
    date_format: str | None = None,
    missing: Codes | None = None,
    table: str | int | None = None,
) -> "pd.Series[float]":
    """Read each period's variance from its high and low, for `StochasticVolatility(realised=)`.

    It is (100 ln(high / low))^2 / (4 ln 2), in the square of percent returns, with the index that
    `read_returns` gives. Only the ratio counts, so the prices need no adjusting for splits. A
    row has no range if its high is below its low, if its close is outside them, or if they are
    incredibly far apart or close together beside those of the rows before it.

    Args:
        column: The close or the ticker, as for `read_returns`, if the source holds several series.
        high: With `low`, the two columns, if their names are not recognised.
        kind: With "differences" it is (high - low)^2 / (4 ln 2), to go with a level's differences.

    The other arguments are those of `read_returns`.
    """
    reader = Reader(
        source,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        date_column=date_column,
        date_format=date_format,
        missing=missing,
        table=table,
    )
    if kind is not None:
        require_choice("kind", kind, KINDS)
    if (high is None) != (low is None):
        raise InputError("Give both high and low, or neither.")
    variances = range_of(reader, column, kind, None if high is None or low is None else (high, low))
    announce(variances.attrs["account"])
    return variances


@only_input_errors
def range_of(
    reader: Reader,
    column: Name | None,
    kind: str | None,
    named: tuple[Name, Name] | None = None,
    used: pd.Index | None = None,
) -> "pd.Series[float]":
    """For the series whose returns `reader.returns(column, kind)` gives.

    If only the returns at `used` are wanted, the faults of other rows bring no warning.
    """
    names = named or _high_and_low(reader, column, kind)
    high, low = (reader.beside_returns(name, column, kind) for name in names)
    high, low = high.align(low)
    of_levels = kind == "differences"
    faulty = ((high < low) | ((low <= 0) & (not of_levels)) | np.isinf(high)).to_numpy()
    fault = f"{high.name!r} is below {low.name!r} or one of them is not a positive price"
    if faulty.mean() > _MOST_FAULTY and (high < low).sum() > 1:
        rows = _rows(high.index, faulty)
        raise InputError(f"{rows}, {fault}, so they cannot be the high and the low.")

    def without(values: "pd.Series[float]", rows: np.ndarray, why: str) -> "pd.Series[float]":
        wanted = np.ones(len(values), bool) if used is None else values.index.isin(used)
        if rows[wanted].any():
            where = _rows(values.index[wanted], rows[wanted])
            warn(f"{where}, {why}: the range is taken as missing there.")
        return values.mask(rows)

    def distance(one: "pd.Series[float]", other: "pd.Series[float]") -> "pd.Series[float]":
        return (one - other if of_levels else 100 * np.log(one / other)).abs()

    high, closes = without(high, faulty, fault), _closes(reader, column, kind, names[0])
    high = without(high, *_beyond_the_close(high, low, closes))
    known = [close[(close > 0) | of_levels].dropna() for close in closes]
    moves = [distance(close, close.shift()) for close in known]
    widths = distance(high, low)
    variances = without(widths, *_incredible(widths, moves)) ** 2 / (4 * math.log(2))
    if not (usable := int((variances > 0).sum())):
        raise InputError(f"{high.name!r} is never above {low.name!r}, so there is no range.")
    found = pd.Series(variances, name=RANGE)
    lacking = f"; {len(found) - usable} are zero or missing" if usable < len(found) else ""
    found.attrs = {
        "units": "squared differences" if of_levels else "squared percent",
        "account": f"Read {len(found)} ranges from {high.name!r} and {low.name!r}{lacking}.",
    }
    return found


def _rows(index: pd.Index, faulty: np.ndarray) -> str:
    first, last = (label(date) for date in index[faulty][[0, -1]])
    ends = f"first at {first}" + (f" and last at {last}" if last != first else "")
    return f"On {faulty.sum()} of {len(index)} rows, {ends}"


def _beyond_the_close(
    high: "pd.Series[float]", low: "pd.Series[float]", closes: "list[pd.Series[float]]"
) -> tuple[np.ndarray, str]:
    """The rows whose high and low leave out the close, and that fault in words.

    A close that is often outside them is on another scale, as an adjusted one is, and says nothing.
    """
    found = {}
    for close in closes:
        prices = close.reindex(high.index).where(lambda prices: prices > 0)
        outside = (prices > high * (1 + _ROUNDING)) | (prices < low * (1 - _ROUNDING))
        found[close.name] = (outside & (high > low)).to_numpy()
    name = min(found, key=lambda name: found[name].sum(), default=None)
    if name is None or not 0 < found[name].sum() <= max(_MOST_FAULTY * len(high), 2):
        return np.zeros(len(high), bool), ""
    return found[name], f"{name!r} is outside {low.name!r} to {high.name!r}"


def _incredible(
    widths: "pd.Series[float]", moves: "list[pd.Series[float]]"
) -> tuple[np.ndarray, str]:
    """The rows whose range is far beyond those before it, and that fault in words.

    No later row is used, so a row keeps its verdict as a file grows. The widest and the narrowest
    of the recent ranges are passed over, as they may be faults too. A crash is told from a wrong
    price by the moves of the close.
    """
    positive = widths[widths > 0]
    recent = positive.shift().rolling(_RECENT, min_periods=_LEAST_RECENT)
    narrow, wide = recent.quantile(1 / _RECENT, "higher"), recent.quantile(1 - 1 / _RECENT, "lower")
    for move in moves:
        wide = wide.clip(lower=move.rolling(_RECENT, min_periods=1).max().reindex(wide.index))
    beyond = (positive > _INCREDIBLE * wide) | (positive < narrow / _INCREDIBLE)
    return beyond.reindex(widths.index, fill_value=False).to_numpy(), (
        f"the range is over {_INCREDIBLE} times as wide or as narrow as nearly all those just "
        "before it, so the high or the low is probably wrong"
    )


def _closes(
    reader: Reader, name: Name | None, kind: str | None, high: Name
) -> "list[pd.Series[float]]":
    """The series' closes, among those that are adjusted as its high is."""
    try:
        close, columns = reader.with_neighbours(name, kind)
    except InputError:
        return []
    adjusted = any(_is_adjusted(column) for column in columns if column.name == high)
    own = _series_of(close, _FIELDS)
    prices = [
        column
        for column in columns
        if named_kind(column) == "prices"
        or (column is close and not named_kind(column) and not is_field(column.label))
    ]
    return [
        reader.beside_returns(column.name, name, kind)
        for column in prices
        if _series_of(column, _CLOSES) == own
        and _is_adjusted(column) == adjusted
        and holds_numbers(column)
    ]


def _high_and_low(reader: Reader, name: Name | None, kind: str | None) -> tuple[str, str]:
    try:
        close, columns = reader.with_neighbours(name, kind)
    except InputError:
        if name is not None:
            raise
        close, columns = None, reader.columns()
    columns = [column for column in columns if holds_numbers(column)]
    highs, lows = (_by_series(columns, field) for field in (vocabulary.HIGH, vocabulary.LOW))
    paired = [series for series in highs if series in lows]
    if close is None and len(paired) > 1:
        reader.with_neighbours(name, kind)  # its error lists the choices
    wanted = paired[:1] if close is None else [_series_of(close, _FIELDS)]
    closes = [_series_of(column, _CLOSES) for column in columns if named_kind(column)]
    if close is not None and named_kind(close) and frozenset() not in closes:
        wanted.append(frozenset())  # as in High, Low and Close (USD)
    for series in wanted:
        if series in paired and _is_adjusted(highs[series]) == _is_adjusted(lows[series]):
            return highs[series].name, lows[series].name
    if len(columns) >= 4 and close is columns[3] and not any(c.label for c in columns[:4]):
        return columns[1].name, columns[2].name  # the close was known by these bars' behaviour
    whose = "" if close is None else f" to go with {close.name!r}"
    owner = "".join(f"{word} " for word in sorted(wanted[0])) if wanted else ""
    raise InputError(
        f"There is no high and low{whose} among {listed([column.name for column in columns])}: "
        f"head them '{owner}High' and '{owner}Low', or name them with read_range(..., high=, low=)."
    )


def _by_series(columns: list[Column], field: re.Pattern[str]) -> dict[frozenset[str], Column]:
    """Each series' column of this field. One that is not adjusted has lost less to rounding."""
    found: dict[frozenset[str], Column] = {}
    for column in sorted(columns, key=_is_adjusted):
        if field.search(words(column.label)):
            found.setdefault(_series_of(column, (field,)), column)
    return found


def _series_of(column: Column, fields: Sequence[re.Pattern[str]]) -> frozenset[str]:
    """The words of its headings besides its field's, such as a ticker."""
    name = words(column.label)
    if field := next((field for field in fields if field.search(name)), None):
        name = field.sub("", name, count=1)
    return frozenset(" ".join([_IDLE.sub("", name), *map(words, column.labels[1:])]).split())


def _is_adjusted(column: Column) -> bool:
    return "adj" in words(column.label)
