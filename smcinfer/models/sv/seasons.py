"""Patterns in the log variance that follow the calendar, as terms with a coefficient each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.containers import dates_of

KINDS = ("weekday", "time-of-day")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOST_KNOTS = 14
_USUAL = 0.2  # a day or a time that is at least this common, beside the commonest


@dataclass(frozen=True)
class Season:
    """The pattern is linear between knots, and zero at one: the first weekday, or the day's middle.

    Attributes:
        knots: Weekdays from 0, or seconds after midnight on the data's own clock.
        days: The weekdays that usually have returns. With `times`, they give the future's dates.
        times: The seconds after midnight at which returns usually fall.
    """

    kind: str
    knots: list[int]
    days: list[int]
    times: list[int]

    @classmethod
    def of(cls, kind: str, index: pd.Index) -> "Season":
        """From the dates alone, so that it knows nothing of later returns."""
        dates = _clock(kind, index)
        days, times = _usual(dates.day_of_week.to_numpy()), _usual(_seconds(dates))
        if dates.normalize().is_unique:
            times = times[-1:]
        knots = np.unique(dates.day_of_week).tolist() if kind == "weekday" else _knots(times)
        if len(knots) < 2:
            what = "weekday" if kind == "weekday" else "time of day"
            raise InputError(f"The returns all have one {what}, so they show no {kind} pattern.")
        return cls(kind, knots, days, times)

    @property
    def names(self) -> list[str]:
        return [self._labels[k] for k in self._free]

    @property
    def base(self) -> str:
        return self._labels[self._zero]

    @property
    def interpolates(self) -> bool:
        return self.kind != "weekday" and self.knots != self.times

    def terms(self, index: pd.Index) -> Floats:
        dates = _clock(self.kind, index)
        if self.kind == "weekday":
            return np.asarray(dates.day_of_week.to_numpy()[:, None] == self.knots[1:], np.float64)
        seconds, peaks = _seconds(dates), np.eye(len(self.knots))[self._free]
        return np.column_stack([np.interp(seconds, self.knots, peak) for peak in peaks])

    def following(self, last: pd.Timestamp, count: int) -> pd.DatetimeIndex:
        """So many of the usual dates after that one, with no holidays."""
        clock, weeks = last.tz_localize(None), count // (len(self.days) * len(self.times)) + 2
        days = pd.date_range(clock.normalize(), periods=7 * weeks)
        days = days[days.day_of_week.isin(self.days)]
        if len(self.times) == 1:
            days = days[days > clock]
        offsets = np.array(self.times, "timedelta64[s]")
        dates = pd.DatetimeIndex((days.to_numpy()[:, None] + offsets).ravel())
        dates = dates[dates > clock].tz_localize(last.tz, ambiguous="NaT", nonexistent="NaT")
        return dates.dropna()[:count]

    def concerns(self, index: pd.Index) -> list[str]:
        dates = _clock(self.kind, index)
        if self.kind == "weekday" or self.times[-1] - self.times[0] > 20 * 3600:
            return []
        openings = _seconds(dates[~dates.normalize().duplicated()])[1:]
        counts = np.unique(openings, return_counts=True)[1]
        if counts.sum() < 10 or counts.max() > 0.9 * counts.sum():
            return []
        return [
            "The day's first return does not always fall at the same time, which blurs the daily "
            "pattern. If the times are in UTC, convert them to the market's own time zone."
        ]

    @property
    def _labels(self) -> list[str]:
        if self.kind == "weekday":
            return [_WEEKDAYS[day] for day in self.knots]
        digits = 6 if any(knot % 60 for knot in self.knots) else 4
        return [f"{k // 3600:02}{k // 60 % 60:02}{k % 60:02}"[:digits] for k in self.knots]

    @property
    def _zero(self) -> int:
        return 0 if self.kind == "weekday" else len(self.knots) // 2

    @property
    def _free(self) -> list[int]:
        return [k for k in range(len(self.knots)) if k != self._zero]


def _clock(kind: str, index: pd.Index) -> pd.DatetimeIndex:
    dates = dates_of(index)
    if dates is None:
        raise InputError(f"A {kind} pattern needs returns that are indexed by date.")
    return dates.tz_localize(None)


def _seconds(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(3600 * dates.hour + 60 * dates.minute + dates.second)


def _usual(values: np.ndarray) -> list[int]:
    distinct, counts = np.unique(values, return_counts=True)
    return list(distinct[counts >= _USUAL * counts.max()].tolist())


def _knots(times: list[int]) -> list[int]:
    """Every time, if there are few. Otherwise they crowd at the open and the close."""
    if len(times) <= _MOST_KNOTS:
        return times
    last = len(times) - 1
    even = np.linspace(1, last - 1, 9).round().astype(int)
    return [times[k] for k in sorted({0, (2 * even[0] + even[1]) // 3, *even, last})]
