"""How far apart the observations are: the usual spacing, the gaps, and the number in a year."""

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Observations, label

# Lengths of time are in days. Markets close for up to 13 of them at the lunar new year.
_LONGEST_HOLIDAY = 14.0
_FAR = 3.5  # times the usual spacing
_UNEVEN = 1.5  # the same for numbers, which have no weekends
_INTRADAY = 0.75
_YEAR, _TRADING_DAYS = 365.25, 252
_FIRST_PERIOD = "first_period"
_REINDEX = "add a row of NaN for each absent time, as reindex does"
_FILL = f"{_REINDEX}, or write a model that takes dt"


def steps_of(dates: pd.DatetimeIndex) -> np.ndarray:
    """The days from each date to the next."""
    return np.diff((dates.tz_convert(None) if dates.tz else dates).to_numpy()) / np.timedelta64(
        1, "D"
    )


def time_steps(index: pd.Index) -> np.ndarray | None:
    """From each row to the next: in days if they are dated, and otherwise in the index's units."""
    if (dates := dates_of(index)) is not None:
        return steps_of(dates)
    if isinstance(index, pd.TimedeltaIndex):
        return np.diff(index / pd.Timedelta(days=1))
    return np.diff(index.to_numpy(float, na_value=np.nan)) if index.dtype.kind in "iuf" else None


def evenly_after(index: pd.Index, count: int) -> pd.Index:
    """So many later times, as far apart as these usually are."""
    steps, ahead = time_steps(index), np.arange(1, count + 1)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1] + 1, periods=count)
    if steps is None or not steps.any() or index.dtype.kind not in "iufmM":
        raise InputError("The next times cannot be told from the data's: give them as covariates=.")
    rising = np.flatnonzero(steps > 0)
    usual = rising[np.argsort(steps[rising])[(len(rising) - 1) // 2]]
    return pd.Index(index[-1] + pd.Index(ahead) * (index[usual + 1] - index[usual]))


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


def spacing_concerns(y: Observations, of_returns: bool = True) -> list[str]:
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
    longest = _longest_ordinary_step(dates, usual)
    if not of_returns and usual > _INTRADAY and (usual > _FAR or (dates.day_of_week > 4).any()):
        longest = _UNEVEN * usual  # no weekend or holiday explains an absent period
    gaps = np.flatnonzero(steps > longest)
    if len(gaps):
        at = gaps[np.argmax(steps[gaps])]
        others = f", the longest of {len(gaps)}" if len(gaps) > 1 else ""
        return [
            f"The dates have a gap of {show_step(steps[at])} from {label(dates[at])} to "
            f"{label(dates[at + 1])}{others}, where {show_step(usual)} is usual. It counts as one "
            f"period: {'fill in the data, or keep to one side of it' if of_returns else _FILL}."
        ]
    close = np.flatnonzero(steps < usual / _FAR)
    if usual > _INTRADAY and len(close) >= max(10, len(steps) / 20):
        return [
            f"The dates are usually {show_step(usual)} apart, but {len(close)} from "
            f"{label(dates[close[0]])} on are about {show_step(usual_step(steps[close]))} apart. "
            "Each step counts as one period: keep to one frequency."
        ]
    return []


def numbering_concerns(index: pd.Index, of_returns: bool = False) -> list[str]:
    """A sentence if numeric times fall, repeat or are uneven. Returns may pass over weekends.

    They are never reordered, since the row numbers of a table that was put right fall too.
    """
    steps = time_steps(index) if index.dtype.kind in "iufm" else None
    if steps is None or not len(steps):
        return []
    if (falling := steps < 0).any():
        at = int(falling.argmax())
        return [
            f"The data's index falls from {index[at]} to {index[at + 1]}, but the rows are taken "
            "as they come, oldest first. If it holds times, use sort_index(); if only row numbers, "
            "use reset_index(drop=True)."
        ]
    if (repeated := steps == 0).any():
        return [
            f"The data's index has {index[int(repeated.argmax())]} more than once, but each row "
            "counts as one period: keep one row for each time, or use reset_index(drop=True)."
        ]
    if (dates := _spelt_dates(index)) is not None:
        return spacing_concerns(pd.Series(0.0, dates), of_returns)
    if np.isnan(steps).any():
        return ["One of the times in the data's index is missing."]
    usual = usual_step(steps)
    ratios = np.maximum(steps / usual, usual / steps)
    if not (uneven := int((ratios > (2 * _FAR if of_returns else _UNEVEN)).sum())):
        return []
    at = int(ratios.argmax())
    others = f", the most uneven of {uneven} steps" if uneven > 1 else ""
    return [
        f"The data's index goes from {index[at]} to {index[at + 1]}{others}, where a step of "
        f"{usual:g} is usual. It counts as one period: {_REINDEX if of_returns else _FILL}."
    ]


def _spelt_dates(index: pd.Index) -> pd.DatetimeIndex | None:
    """Whole numbers such as 201612 and 20161230 jump at each new year or month."""
    form = {6: "%Y%m", 8: "%Y%m%d"}.get(len(str(index[0])))
    if form is None or index.dtype.kind == "f" or isinstance(index, pd.RangeIndex):
        return None
    dates = pd.to_datetime(index.astype(str), format=form, errors="coerce")
    return None if dates.hasnans else dates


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
