"""Which columns of a table say when, and the index that they make."""

import numpy as np
import pandas as pd

from smcinfer.returns.cells.days import is_monotonic
from smcinfer.returns.cells.moments import (
    is_clock,
    is_date,
    parse_clocks,
    parse_numeric,
    parse_written,
)
from smcinfer.returns.cells.numbers import is_number, parse_numbers
from smcinfer.returns.cells.vocabulary import DATE, words
from smcinfer.returns.layout.columns import named_kind
from smcinfer.returns.table import TEXT, Column, Table, refuse

# Where a column of rising or falling numbers is taken for dates: spreadsheet
# days, 201612, 20161230, and Unix time.
_NUMERIC_RANGES = ((2e4, 6e4), (190001, 210012), (1.8e7, 2.2e7), (1e8, 9e18))
_GLANCE = 21


def date_columns(table: Table) -> list[Column]:
    """The date, perhaps with its time; or year, month and day; or none."""
    by_name = {words(column.label): column for column in table.columns}
    written = [column for column in table.columns if _holds_written_dates(column)]
    if not written and "year" in by_name and "month" in by_name:
        return [by_name[part] for part in ("year", "month", "day") if part in by_name]
    found = written or [
        column
        for position, column in enumerate(table.columns)
        if len(table.columns) > 1 and _holds_other_dates(column, position)
    ]
    if not found:
        return []
    day = max(found, key=lambda column: len(set(column.sample())) > 1)
    if day.cells.dtype.kind == "M" and (day.cells != day.cells.dt.normalize()).any():
        return [day]
    first = day.sample()[0]
    if ":" in first or (is_number(first) and len(first) > 8):
        return [day]
    clocks = [column for column in table.columns if column is not day and _holds_clocks(column)]
    return [day, *clocks[:1]]


def _holds_written_dates(column: Column) -> bool:
    if not column.is_text:
        return column.cells.dtype.kind == "M"
    sample = list(filter(None, column.sample(_GLANCE)))
    return 2 * sum(map(is_date, sample)) > len(sample)


def _holds_other_dates(column: Column, position: int) -> bool:
    """A column that is called a date must be read or refused: the order of the rows is in it."""
    sample, name = column.sample(_GLANCE), words(column.label)
    named = DATE.search(name) is not None
    values = pd.to_numeric(pd.Series([text.replace(",", ".") for text in sample]), errors="coerce")
    if 2 * values.isna().sum() > len(values):
        has_digits = any(character.isdigit() for character in sample[0])
        return named and has_digits and not is_number(sample[0]) and not _holds_clocks(column)
    numbers = values.dropna().to_numpy(dtype=float)
    if DATE.fullmatch(name) and numbers.min() >= 1000:
        return True
    plausible = any(low <= numbers.min() and numbers.max() < high for low, high in _NUMERIC_RANGES)
    whole = bool((numbers == np.floor(numbers)).all())
    unmistakable = len(numbers) == _GLANCE and numbers.min() > 1.8e7 and not named_kind(column)
    expected = named or (whole and (position == 0 or unmistakable))
    return expected and plausible and is_monotonic(numbers)


def _holds_clocks(column: Column) -> bool:
    sample = column.sample(_GLANCE)
    compact = words(column.label) == "time" and all(t.isdigit() and len(t) <= 6 for t in sample)
    return compact or 2 * sum(map(is_clock, sample)) > len(sample)


def read_dates(columns: list[Column], order: str | None) -> pd.DatetimeIndex:
    first, *others = columns
    cells = first.cells
    if others and words(others[0].label) == "month":
        parts = [[str(cell) for cell in column.cells.tolist()] for column in columns]
        joined = pd.Series(list(map("-".join, zip(*parts, strict=True))), cells.index, dtype=TEXT)
        return pd.DatetimeIndex(parse_written(joined, order), name="date")
    if cells.dtype.kind == "M":
        refuse(cells, cells.isna().to_numpy(), "a date")
        dates = pd.DatetimeIndex(cells)
    elif _holds_written_dates(first) or (first.is_text and not any(map(is_number, first.sample()))):
        dates = pd.DatetimeIndex(parse_written(cells, order))
    else:
        mark = "," if any("," in text for text in first.sample()) else "."
        dates = pd.DatetimeIndex(parse_numeric(cells, parse_numbers(cells, mark)))
    if others:
        dates += _times_of_day(others[0].cells)
    return dates.rename("date")


def _times_of_day(cells: pd.Series) -> pd.TimedeltaIndex:
    texts = [str(cell).strip() for cell in cells.tolist()]
    if all(text.isdigit() for text in texts):
        width = 6 if max(map(len, texts)) > 4 else 4
        padded = (text.zfill(width) for text in texts)
        texts = [f"{text[:2]}:{text[2:4]}:{text[4:] or '00'}" for text in padded]
    return pd.to_timedelta(parse_clocks(pd.Series(texts), cells)[0])
