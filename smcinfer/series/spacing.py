"""How far apart the observations are: the usual spacing, the gaps, and the number in a year."""

import numpy as np
import pandas as pd

from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Observations, label

# Lengths of time are in days. Markets close for up to 13 of them at the lunar new year.
_LONGEST_HOLIDAY = 14.0
_FAR = 3.5  # times the usual spacing
_INTRADAY = 0.75
_YEAR, _TRADING_DAYS = 365.25, 252
_FIRST_PERIOD = "first_period"


def steps_of(dates: pd.DatetimeIndex) -> np.ndarray:
    """The days from each date to the next."""
    return np.diff((dates.tz_convert(None) if dates.tz else dates).to_numpy()) / np.timedelta64(
        1, "D"
    )


def usual_step(steps: np.ndarray) -> float:
    return float(np.quantile(steps, 0.5, method="lower"))


def show_step(days: float) -> str:
    units = {"year": 365.0, "day": 1.0, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86400}
    unit = next((name for name, size in units.items() if days > 0.999 * size), "second")
    count = f"{days / units[unit]:.3g}"
    return f"{count} {unit}{'' if count == '1' else 's'}"


def _longest_ordinary_step(dates: pd.DatetimeIndex, usual: float) -> float:
    """A series that runs through weekends has no holidays either."""
    if usual <= 1 and len(dates) > 20:
        sample = dates[-100_000:]
        if np.bincount(sample.day_of_week, minlength=7).min() > len(sample) / 10:
            return max(5 * usual, 1.0)
    return max(_FAR * usual, _LONGEST_HOLIDAY)


def note_first_price(returns: pd.Series, date: pd.Timestamp) -> None:
    """Record when the first return began. Its end is kept too, as slices inherit attributes."""
    returns.attrs[_FIRST_PERIOD] = f"{date.isoformat()}/{returns.index[0].isoformat()}"


def first_price_date(y: Observations) -> pd.Timestamp | None:
    """When the first return began, if it was computed here from prices."""
    if _FIRST_PERIOD not in y.attrs or not isinstance(y.index, pd.DatetimeIndex):
        return None
    began, ended = map(pd.Timestamp, y.attrs[_FIRST_PERIOD].split("/"))
    if (ended.tz is None) != (y.index.tz is None) or ended != y.index[0]:
        return None
    return began.tz_convert(y.index.tz) if began.tz else began


def spacing_concerns(y: Observations) -> list[str]:
    """A sentence if the dates, which every model takes as evenly spaced, are far from it."""
    dates = dates_of(y.index)
    if dates is None:
        return []
    if (began := first_price_date(y)) is not None:
        dates = dates.insert(0, began)
    if len(dates) < 4:
        return []
    steps = steps_of(dates)
    usual = usual_step(steps)
    gaps = np.flatnonzero(steps > _longest_ordinary_step(dates, usual))
    if len(gaps):
        at = gaps[np.argmax(steps[gaps])]
        others = f", the longest of {len(gaps)}" if len(gaps) > 1 else ""
        return [
            f"The dates have a gap of {show_step(steps[at])} from {label(dates[at])} to "
            f"{label(dates[at + 1])}{others}, where {show_step(usual)} is usual. It counts as one "
            "period: fill in the data, or keep to one side of it."
        ]
    close = np.flatnonzero(steps < usual / _FAR)
    if usual > _INTRADAY and len(close) >= max(10, len(steps) / 20):
        return [
            f"The dates are usually {show_step(usual)} apart, but {len(close)} from "
            f"{label(dates[close[0]])} on are about {show_step(usual_step(steps[close]))} apart. "
            "Each step counts as one period: keep to one frequency."
        ]
    return []


def intraday_concerns(index: pd.Index | None) -> list[str]:
    dates = None if index is None else dates_of(index)
    if dates is None or len(dates) < 4 or (usual := usual_step(steps_of(dates))) > _INTRADAY:
        return []
    return [
        f"The returns are intraday, {show_step(usual)} apart. The model has no daily pattern, so "
        "it takes the open, the close and overnight moves for changes in volatility: add "
        '--seasonal time-of-day, which is seasonal="time-of-day" in Python, or use daily returns.'
    ]


def periods_per_year(index: pd.Index) -> float | None:
    """Counted from the dates, leaving out gaps; None without dates."""
    dates = dates_of(index)
    if dates is None or len(dates) < 2:
        return None
    steps = steps_of(dates)
    usual = usual_step(steps)
    steps = steps[steps <= _longest_ordinary_step(dates, usual)]
    if usual < _INTRADAY and steps.sum() < 60 and steps.max() > _FAR * usual:
        # A few sessions hold too few nights and weekends for their share of the time to be right.
        days = dates.tz_localize(None).normalize()
        if (days.day_of_week < 5).all():
            return float(days.value_counts().median() * _TRADING_DAYS)
    return float(_YEAR / steps.mean())
