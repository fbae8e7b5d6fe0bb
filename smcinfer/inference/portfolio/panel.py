"""A table of returns, in which each series keeps its own calendar."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, warn
from smcinfer.inference.portfolio.doubts import names_of
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.containers import as_pandas, dates_of, indexed_by_date
from smcinfer.series.continuation import continued
from smcinfer.series.observations import as_observations
from smcinfer.series.spacing import note_first_price

ENDED_AFTER = 10  # rows without a return, which is more than any holiday
_KEPT = ("units", "source", "account")


def as_panel(returns: Any) -> pd.DataFrame:
    """A float copy, oldest first. Rows without dates are numbered. Text leaves its column empty."""
    if isinstance(returns, str) or hasattr(returns, "__fspath__"):
        raise InputError("The returns must be a table; read a file with smcinfer.read_panel.")
    table = as_pandas(returns)
    try:
        table = indexed_by_date(table if isinstance(table, pd.DataFrame) else pd.DataFrame(table))
    except (TypeError, ValueError):
        raise InputError("The returns must be a table with a column for each series.") from None
    if table.columns.has_duplicates:
        raise InputError(f"Two columns are named {table.columns[table.columns.duplicated()][0]}.")
    rows = as_observations(pd.Series(np.arange(len(table)), table.index))
    dates, index = dates_of(rows.index), rows.index
    if not isinstance(index, pd.PeriodIndex):
        index = pd.RangeIndex(len(rows)) if dates is None else dates.rename(index.name)
    panel = pd.DataFrame(_numbers(table)[rows.to_numpy(int)], index, list(table.columns))
    panel.attrs = {key: table.attrs[key] for key in _KEPT if key in table.attrs}
    if isinstance(returns, Mapping):  # whose series' attributes pandas has dropped
        panel.attrs = _common_units(returns)
    return panel


def _common_units(series: Mapping[Hashable, Any]) -> dict[str, str]:
    """Plain "returns" are those whose units the reader could not tell."""
    holders = {getattr(y, "attrs", {}).get("units"): name for name, y in series.items()}
    known = [units for units in holders if units not in (None, "returns")]
    if len(known) > 1:
        each = " and ".join(f"{holders[units]} has {units}" for units in known[:2])
        raise InputError(f"The series must be in the same units, but {each}.")
    units = max(known or holders, key=bool, default=None)
    return {"units": units} if units else {}


def _numbers(table: pd.DataFrame) -> Floats:
    if all(kind == np.float64 for kind in table.dtypes):
        return table.to_numpy()
    values = np.full(table.shape, np.nan)
    for k, (name, column) in enumerate(table.items()):
        try:
            values[:, k] = column.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            warn(f"{name} holds something other than numbers, so it is taken as empty.")
    return values


def own_series(panel: pd.DataFrame) -> dict[Hashable, "pd.Series[float]"]:
    """Each on the dates that it has, one period to a row."""
    series = {}
    for name, values in zip(panel.columns, panel.to_numpy().T, strict=True):
        present = ~np.isnan(values)
        series[name] = y = pd.Series(values[present], panel.index[present], name=name)
        y.attrs = {key: panel.attrs[key] for key in ("units",) if key in panel.attrs}
    return series


def paired(present: np.ndarray) -> np.ndarray:
    """Which returns cover the same period as most others of their row.

    One that follows its market's holiday spans two of the others' periods. It tells of its own
    volatility, but to set it beside their second would understate the correlation.
    """
    rows = np.arange(len(present))[:, None]
    latest = np.maximum.accumulate(np.where(present, rows, -1), axis=0)
    before = np.vstack([np.full_like(latest[:1], -1), latest[:-1]])
    spans, kept = np.where(before < 0, 1, rows - before), present.copy()
    for t in np.flatnonzero((present & (spans > 1)).any(axis=1)):
        kept[t] &= spans[t] == np.bincount(spans[t, present[t]]).argmax()
    return kept


def has_ended(present: np.ndarray) -> np.ndarray:
    return np.asarray(~present[-ENDED_AFTER:].any(axis=0))


def continued_panel(old: pd.DataFrame, returns: Any, whole: bool, revise: bool) -> pd.DataFrame:
    """`old` with what the returns add, where each series is continued as it would be alone."""
    new, dated = as_panel(returns), not isinstance(old.index, pd.RangeIndex)
    if type(new.index) is not type(old.index) or (
        (getattr(old.index, "tz", None) is None) != (getattr(new.index, "tz", None) is None)
    ):
        raise InputError("The new data must have the same kind of dates as the old.")
    if old.columns.intersection(new.columns).empty:
        raise InputError(f"The new data have none of the series {names_of(old.columns)}.")
    if zone := getattr(old.index, "tz", None):
        new = new.tz_convert(zone)
    if not dated and not (whole := whole or revise):
        _require_no_repeat(old, new)
        new.index += len(old)
    if len(absent := old.columns.difference(new.columns, sort=False)):
        warn(f"The new data lack {names_of(absent)}, which stay as they were.")
    if np.isinf(old.to_numpy()).any():  # no fit rests on such a series, so it may be mended freely
        old = old.mask(np.isinf(old), new.reindex_like(old)).fillna(old)
    index, names = old.index.union(new.index), old.columns.union(new.columns, sort=False)
    before, after = (each.reindex(index, columns=names).to_numpy() for each in (old, new))
    joined = np.where(np.isnan(before), after, before)
    began = _first_prices(returns, new)
    for k in np.flatnonzero(_needs_checks(before, after, index, names, began, whole)):
        ours, theirs = (own_series(each[[names[k]]])[names[k]] for each in (old, new))
        if names[k] in began:
            note_first_price(theirs, began[names[k]])
        try:
            y = continued(ours, theirs, whole, revise, rounded=True)
        except InputError as error:
            raise InputError(f"{names[k]}: {error}") from None
        if dated or whole:
            joined[:, k] = (y if dated else y.set_axis(theirs.index)).reindex(index)
    panel = pd.DataFrame(joined, index.rename(old.index.name), names)
    panel = panel.dropna(how="all") if dated else panel.reset_index(drop=True)
    panel.attrs = new.attrs | old.attrs | {k: v for k, v in new.attrs.items() if k != "units"}
    return panel


def _require_no_repeat(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Rows without dates are all taken as new, so any that overlap would count twice."""
    ours, theirs = old.fillna(0).to_numpy(), new.reindex(columns=old.columns).fillna(0).to_numpy()
    if len(theirs) < 2 or not theirs[:2].any(axis=1).all():
        return
    if ((ours[:-1] == theirs[0]) & (ours[1:] == theirs[1])).all(axis=1).any():
        raise InputError(
            "The new rows have no dates, and begin with some that were already seen: give only "
            "the later ones, or else the entire table and whole=True."
        )


def _first_prices(returns: Any, panel: pd.DataFrame) -> dict[Hashable, pd.Timestamp]:
    """When each series' first return began. A slice inherits the record of an earlier return."""
    periods, found = getattr(returns, "attrs", {}).get("first_prices", {}), {}
    firsts = panel.index[panel.notna().to_numpy().argmax(axis=0)]
    for name, first in zip(panel.columns, firsts, strict=True):
        if periods.get(name):
            began, ended = map(pd.Timestamp, periods[name].split("/"))
            if ended == first:
                found[name] = began
    return found


def _needs_checks(
    before: Floats,
    after: Floats,
    index: pd.Index,
    names: pd.Index,
    began: Mapping[Hashable, pd.Timestamp],
    whole: bool,
) -> np.ndarray:
    """The series that do more than repeat their last rows and add some. The one with most data
    is checked in any case, for what concerns all: the units, the frequency and a gap."""
    had, has, rows = ~np.isnan(before), ~np.isnan(after), np.arange(len(index))[:, None]
    last, first = len(index) - 1 - had[::-1].argmax(axis=0), has.argmax(axis=0)
    overlap = (rows <= last) & (rows >= (0 if whole else first))
    needed = (overlap & (before != after) & (had | has)).any(axis=0)
    for k in np.flatnonzero(first > last):
        needed[k] |= began.get(names[k], index[last[k]]) != index[last[k]]
    shared = had.any(axis=0) & has.any(axis=0)
    needed[np.argmax(shared * np.count_nonzero(np.abs(np.r_[before, after]) > 0, axis=0))] = True
    return np.asarray(needed & shared)
