"""The index that a table's date columns make."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.compact import are_grouped, parse_numeric
from smcinfer.returns.cells.moments import parse_clocks, parse_written
from smcinfer.returns.cells.numbers import is_number, parse_numbers
from smcinfer.returns.cells.patterns import parse_formatted
from smcinfer.returns.layout.dates import holds_written_dates, part_named
from smcinfer.returns.options import Options
from smcinfer.returns.table import TEXT, Column, quote

_BLANKS = ["", "#N/A", "NA", "NaN", "NaT", "nan"]
_YEARS = 1200, 2200  # the first date's; a simulation may run on far beyond
_ERAS = {range(60, 200): "%Y+1911", range(2400, 2700): "%Y-543"}
_ANY_FORMAT = "a --date-format in strftime's codes if all the dates are in an unusual form"


def read_dates(columns: list[Column], options: Options) -> pd.DatetimeIndex:
    """A date for each row, or NaT where the cell is blank."""
    cells = columns[0].cells
    blank = (cells.isin(_BLANKS) if columns[0].is_text else cells.isna()).to_numpy(bool)
    if blank.all():
        raise InputError(f"{columns[0].name!r} holds no dates: name another with --date-column.")
    if blank.any():
        columns = [replace(column, cells=column.cells[~blank]) for column in columns]
    try:
        dates = _parse(columns, options).rename("date")
    except InputError as error:
        if "--" in str(error) or "export" in str(error):
            raise
        raise InputError(f"{str(error)[:-1]}: {_remedy(columns[0])}.") from None
    if blank.any():
        return dates.take(
            np.where(blank, -1, np.cumsum(~blank) - 1), allow_fill=True, fill_value=pd.NaT
        )
    return dates


def _remedy(column: Column) -> str:
    layout = _of_another_era(str(column.cells.iloc[0]).strip())
    form = f"--date-format {layout} if the years are of another era" if layout else _ANY_FORMAT
    return f"correct it, add {form}, or take the rows in order with --date-column none"


def _of_another_era(text: str) -> str | None:
    """The format of a date such as 110/03/15 or 15-03-2564, with its own separator."""
    if found := re.fullmatch(r"(\d{1,4})([-./])\d\d?\2(\d{1,4})", text):
        for year, parts in ((found[1], "{} %m %d"), (found[3], "%d %m {}")):
            era = next((code for years, code in _ERAS.items() if int(year) in years), None)
            if era and len(year) > 2:
                return parts.format(era).replace(" ", found[2])
    return None


def _texts(column: Column) -> list[str]:
    """A whole number is written without its point, as a gap makes floats of a column."""
    cells = column.cells
    if cells.dtype.kind == "f" and (cells % 1 == 0).all() and cells.abs().max() < 2**62:
        cells = cells.astype(np.int64)
    return [str(cell).strip() for cell in cells.tolist()]


def _joined(columns: list[Column], template: str) -> pd.Series:
    texts = [template.format(*parts) for parts in zip(*map(_texts, columns), strict=True)]
    return pd.Series(texts, columns[0].cells.index, dtype=TEXT)


def _parse(columns: list[Column], options: Options) -> pd.DatetimeIndex:
    first, cells, order = columns[0], columns[0].cells, options.date_order
    typed = cells.dtype.kind == "M"
    if options.date_format and not typed:
        return _parse_as_told(columns, options.date_format)
    clock = columns[1:]
    if typed:
        dates = pd.DatetimeIndex(cells)
    elif len(columns) > 2 or (clock and part_named(clock[0]) in ("month", "quarter")):
        cells, clock = _joined(columns[:3], _template(columns[:3])), columns[3:]
        by_name = order or ("ymd" if part_named(first) == "year" else None)
        dates = pd.DatetimeIndex(parse_written(cells, by_name))
    elif holds_written_dates(first) or (first.is_text and not any(map(is_number, first.sample()))):
        dates = pd.DatetimeIndex(parse_written(cells, order))
    else:
        if first.is_text and are_grouped(first.sample()):
            cells = cells.str.replace(r"\D", "", regex=True)
        mark = "," if any("," in text for text in first.sample()) else "."
        numbers = parse_numbers(cells, mark, strict=False)
        dates = pd.DatetimeIndex(parse_numeric(cells, numbers, order, intraday=bool(clock)))
    if not typed and not _YEARS[0] <= dates.min().year <= _YEARS[1]:
        raise InputError(
            f"{quote(cells, int(dates.argmin()))}, which would be in the year {dates.min().year}."
        )
    if clock and part_named(clock[0]) == "hour" and not any(":" in t for t in clock[0].sample()):
        template = "{}:{:0>2}" if clock[1:] else "{}:00"
        clock = [replace(clock[0], cells=_joined(clock, template))]
    return dates + _times_of_day(clock[0]) if clock else dates


def _parse_as_told(columns: list[Column], layout: str) -> pd.DatetimeIndex:
    """The format covers all the columns with spaces between, or all but a separate time."""
    apart = len(columns) == 2 and part_named(columns[1]) is None and not re.search("%[HI]", layout)
    parts = columns[:1] if apart else columns
    dates = pd.DatetimeIndex(parse_formatted(_joined(parts, " ".join(["{}"] * len(parts))), layout))
    return dates + _times_of_day(columns[1]) if apart else dates


def _template(parts: list[Column]) -> str:
    if part_named(parts[1]) == "quarter":
        return "{}{}" if parts[1].sample(1)[0].casefold().startswith("q") else "{}q{}"
    return "-".join(["{}"] * len(parts))


def _times_of_day(column: Column) -> pd.TimedeltaIndex:
    texts = _texts(column)
    if all(text.isdigit() for text in texts):
        width = 6 if max(map(len, texts)) > 4 else 4
        padded = (text.zfill(width) for text in texts)
        texts = [f"{text[:2]}:{text[2:4]}:{text[4:] or '00'}" for text in padded]
    return pd.to_timedelta(parse_clocks(pd.Series(texts), column.cells)[0])
