"""A column's rows in order of date, with each row that is not kept set aside under its reason."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.table import quote, refuse
from smcinfer.series.observations import label


class Ordered(NamedTuple):
    """Positions in the column. Between them, the first four hold each row once.

    Attributes:
        rows: One for each date, oldest first.
        repeats: Those whose date is already in `rows`.
        undated: A number with no date, just above or below the dated rows.
        blank: Neither a date nor a number.
        conflicts: Pairs that give one date two numbers.
        remedy: What to do about those, besides removing rows.
    """

    rows: np.ndarray
    repeats: np.ndarray
    undated: np.ndarray
    blank: np.ndarray
    conflicts: np.ndarray
    note: str
    remedy: str = ""


def in_order(
    numbers: np.ndarray, dates: pd.DatetimeIndex | None, date_cells: pd.Series | None
) -> Ordered:
    """A number is kept in preference to a gap."""
    rows, none = np.arange(len(numbers)), np.arange(0)
    if dates is None or date_cells is None:
        return Ordered(rows, none, none, none, none.reshape(0, 2), "")
    undated = blank = none
    if dates.hasnans:
        lacking, missing = dates.isna(), np.isnan(numbers)
        undated, blank = rows[lacking & ~missing], rows[lacking & missing]
        rows = rows[~lacking]
        at_an_end = np.isin(undated, [rows[0] - 1, rows[-1] + 1] if len(rows) else [])
        refuse(date_cells.iloc[undated], ~at_an_end, "a date", "fill it in or remove the row")
    moments = dates.asi8
    steps = np.diff(moments[rows])
    if (steps > 0).all():
        return Ordered(rows, none, undated, blank, none.reshape(0, 2), "")
    note = "newest first in the source" if (steps <= 0).all() else "sorted by date"
    rows = rows[np.lexsort((np.isnan(numbers[rows]), moments[rows]))]
    before, after = rows[:-1], rows[1:]
    repeats = moments[after] == moments[before]
    differ = repeats & (numbers[after] != numbers[before]) & ~np.isnan(numbers[after])
    return Ordered(
        np.concatenate([rows[:1], after[~repeats]]),
        after[repeats],
        undated,
        blank,
        np.column_stack([before[differ], after[differ]]),
        "" if (steps >= 0).all() else note,
    )


def refuse_conflicts(ordered: Ordered, dates: pd.DatetimeIndex, cells: pd.Series) -> None:
    for one, other in ordered.conflicts[:1].tolist():
        earlier = quote(cells, one)
        raise InputError(
            f"{quote(cells, other)} for {label(dates[other])}, but "
            f"{earlier[0].lower()}{earlier[1:]} for the same date: keep one row for each date, "
            f"or {ordered.remedy}."
        )
