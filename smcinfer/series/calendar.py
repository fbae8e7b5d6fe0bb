"""The dates of the periods after the data, where the data's own dates show them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.series.containers import dates_of

_RECENT = 1000  # dates from which the calendar is told
_LEAST_DATES = 10
_USUAL = 0.5  # a weekday that is at least this common, beside the commonest
_FEW_HOLIDAYS = 0.85  # the share of the usual weekdays that have data


def following_dates(index: pd.Index, count: int) -> pd.Index | None:
    """None if they follow no plain rule. Only holidays with a fixed date are foreseen."""
    if isinstance(index, pd.PeriodIndex) and (np.diff(index.asi8[-_RECENT:]) == 1).all():
        return pd.period_range(index[-1] + 1, periods=count)
    dates = dates_of(index[-_RECENT:])
    if dates is None or len(dates) < _LEAST_DATES or not dates.is_monotonic_increasing:
        return None
    try:
        step = _frequency(dates) or _trading_days(dates) or _month_ends(dates)
        if step is None:
            return None
        later = pd.date_range(dates[-1], periods=count + 2, freq=step, unit=dates.unit)
    except (ValueError, OverflowError):  # at a time that a change of the clocks leaves out
        return None
    if isinstance(step, pd.offsets.BMonthEnd):
        return later[later.month + 12 * later.year > dates[-1].month + 12 * dates[-1].year][:count]
    return later[later > dates[-1]][:count]


def _frequency(dates: pd.DatetimeIndex) -> str | pd.DateOffset | None:
    """pandas may name one that the dates only resemble."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)  # of the type that it returns
        step = pd.infer_freq(dates)
    again = pd.date_range(dates[0], periods=len(dates), freq=step or "s", unit=dates.unit)
    return step if (again == dates).all() else None


def _trading_days(dates: pd.DatetimeIndex) -> pd.DateOffset | None:
    days = dates.tz_localize(None).to_numpy().astype("datetime64[D]")
    counts = np.bincount(dates.day_of_week, minlength=7)
    usual = (counts >= _USUAL * counts.max()).tolist()
    possible = np.busday_count(days[0], days[-1] + 1, usual)
    if len(np.unique(days)) < len(days) or len(days) < _FEW_HOLIDAYS * possible:
        return None
    weekmask = "".join("01"[day] for day in usual)
    return pd.offsets.CustomBusinessDay(weekmask=weekmask, holidays=_fixed_holidays(days, usual))


def _fixed_holidays(days: np.ndarray, usual: list[bool]) -> list[Any]:
    """The next two years' days whose date has never had data, though it twice could have."""
    span = np.arange(days[0], days[-1] + 732)
    span = span[np.is_busday(span, usual)]
    yearly = 100 * pd.DatetimeIndex(span).month.to_numpy() + pd.DatetimeIndex(span).day.to_numpy()
    had, could = (np.bincount(yearly, each) for each in (np.isin(span, days), span <= days[-1]))
    return list(span[((had == 0) & (could >= 2))[yearly] & (span > days[-1])])


def _month_ends(dates: pd.DatetimeIndex) -> pd.DateOffset | None:
    monthly = (np.diff(dates.month + 12 * dates.year) == 1).all()
    return pd.offsets.BMonthEnd() if monthly and (dates.day > 22).all() else None
