"""A model's covariates: a table whose rows are matched to the observations by index."""

import copy
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.containers import as_pandas, dates_of, holds_dates, indexed_by_date
from smcinfer.series.observations import Observations, label
from smcinfer.series.panels import require_last_series


class Covariates:
    """What a model's functions can take at each time, besides the observation.

    This class offers the columns of a user's table as they are. A built-in model may subclass it
    to offer vectors, or values derived from the data, and give it as `Family.covariates`.

    Attributes:
        table: All that the user supplied and the model uses. It is saved with a result.
        shapes: The shape of each covariate, in the order of the columns of `rows`.
        measures: So many of the first columns are further observations. The log density covers
            them, and is called if any is present, even where the data are missing.
    """

    measures = 0

    def __init__(self, table: pd.DataFrame, takers: Mapping[str, Collection[str]]) -> None:
        """`takers` has, for each column, the roles of the functions that take it."""
        self.table, self._takers = table, takers
        self.shapes: dict[str, tuple[int, ...]] = dict.fromkeys(takers, ())

    @property
    def takes_rows(self) -> bool:
        """Whether a user has any further rows to give."""
        return not self.table.columns.empty

    def rows(self, y: Observations) -> Floats:
        """A row of covariates for each observation. A value may be NaN if nothing will read it."""
        first = np.arange(len(y)) == 0
        observed = y.notna().to_numpy().reshape(len(y), -1).any(axis=1)
        times = {"initial": first, "move": ~first}
        needed = [
            np.any([times.get(role, observed) for role in roles], axis=0)
            for roles in self._takers.values()
        ]
        return aligned(self.table, y.index, np.column_stack(needed))

    def scored(self, y: Observations) -> Floats:
        """The data and then the measures, with NaN wherever the likelihood leaves one out."""
        return np.asarray(y.to_numpy().reshape(len(y), -1))

    def concerns(self, y: Observations) -> list[str]:
        """A sentence for each way in which the covariates may mislead, beside these data."""
        return []

    def next_index(self, past: Observations | None, count: int) -> pd.Index:
        """The labels of so many times after these observations, or from the table's start."""
        start = 0 if past is None else len(past)
        if self.table.columns.empty:
            return pd.RangeIndex(start, start + count)
        return self._rows_after(past, count)

    def _rows_after(self, past: Observations | None, count: int) -> pd.Index:
        index = self.table.index
        if past is not None:
            _require_same_kind(index, past.index, "The covariates", "the observations")
            last = past.index[-1]
            if _kind(index) != "labels" and past.index.is_monotonic_increasing:
                index = _as_spaced(index, past.index)
                index = index[index > last].sort_values()
            else:  # with no order of their own, the labels follow the table's
                index = index[np.cumsum(index.isin([last])) > 0][1:]
                require_last_series(past.index, index[:count])
        if len(index) < count:
            after = "" if past is None else f" after {label(past.index[-1])}"
            raise InputError(
                f"{count} time step(s) need as many rows of {_listed(self.table)}{after}, and "
                f"there are {len(index)}: give more as covariates=."
            )
        return index[:count]

    def derive(self, data: Floats, observation_dim: int) -> None:
        """In a simulation, complete the covariates that depend on the simulated observations.

        Each row of `data` is an observation followed by its covariates. The last is the one to
        complete, and its own observation is yet to be drawn.
        """

    def extended_table(self, more: Any, seen: pd.Index) -> pd.DataFrame:
        """The table with the further rows that a user gives."""
        return extended(self.table, more, seen)

    def with_table(self, table: pd.DataFrame) -> Self:
        other = copy.copy(self)
        other.table = table
        return other

    def with_rows(self, rows: Floats) -> "Covariates":
        """The same covariates, already aligned, for data whose index is no longer their own."""
        return _Aligned(self, rows)


class _Aligned(Covariates):
    def __init__(self, source: Covariates, rows: Floats) -> None:
        self.table, self.shapes, self._rows = source.table, source.shapes, rows

    def rows(self, y: Observations) -> Floats:
        return self._rows[: len(y)]


def as_table(given: Any, argument: str = "covariates") -> pd.DataFrame:
    """A copy of a user's table, oldest first if it is dated."""
    given = as_pandas(given)
    if isinstance(given, pd.Series) and given.name is not None:
        given = given.to_frame()
    try:
        table = pd.DataFrame(given).copy() if isinstance(given, pd.DataFrame | Mapping) else None
    except (TypeError, ValueError):
        table = None
    if table is None:
        raise InputError(
            f"{argument} must be a pandas DataFrame, a named Series, or a dict of columns of one "
            "length."
        )
    if isinstance(table.index, pd.RangeIndex) or holds_dates(table.index):
        table = pd.DataFrame(indexed_by_date(table))
    if table.index.has_duplicates:
        repeated = label(table.index[table.index.duplicated()][0])
        raise InputError(f"The {argument} have more than one row for {repeated}.")
    if table.columns.has_duplicates:
        repeated = table.columns[table.columns.duplicated()][0]
        raise InputError(f"The {argument} have more than one column named {repeated!r}.")
    return _in_order(table)


def _as_spaced(index: pd.Index, seen: pd.Index) -> pd.Index:
    """Without the days, or the times of day, that the table has and the observations pass over."""
    if not (isinstance(index, pd.DatetimeIndex) and isinstance(seen, pd.DatetimeIndex)):
        return index
    dates = index.tz_convert(seen.tz) if seen.tz else index
    passed = (dates > seen[0]) & (dates < seen[-1]) & ~dates.isin(seen)
    kept = np.ones(len(dates), bool)
    for place in (lambda d: d.day_of_week, lambda d: 60 * d.hour + d.minute):
        places = place(dates)
        kept &= ~(places.isin(places[passed]) & ~places.isin(place(seen)))
    if (passed & kept).sum() > len(seen) and (kept & (dates > seen[-1])).any():
        raise InputError(
            "The covariates have many rows between the observations' dates, so it is unclear which "
            "later rows are the next periods: keep only the rows of those periods."
        )
    return index[kept]


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    dates = dates_of(table.index)
    return table if dates is None else table.iloc[dates.argsort()]


def numeric(table: pd.DataFrame) -> pd.DataFrame:
    columns = {}
    for name, column in table.items():
        try:
            if column.dtype.kind in "mMc":
                raise TypeError
            columns[name] = column.to_numpy(np.float64, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError(f"The covariate {name} must hold numbers.") from None
    return pd.DataFrame(columns, table.index)


def aligned(table: pd.DataFrame, index: pd.Index, needed: Any = True) -> Floats:
    """The table's values at these labels, which must be finite wherever they are `needed`."""
    _require_same_kind(table.index, index, "The covariates", "the observations")
    values = table.reindex(_labelled_like(table.index, index)).to_numpy(np.float64)
    lacking = ~np.isfinite(values) & needed
    if lacking.any():
        row, column = np.argwhere(lacking)[0]
        count, when = int(lacking.any(axis=1).sum()), label(index[row])
        others = f" ({count} rows are lacking in all)" if count > 1 else ""
        if index[row] not in table.index:
            raise InputError(f"The covariates have no row for {when}{others}.")
        fault = "missing" if np.isnan(values[row, column]) else "infinite"
        raise InputError(f"The covariate {table.columns[column]} is {fault} at {when}{others}.")
    return values


def extended(table: pd.DataFrame, more: Any, seen: pd.Index) -> pd.DataFrame:
    """The table with further rows. They replace its own, but may not change one already `seen`."""
    new = as_table(more)
    if absent := [str(name) for name in table.columns if name not in new.columns]:
        raise InputError(f"The new covariates lack the column(s) {', '.join(absent)}.")
    new = numeric(new[table.columns]).set_axis(_labelled_like(table.index, new.index))
    _require_same_kind(new.index, table.index, "The new covariates", "the old")
    if zone := getattr(table.index, "tz", None):
        new = new.tz_convert(zone)
    shared = table.index[table.index.isin(new.index) & table.index.isin(seen)]
    old = table.loc[shared].to_numpy()
    changed = ~np.isclose(old, new.loc[shared].to_numpy(), rtol=1e-10, atol=0.0) & ~np.isnan(old)
    if changed.any():
        row, column = np.argwhere(changed)[0]
        raise InputError(
            f"The covariate {table.columns[column]} has changed at {label(shared[row])}, which "
            "the result has already seen. Rows are matched by index, so further ones must be "
            f"labelled as coming after {label(seen[-1])}."
        )
    joined = table.reindex(table.index.append(new.index[~new.index.isin(table.index)]))
    joined.loc[new.index] = new
    return _in_order(joined)


def _labelled_like(known: pd.Index, index: pd.Index) -> pd.Index:
    """Labels such as tuples come back from a file as text, which others must then match."""
    as_text = known.inferred_type == "string" and _kind(index) == "labels"
    return pd.Index([str(entry) for entry in index]) if as_text else index


def _require_same_kind(ours: pd.Index, theirs: pd.Index, we: str, they: str) -> None:
    if len(ours) and len(theirs) and _kind(ours) != _kind(theirs):
        raise InputError(
            f"{we} are indexed by {_kind(ours)}, and {they} by {_kind(theirs)}. Rows are matched "
            "by index, so give both the same kind."
        )


def _kind(index: pd.Index) -> str:
    if isinstance(index, pd.PeriodIndex):
        return f"periods of {index.freqstr}"
    if isinstance(index, pd.DatetimeIndex):
        return "dates with a time zone" if index.tz else "dates"
    return "numbers" if index.dtype.kind in "iuf" else "labels"


def _listed(table: pd.DataFrame) -> str:
    return ", ".join(map(str, table.columns)) or "times"
