"""Checking the data that a filter is given."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.errors import InputError
from smcinfer.limits import require_within
from smcinfer.series.containers import as_pandas, dates_of, indexed_by_date

# The data as a user may give them, and as they are once checked.
Data: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Observations: TypeAlias = pd.Series | pd.DataFrame
_REORDERED, _AS_SAVED = "reordered", "order_as_saved"


def as_observations(y: Any) -> Observations:
    """A float copy of the data, oldest first: a Series, or a DataFrame if it has more columns."""
    if isinstance(y, str) or hasattr(y, "__fspath__"):
        raise InputError("The data must be numbers; read a file with smcinfer.read_returns.")
    try:
        y = as_pandas(y)
        if not isinstance(y, pd.Series | pd.DataFrame):
            y = np.ma.filled(np.ma.asarray(y, dtype=np.float64), np.nan)
            y = pd.Series(y) if y.ndim == 1 else pd.DataFrame(y)
        y = indexed_by_date(y)
        if any(kind.kind in "mMc" for kind in pd.DataFrame(y).dtypes):
            raise TypeError
        y = y.astype(np.float64).copy()
    except (TypeError, ValueError):
        raise InputError("The data must be a series of numbers, or a table of them.") from None
    if y.size == 0:
        raise InputError("The data are empty.")
    require_within("observations", len(y))
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0].__finalize__(y)
    y = _oldest_first(y)
    infinite = np.isinf(y.to_numpy()).reshape(len(y), -1).any(axis=1)
    if infinite.any():
        raise InputError(f"The data hold an infinite value at {label(y.index[infinite][0])}.")
    return y


def _oldest_first(y: Observations) -> Observations:
    dates = dates_of(y.index)
    if dates is None:
        return y
    if dates.hasnans:
        raise InputError("One of the data's dates is missing.")
    if dates.has_duplicates:
        repeated = label(y.index[dates.duplicated()][0])
        raise InputError(f"The date {repeated} appears more than once in the data.")
    if not dates.is_monotonic_increasing and not y.attrs.get(_AS_SAVED):
        y = y.iloc[dates.argsort()]
        y.attrs[_REORDERED] = True
    return y


def was_reordered(y: Observations) -> bool:
    """Whether `as_observations` moved the rows, so that positions are not the user's any more."""
    return bool(y.attrs.get(_REORDERED))


def in_saved_order(y: Observations) -> Observations:
    """Marked so that it is never sorted: a saved result replays only in the order that it had."""
    dates = dates_of(y.index)
    if dates is not None and not dates.is_monotonic_increasing:
        y.attrs[_AS_SAVED] = True
    return y


def is_midnight(moment: pd.Timestamp) -> bool:
    """By its own clock. `normalize` would raise on a day whose midnight is skipped or repeated."""
    clock = moment.tz_localize(None)
    return bool(clock == clock.normalize())


def label(time: Any) -> str:
    """An entry of an index as a person would write it."""
    if isinstance(time, pd.Timestamp) and is_midnight(time):
        return str(time.date())
    return f"index {time}" if isinstance(time, int | np.integer) else str(time)
