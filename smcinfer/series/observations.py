"""Checking the data that a filter is given."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.errors import InputError
from smcinfer.limits import require_within

# The data as a user may give them, and as they are once checked.
Data: TypeAlias = pd.Series | pd.DataFrame | ArrayLike
Observations: TypeAlias = pd.Series | pd.DataFrame


def as_observations(y: Any) -> Observations:
    """A float copy of the data, oldest first: a Series, or a DataFrame if it has more columns."""
    if isinstance(y, str) or hasattr(y, "__fspath__"):
        raise InputError("The data must be numbers; read a file with smcinfer.read_returns.")
    try:
        if not isinstance(y, pd.Series | pd.DataFrame):
            y = np.ma.filled(np.ma.asarray(y, dtype=np.float64), np.nan)
            y = pd.Series(y) if y.ndim == 1 else pd.DataFrame(y)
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
    if y.index.inferred_type == "date":
        y = y.set_axis(pd.DatetimeIndex(y.index))
    if isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex):
        if y.index.hasnans:
            raise InputError("One of the data's dates is missing.")
        y = y.sort_index(kind="stable")
        if y.index.has_duplicates:
            repeated = label(y.index[y.index.duplicated()][0])
            raise InputError(f"The date {repeated} appears more than once in the data.")
    infinite = np.isinf(y.to_numpy()).reshape(len(y), -1).any(axis=1)
    if infinite.any():
        raise InputError(f"The data hold an infinite value at {label(y.index[infinite][0])}.")
    return y


def label(time: Any) -> str:
    """An entry of an index as a person would write it."""
    if isinstance(time, pd.Timestamp) and time == time.normalize():
        return str(time.date())
    return f"index {time}" if isinstance(time, int | np.integer) else str(time)
