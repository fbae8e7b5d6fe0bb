"""From a column's numbers and dates to a series of returns, oldest first."""

from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.account import describe, show_date
from smcinfer.returns.selection import select
from smcinfer.returns.table import Column, quote, refuse
from smcinfer.returns.values import Values


def assemble(
    column: Column,
    values: Values,
    dates: pd.DatetimeIndex | None,
    footer_lines: int,
    start: Any,
    end: Any,
    demean: bool,
) -> "pd.Series[float]":
    numbers, are_prices = values.numbers, values.kind == "prices"
    rows = np.flatnonzero(~np.isnan(numbers)) if are_prices else np.arange(len(numbers))
    dropped = {"missing price(s)": len(numbers) - len(rows)}
    order = ""
    if dates is not None:
        if not dates.is_monotonic_increasing:
            order = (
                "newest first in the source" if dates.is_monotonic_decreasing else "sorted by date"
            )
        distinct = _by_date(rows, dates, numbers, column.cells)
        dropped["repeated row(s)"], rows = len(rows) - len(distinct), distinct
    dropped["footer line(s)"] = footer_lines

    # Selecting first lets a user leave out a stretch of impossible prices.
    places = np.arange(int(are_prices), len(rows))
    index = None if dates is None else dates[rows[places]]
    kept = select(pd.Series(places, index), start, end, demean=False)
    rows = rows[kept.iloc[0] - are_prices : kept.iloc[-1] + 1]
    used = numbers[rows]
    if are_prices:
        refuse(column.cells.iloc[rows], used <= 0, "a positive price")
    _require_movement(used, column.name)
    changes = 100 * np.diff(np.log(used)) if are_prices else used
    returns = pd.Series(changes, kept.index, name=column.name)
    returns.attrs["units"] = values.units
    returns = select(returns, None, None, demean)
    returns.attrs["account"] = describe(returns, values.kind, dropped, order)
    return returns


def _by_date(
    rows: np.ndarray, dates: pd.DatetimeIndex, numbers: np.ndarray, cells: pd.Series
) -> np.ndarray:
    """The rows in order of date, one for each; a number is kept in preference to a gap."""
    moments = dates.asi8
    if (moments[1:] > moments[:-1]).all():
        return rows
    rows = rows[np.lexsort((np.isnan(numbers[rows]), moments[rows]))]
    before, after = rows[:-1], rows[1:]
    repeats = moments[after] == moments[before]
    conflicts = repeats & (numbers[after] != numbers[before]) & ~np.isnan(numbers[after])
    if conflicts.any():
        one, other = int(before[conflicts][0]), int(after[conflicts][0])
        earlier = quote(cells, one)
        raise InputError(
            f"{quote(cells, other)} for {show_date(dates[other])}, but "
            f"{earlier[0].lower()}{earlier[1:]} for the same date: keep one row for each date."
        )
    return np.concatenate([rows[:1], after[~repeats]])


def _require_movement(used: np.ndarray, name: str) -> None:
    present = used[~np.isnan(used)]
    if not len(present):
        raise InputError(f"Every return of {name} between start and end is missing.")
    if len(present) > 1 and (present == present[0]).all():
        raise InputError(
            f"{name!r} is constant at {present[0]:g}, so it has no volatility to estimate."
        )
