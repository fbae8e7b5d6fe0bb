"""From a column's numbers and dates to a series of returns, and an account of every row."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.account import Account
from smcinfer.returns.kinds import advice_on_signs
from smcinfer.returns.ordering import Ordered, refuse_conflicts
from smcinfer.returns.selection import limits_of, select
from smcinfer.returns.table import Column, quote, refuse
from smcinfer.returns.values import Values
from smcinfer.series.spacing import note_first_price

_LATE = 10  # more missing prices than this at the ends mean a shorter life, and not gaps


class Request(NamedTuple):
    """What is asked of a column.

    Attributes:
        in_panel: It will stand beside others. So missing values at its ends are left out, and
            without dates it is indexed by its rows, which the others share.
    """

    start: Any = None
    end: Any = None
    demean: bool = False
    in_panel: bool = False


def assemble(
    column: Column,
    values: Values,
    dates: pd.DatetimeIndex | None,
    ordered: Ordered,
    request: Request,
) -> tuple["pd.Series[float]", Account]:
    numbers, are_levels, (start, end, demean, in_panel) = values.numbers, values.are_levels, request
    missing = np.isnan(numbers[ordered.rows])
    before, after = (
        np.logical_and.accumulate(missing),
        np.logical_and.accumulate(missing[::-1])[::-1],
    )
    if not (in_panel or (are_levels and (before | after).sum() > _LATE)) or missing.all():
        before = after = np.zeros(len(missing), bool)
    gaps = missing & are_levels & ~before & ~after
    rows = ordered.rows[~(gaps | before | after)]
    if are_levels and len(rows):  # the earliest price needs no date, as no return takes it
        outward = 1 if "newest" in ordered.note else -1
        rows = np.concatenate([ordered.undated[ordered.undated == rows[0] + outward], rows])

    if dates is not None and start is None and end is None:
        refuse_conflicts(ordered, dates, column.cells)

    # Selecting first lets a user leave out a stretch of impossible prices.
    places = np.arange(int(are_levels), len(rows))
    undated = rows[places] - are_levels if in_panel else None
    index = undated if dates is None else dates[rows[places]]
    kept = select(pd.Series(places, index), start, end, demean=False)
    rows = rows[kept.iloc[0] - are_levels : kept.iloc[-1] + 1]
    asked = np.ones(len(numbers), bool)
    if dates is not None:
        asked = _asked_for(dates, dates[rows[0]], start, end)
        conflicts = ordered.conflicts[asked[ordered.conflicts[:, 0]]]
        refuse_conflicts(ordered._replace(conflicts=conflicts), dates, column.cells)
    returns = pd.Series(_changes(values, rows, column), kept.index, name=column.name)
    returns.attrs["units"] = values.units
    returns = select(returns, None, None, demean)

    opens_undated = rows[0] in ordered.undated
    if are_levels and dates is not None and not opens_undated:
        note_first_price(returns, dates[rows[0]])
    dropped = {
        f"missing {values.kind[:-1]}(s)": int(asked[ordered.rows[gaps]].sum()),
        "repeated row(s)": int(asked[ordered.repeats].sum()),
        "undated row(s)": len(ordered.undated) - opens_undated,
        "empty row(s)": len(ordered.blank),
    }
    left_out = {
        "row(s) before it begins": int(asked[ordered.rows[before]].sum()),
        "row(s) after it ends": int(asked[ordered.rows[after]].sum()),
    }
    codes = [code for code, where in values.codes.items() if (where & asked).any()]
    notes = [
        ordered.note,
        "the first price has no date" if opens_undated else "",
        f"took {' and '.join(codes)} as missing" if codes else "",
    ]
    outside = len(numbers) - len(rows) - sum(dropped.values()) - sum(left_out.values())
    left_out["row(s) outside start and end"] = outside
    return returns, Account(values.kind, notes, dropped, left_out)


def _changes(values: Values, rows: np.ndarray, column: Column) -> np.ndarray:
    used = values.numbers[rows]
    if values.kind == "prices":
        _require_positive(used, rows, column)
    _require_movement(used, column.name)
    if not values.are_levels:
        return used
    with np.errstate(over="ignore"):
        changes = 100 * np.diff(np.log(used)) if values.kind == "prices" else np.diff(used)
    refuse(column.cells.iloc[rows[1:]], np.isinf(changes), "a smaller number")
    return changes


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
    if not (wrong := used <= 0).any():
        return
    levels = "if it is a level that can reach zero, model its changes with --kind differences"
    gaps = "if such values mark gaps, add --missing non-positive"
    remedies = [levels, gaps] if (used < 0).any() else [gaps, levels]
    remedies = [advice_on_signs(used), *remedies, "if these are returns, add --kind returns"]
    others = f", as on {wrong.sum()} rows in all" if wrong.sum() > 1 else ""
    raise InputError(
        f"{quote(column.cells, rows[np.argmax(wrong)])}, where a positive price is needed{others}: "
        f"{'; '.join(filter(None, remedies))}."
    )


def _require_movement(used: np.ndarray, name: str) -> None:
    present = used[~np.isnan(used)]
    if not len(present):
        raise InputError(f"Every return of {name} between start and end is missing.")
    if len(present) > 1 and (present == present[0]).all():
        raise InputError(
            f"{name!r} is constant at {present[0]:g}, so it has no volatility to estimate."
        )
