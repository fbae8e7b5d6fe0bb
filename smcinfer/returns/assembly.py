"""From a column's numbers and dates to a series of returns, and an account of every row."""

from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.account import Account
from smcinfer.returns.kinds import SIGNED_PRICES
from smcinfer.returns.ordering import Ordered, refuse_conflicts
from smcinfer.returns.selection import limits_of, select
from smcinfer.returns.table import Column, refuse
from smcinfer.returns.values import Values
from smcinfer.series.spacing import note_first_price


def assemble(
    column: Column,
    values: Values,
    dates: pd.DatetimeIndex | None,
    ordered: Ordered,
    start: Any,
    end: Any,
    demean: bool,
) -> tuple["pd.Series[float]", Account]:
    numbers, are_prices = values.numbers, values.kind == "prices"
    gaps = np.isnan(numbers[ordered.rows]) & are_prices
    rows = ordered.rows[~gaps]
    if are_prices and len(rows):  # the earliest price needs no date, as no return takes it
        outward = 1 if "newest" in ordered.note else -1
        rows = np.concatenate([ordered.undated[ordered.undated == rows[0] + outward], rows])

    if dates is not None and start is None and end is None:
        refuse_conflicts(ordered.conflicts, dates, column.cells)

    # Selecting first lets a user leave out a stretch of impossible prices.
    places = np.arange(int(are_prices), len(rows))
    index = None if dates is None else dates[rows[places]]
    kept = select(pd.Series(places, index), start, end, demean=False)
    rows = rows[kept.iloc[0] - are_prices : kept.iloc[-1] + 1]
    asked = np.ones(len(numbers), bool)
    if dates is not None:
        asked = _asked_for(dates, dates[rows[0]], start, end)
        refuse_conflicts(ordered.conflicts[asked[ordered.conflicts[:, 0]]], dates, column.cells)
    used = numbers[rows]
    if are_prices:
        _require_positive(used, rows, column)
    _require_movement(used, column.name)
    changes = 100 * np.diff(np.log(used)) if are_prices else used
    returns = pd.Series(changes, kept.index, name=column.name)
    returns.attrs["units"] = values.units
    returns = select(returns, None, None, demean)

    opens_undated = rows[0] in ordered.undated
    if are_prices and dates is not None and not opens_undated:
        note_first_price(returns, dates[rows[0]])
    dropped = {
        "missing price(s)": int(asked[ordered.rows[gaps]].sum()),
        "repeated row(s)": int(asked[ordered.repeats].sum()),
        "undated row(s)": len(ordered.undated) - opens_undated,
        "empty row(s)": len(ordered.blank),
    }
    codes = [code for code, where in values.codes.items() if (where & asked).any()]
    notes = [
        ordered.note,
        "the first price has no date" if opens_undated else "",
        f"took {' and '.join(codes)} as missing" if codes else "",
    ]
    outside = len(numbers) - len(rows) - sum(dropped.values())
    return returns, Account(values.kind, notes, dropped, {"row(s) outside start and end": outside})


def _asked_for(
    dates: pd.DatetimeIndex, first_used: pd.Timestamp, start: Any, end: Any
) -> np.ndarray:
    """The rows from start to end, and any before that the first return spans."""
    low, high = limits_of(start, end, dates)
    asked = np.ones(len(dates), bool)
    if low is not None:
        asked &= dates >= (first_used if first_used < low else low)
    if high is not None:
        asked &= dates <= high
    return asked


def _require_positive(used: np.ndarray, rows: np.ndarray, column: Column) -> None:
    if (wrong := used <= 0).any():
        value = used[np.argmax(wrong)]
        signed = f"{SIGNED_PRICES}; " if -value > used.max() / 1000 else ""
        remedy = (
            f"{signed}if it marks a gap, add --missing {value:.12g}; "
            "if these are returns, add --kind returns"
        )
        refuse(column.cells.iloc[rows], wrong, "a positive price", remedy)


def _require_movement(used: np.ndarray, name: str) -> None:
    present = used[~np.isnan(used)]
    if not len(present):
        raise InputError(f"Every return of {name} between start and end is missing.")
    if len(present) > 1 and (present == present[0]).all():
        raise InputError(
            f"{name!r} is constant at {present[0]:g}, so it has no volatility to estimate."
        )
