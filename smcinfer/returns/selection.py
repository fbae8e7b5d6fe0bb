"""Cutting a series of returns to a range of dates, and demeaning it."""

from typing import Any

import pandas as pd

from smcinfer.errors import InputError
from smcinfer.series.observations import is_midnight


def select(returns: "pd.Series[float]", start: Any, end: Any, demean: bool) -> "pd.Series[float]":
    """Both ends are included, and a year or month such as "2016" is taken whole."""
    if returns.empty:
        raise InputError("There are no returns: at least two prices are needed.")
    if start is not None or end is not None:
        index = returns.index
        if not isinstance(index, pd.DatetimeIndex):
            raise InputError("The data have no dates, so start and end cannot be used.")
        returns = returns.loc[slice(*limits_of(start, end, index))]
        if returns.empty:
            raise InputError(
                f"No returns lie between start and end; the data run from {index[0].date()} "
                f"to {index[-1].date()}."
            )
    if demean:
        units = returns.attrs["units"]
        returns = returns - returns.mean()
        returns.attrs["units"] = f"demeaned {units}"
    return returns


def limits_of(start: Any, end: Any, index: pd.DatetimeIndex) -> tuple[Any, Any]:
    """The first and last moments that are asked for, or None where there is no limit."""
    return _limit("start", start, index), _limit("end", end, index)


def _limit(name: str, value: Any, index: pd.DatetimeIndex) -> Any:
    if value is None:
        return None
    try:
        moment = pd.Timestamp(str(value) if isinstance(value, int) else value)
        if moment.tz is not None:
            return moment.tz_convert(index.tz) if index.tz else moment.tz_localize(None)
        if name == "end":
            whole = pd.Period(str(value)) if isinstance(value, str | int) else None
            if whole is None and is_midnight(moment):
                whole = moment.to_period("D")
            moment = moment if whole is None else whole.end_time.floor("us")
        # Where the clocks repeat or skip that time, the limit takes in all that it could mean.
        skipped = "shift_forward" if name == "start" else "shift_backward"
        return moment.tz_localize(index.tz, ambiguous=name == "start", nonexistent=skipped)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a date such as 2016-12-30, not {value!r}.") from None
