"""Other libraries' series and tables as pandas objects, and the dates that label their rows."""

import re
from contextlib import suppress
from typing import Any

import pandas as pd

_ISO_DATE = re.compile(r"\d{4}-\d\d(-\d\d([ T]\d\d:.*)?)?")


def as_pandas(data: Any) -> Any:
    """An xarray, polars or Arrow object as its pandas equivalent. Anything else is unchanged."""
    library = type(data).__module__.partition(".")[0]
    if library == "xarray":
        return _from_xarray(data)
    if library == "polars" and hasattr(data, "collect"):
        data = data.collect()
    if not isinstance(data, pd.Series | pd.DataFrame) and hasattr(data, "to_pandas"):
        return data.to_pandas()
    return data


def _from_xarray(data: Any) -> Any:
    """Time becomes the first axis. Without dates, an array is only its numbers."""
    for name, coordinate in getattr(data, "coords", {}).items():
        if coordinate.ndim == 1 and dates_of(coordinate.to_index()) is not None:
            table = data.transpose(coordinate.dims[0], ...).reset_coords(drop=True).to_pandas()
            return table.set_axis(coordinate.to_index().rename(name))
    return data.to_pandas() if hasattr(data, "data_vars") else data.to_numpy()


def holds_dates(labels: pd.Index) -> bool:
    """Whether they are typed as dates, in any of the ways that pandas allows."""
    if isinstance(labels, pd.CategoricalIndex):
        return holds_dates(labels.categories)
    return labels.dtype.kind == "M" or labels.inferred_type in ("date", "datetime", "datetime64")


def as_datetimes(labels: pd.Index) -> pd.DatetimeIndex:
    """Dates in several zones are given in UTC."""
    if isinstance(labels, pd.DatetimeIndex):
        return labels
    if isinstance(labels.dtype, pd.ArrowDtype):
        arrow = labels.array.__arrow_array__()
        return pd.DatetimeIndex(arrow.to_pandas(date_as_object=False), name=labels.name)
    try:
        return pd.DatetimeIndex(labels.astype(object))
    except (TypeError, ValueError):
        return pd.to_datetime(labels.astype(object), utc=True, format="ISO8601")


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """When each row was, if the index says so by dates, periods or text such as 2016-12-30."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if isinstance(index, pd.MultiIndex):
        levels = (dates_of(index.get_level_values(k)) for k in range(index.nlevels))
        return next((dates for dates in levels if dates is not None and dates.is_unique), None)
    if holds_dates(index):
        return as_datetimes(index)
    if len(index) and index.dtype.kind in "OU" and _ISO_DATE.fullmatch(str(index[0])):
        with suppress(TypeError, ValueError):
            dates = as_datetimes(index.astype(str))
            return dates if dates.is_unique and not dates.hasnans else None
    return None


def indexed_by_date(y: "pd.Series | pd.DataFrame") -> "pd.Series | pd.DataFrame":
    """With a DatetimeIndex, if the index or else a single column is typed as dates."""
    if holds_dates(y.index):
        return y.set_axis(as_datetimes(y.index))
    if isinstance(y, pd.DataFrame) and y.shape[1] > 1 and y.columns.is_unique:
        dated = [name for name, cells in y.items() if holds_dates(pd.Index(cells))]
        if len(dated) == 1:
            return y.drop(columns=dated).set_axis(as_datetimes(pd.Index(y[dated[0]])))
    return y
