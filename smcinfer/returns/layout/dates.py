"""Which columns of a table say when."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.compact import are_grouped, fit_yymmdd, fit_yyyymm
from smcinfer.returns.cells.days import is_monotonic
from smcinfer.returns.cells.moments import is_clock, is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.cells.vocabulary import DATE, DATE_PARTS, OTHER_DATE, is_missing, words
from smcinfer.returns.layout.columns import holds_numbers, named_kind
from smcinfer.returns.layout.names import called, listed
from smcinfer.returns.options import Options
from smcinfer.returns.table import Column, Table

# Where a column of rising or falling numbers is taken for dates: spreadsheet
# days, 201612, 20161230, and Unix time.
_NUMERIC_RANGES = ((2e4, 6e4), (190001, 210012), (1.8e7, 2.2e7), (1e8, 9e18))
_GLANCE = 21
_LIKE_A_DATE = re.compile(r"(?=(\D*\d){5})\d{1,4}[^\d,]{1,4}\d[\d\W]{0,24}")


def date_blocks(table: Table, options: Options) -> list[list[Column]]:
    """The columns that make each set of dates. Blocks side by side have a set each."""
    columns = table.columns
    if options.date_column is not None:
        return [] if (named := _named_by_user(columns, options.date_column)) is None else [named]
    found = [column for column in columns if holds_written_dates(column)]
    if not found and (parts := _calendar_parts(columns)):
        return [parts]
    if found:  # another block may have its dates as numbers
        later = [column for column in columns[found[0].position :] if column not in found]
        named = [column for column in later if column.label == found[0].label != ""]
        found = sorted([*found, *filter(_holds_other_dates, named)], key=lambda each: each.position)
    elif len(columns) > 1:
        found = [column for column in columns if _holds_other_dates(column)]
        found = [column for column in found if DATE.search(words(column.label))] or found
        found = [column for column in found if not _is_compact_clock(column)] or found
        # Dates that cannot be read must be refused, as the order of the rows is in them.
        found = found or [column for column in columns if _looks_like_dates(column)][:1]
    if not found:
        return [columns[:1]] if options.date_format else []
    days = _block_starts(found, columns)
    ends = [*(day.position for day in days[1:]), len(columns)]
    starts = [0, *ends[:-1]]
    return [
        _with_clock(day, columns[start:end])
        for day, start, end in zip(days, starts, ends, strict=True)
    ]


def _named_by_user(columns: list[Column], wanted: object) -> list[Column] | None:
    if isinstance(wanted, str) and not called(columns, wanted):
        if wanted.casefold() == "none":
            return None
        wanted = wanted.split(",")
    names = wanted if isinstance(wanted, Sequence) and not isinstance(wanted, str) else [wanted]
    found = [called(columns, name) for name in names]
    for name, matches in zip(names, found, strict=True):
        if len(matches) != 1:
            raise InputError(
                f"There is no single column {name!r}: give --date-column one of "
                f"{listed([column.name for column in columns])}, or none."
            )
    return [matches[0] for matches in found] or None


def _glance(column: Column) -> list[str]:
    """A few cells that are not blank, as they are below a block that is shorter than the next."""
    sample = [text for text in column.sample(_GLANCE) if not is_missing(text)]
    if len(sample) < min(_GLANCE, len(column.cells)) / 2:
        texts = (str(cell).strip() for cell in column.cells.iloc[:_GLANCE].tolist())
        return [text for text in texts if not is_missing(text)] or sample
    return sample


def holds_written_dates(column: Column) -> bool:
    if not column.is_text:
        return column.cells.dtype.kind == "M"
    sample = _glance(column)
    return 2 * sum(map(is_date, sample)) > len(sample)


def part_named(column: Column) -> str | None:
    name = words(column.label)
    return next((part for part, names in DATE_PARTS.items() if names.fullmatch(name)), None)


def _calendar_parts(columns: list[Column]) -> list[Column]:
    parts = {part_named(column): column for column in reversed(columns)}
    if "year" not in parts or not parts.keys() & {"month", "quarter"}:
        return []
    order = ("year", "month", "day", "hour", "minute") if "month" in parts else ("year", "quarter")
    found = [parts[part] for part in order[: 5 if "day" in parts else 2] if part in parts]
    clocks = [column for column in columns if column not in found and _holds_clocks(column)]
    return found + clocks[: len(found) == 3]


def _holds_other_dates(column: Column) -> bool:
    """A column that is called a date must be read or refused: the order of the rows is in it."""
    sample, name = _glance(column), words(column.label)
    if not sample:
        return False
    named = DATE.search(name) is not None
    if named and are_grouped(sample):
        sample = [re.sub(r"\D", "", text) for text in sample]
    values = pd.to_numeric(pd.Series([text.replace(",", ".") for text in sample]), errors="coerce")
    if 2 * values.isna().sum() > len(values):
        has_digits = any(character.isdigit() for character in sample[0])
        return named and has_digits and not is_number(sample[0]) and not _holds_clocks(column)
    numbers = values[np.isfinite(values)].to_numpy(dtype=float)
    if not len(numbers):
        return False
    compact = len(numbers) >= 10 and numbers.max() > 1e4 and fit_yymmdd(numbers)
    if DATE.fullmatch(name) and (numbers.min() >= 1000 or compact):
        return True
    if column.position == 0 and not name and _are_years_in_turn(column):
        return True
    plausible = any(low <= numbers.min() and numbers.max() < high for low, high in _NUMERIC_RANGES)
    whole = bool((numbers == np.floor(numbers)).all()) and (len(numbers) < 3 or np.ptp(numbers) > 0)
    spelt = numbers.min() > 1.8e7 or (numbers.min() > 190000 and fit_yyyymm(numbers))
    unmistakable = len(numbers) == _GLANCE and spelt and not named_kind(column)
    expected = named or (whole and (column.position == 0 or unmistakable))
    return bool(expected and (plausible or compact) and is_monotonic(numbers))


def _are_years_in_turn(column: Column) -> bool:
    texts = [str(cell).strip() for cell in column.cells.iloc[:_GLANCE].tolist()]
    if len(column.cells) > 300 or not all(re.fullmatch(r"(1[7-9]|20)\d\d", t) for t in texts):
        return False
    return set(np.diff(list(map(int, texts))).tolist()) in ({1}, {-1})


def _looks_like_dates(column: Column) -> bool:
    sample = _glance(column) if column.is_text else []
    like = [t for t in sample if _LIKE_A_DATE.fullmatch(t) and not (is_number(t) or is_clock(t))]
    return 2 * len(set(like)) > len(sample)


def _block_starts(found: list[Column], columns: list[Column]) -> list[Column]:
    """The main date, and each later one that stands between numbers and is no mere detail."""
    variety = {column: len(set(_glance(column))) for column in found}
    most = max(variety.values())
    main = [column for column in found if 2 * variety[column] > most] or found
    plain = [column for column in main if not OTHER_DATE.search(words(column.label))]
    first = (plain or main)[0]
    later = [
        column
        for column in found
        if column.position > first.position
        and (column.label == first.label or not OTHER_DATE.search(words(column.label)))
        and _are_distinct(column)
    ]

    def numbers_between(start: int, end: int | None) -> bool:
        return any(holds_numbers(each) for each in columns[start + 1 : end] if each not in found)

    days = [first]
    for column in later:
        if numbers_between(days[-1].position, column.position):
            days.append(column)
    dates_last = numbers_between(-1, first.position) and days[-1].label == first.label
    while len(days) > 1 and not dates_last and not numbers_between(days[-1].position, None):
        days.pop()
    return days


def _are_distinct(column: Column) -> bool:
    texts = (str(cell).strip() for cell in column.cells.iloc[:_GLANCE].tolist())
    sample = [text for text in texts if not is_missing(text)]
    return len(sample) > 1 and (
        len(set(sample)) > 0.8 * len(sample) or len(set(_glance(column))) > 15
    )


def _with_clock(day: Column, block: list[Column]) -> list[Column]:
    if day.cells.dtype.kind == "M":
        dates = day.cells.dropna().dt.tz_localize(None)
        if (dates != dates.dt.normalize()).any():
            return [day]
    first = next(iter(_glance(day)), "")
    if re.search(r"\d:\d|\d{8}\D?\d", first):
        return [day]
    clocks = [column for column in block if column is not day and _holds_clocks(column)]
    beside = [column for column in block if column.position == day.position + 1]
    return [day, *(clocks or [each for each in beside if _counts_the_time(each, day)])[:1]]


def could_be_clock(column: Column) -> bool:
    """Whole numbers such as 930 or 163000, or hours under that name."""
    layout = r"\d\d?" if part_named(column) == "hour" else r"([01]?\d|2[0-3])([0-5]\d){1,2}"
    return all(re.fullmatch(layout, text) for text in column.sample())


def _is_compact_clock(column: Column) -> bool:
    sample = column.sample(_GLANCE)
    return words(column.label) == "time" and all(t.isdigit() and len(t) <= 6 for t in sample)


def _holds_clocks(column: Column) -> bool:
    sample = _glance(column)
    return _is_compact_clock(column) or 2 * sum(map(is_clock, sample)) > len(sample)


def _counts_the_time(column: Column, day: Column) -> bool:
    """A column with no heading, such as 093000, that runs one way within each day."""
    days, times = ([str(cell) for cell in c.cells.iloc[:_GLANCE].tolist()] for c in (day, column))
    if column.label or not all(re.fullmatch(r"([01]\d|2[0-3])([0-5]\d){1,2}", t) for t in times):
        return False
    pairs = pairwise(zip(days, map(int, times), strict=True))
    steps = [np.sign(b[1] - a[1]) for a, b in pairs if a[0] == b[0]]
    return len(steps) > len(days) / 2 and abs(sum(steps)) == len(steps)
