"""Several tables in one grid, one below the other, each under its own heading."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.cells.vocabulary import is_missing
from smcinfer.returns.layout.body import text_rows, without_blank_rows
from smcinfer.returns.layout.headers import Row
from smcinfer.returns.table import Table, has_digits_at_both_ends

# A quick test, for all the rows, that passes any number or date and few headings.
_LIKE_DATA = r"^[^A-Za-z]*\d[^A-Za-z]*$|\d\D+\d\d|\d[.,]\d"
_MOST_HEADINGS = 20_000


def find_tables(grid: pd.DataFrame, build: Callable[[pd.DataFrame], Table]) -> list[Table]:
    """`build` makes a table of a part of the grid. Where one of several fails, it says why."""
    grid = without_blank_rows(grid)
    starts, repeats = _breaks(grid)
    tables = []
    for start, end in pairwise([0, *starts, len(grid)]):
        part = grid.iloc[start:end]
        headings = [grid.index[row] for row in repeats if start < row < end]
        try:
            table = build(part.drop(headings) if headings else part)
            table = replace(table, skipped=table.skipped | {"repeated heading(s)": len(headings)})
        except InputError as error:
            if not starts:
                raise
            table = Table([], {"line(s)": len(part)}, fault=str(error))
        tables.append(table)
    return tables


def _is_value(cell: str) -> bool:
    """A sentence that happens to hold a month and two numbers is not a date."""
    return is_number(cell) or (is_date(cell) and len(re.findall(r"[^\W\d]+", cell)) <= 4)


def _headings(grid: pd.DataFrame) -> list[int]:
    """The rows that hold words alone, in more than the first column if there are more."""
    rows = np.arange(len(grid))
    for _, cells in grid.items():
        if len(rows) > 1000:
            rows = rows[~has_digits_at_both_ends(cells)[rows]]
    for _, cells in grid.items():
        rows = rows[~cells.iloc[rows].str.contains(_LIKE_DATA).to_numpy(bool)]
    rows = rows[:_MOST_HEADINGS]
    return [
        position
        for position, row in zip(rows.tolist(), text_rows(grid.iloc[rows]), strict=True)
        if not all(map(is_missing, row[1:] or row)) and not any(map(_is_value, row))
    ]


def _breaks(grid: pd.DataFrame) -> tuple[list[int], list[int]]:
    """Where each table after the first begins, and the headings that only interrupt a table."""
    lines, starts, repeats = grid.index, [], []
    top, heading = 0, None

    def row(position: int) -> Row:
        return text_rows(grid.iloc[position : position + 1])[0]

    def is_data(position: int) -> bool:
        cells = [cell for cell in row(position) if cell]
        return any(map(_is_value, cells[:1])) or sum(map(_is_value, cells)) > 1

    def is_title(position: int) -> bool:
        cells = [cell for cell in row(position) if cell]
        after_a_gap = lines[position] - lines[position - 1] > 1
        return not any(map(_is_value, cells)) or (len(cells) == 1 < grid.shape[1] and after_a_gap)

    for at in _headings(grid):
        start = at
        while start > top and is_title(start - 1):
            start -= 1
        above = range(max(start - 2, top), start)
        follows_data = len(above) == 2 and all(map(is_data, above))
        # Details under a heading may hold numbers too, but they begin with a word.
        if follows_data and not _is_value(row(start - 1)[0]):
            follows_data = any(map(is_date, row(start - 1))) and any(map(is_number, row(start - 1)))
            follows_data = follows_data or (heading is not None and row(heading) == row(at))
        if follows_data and any(map(is_data, range(at + 1, min(at + 4, len(grid))))):
            same = heading is not None and row(heading) == row(at)
            if same and start == at and _carries_on(grid, top, at):
                repeats.append(at)
                continue
            if same or start < at or lines[at] - lines[at - 1] > 1:
                starts.append(start)
                top = start
        if start <= top or heading is None:
            heading = at
    return starts, repeats


def _carries_on(grid: pd.DataFrame, top: int, heading: int) -> bool:
    """Whether the rows below a repeated heading are more of the same: downloads joined together."""
    firsts = grid.iloc[:, 0]
    last, following = (firsts.iloc[heading + step].strip() for step in (-1, 1))
    if not _is_value(last):  # a ticker, which tells the parts apart
        return bool(last)
    has_dates = is_date(last) or (last.isdigit() and len(last) >= 4)
    if not has_dates and grid.index[heading] - grid.index[heading - 1] > 1:
        return False
    shapes = {
        len(text) if text.isdigit() else re.sub(r"\w+", "", text) for text in (last, following)
    }
    seen = firsts.iloc[heading + 1 : heading + 21].isin(firsts.iloc[top:heading])
    return len(shapes) == 1 and seen.mean() < 0.5
