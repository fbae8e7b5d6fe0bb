"""Dates written as numbers: 2016, 2016.12, 161230, 20161230, spreadsheet days and Unix time."""

import re
from datetime import date

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.days import A_DATE, parse_days
from smcinfer.returns.cells.moments import microseconds
from smcinfer.returns.table import quote, refuse

_SPREADSHEET_EPOCH = 25569  # 1970-01-01 as a spreadsheet counts days
_WITH_TIMES = {
    10: ("%Y%m%d%H", "%y%m%d%H%M"),
    12: ("%Y%m%d%H%M", "%y%m%d%H%M%S"),
    14: ("%Y%m%d%H%M%S",),
    17: ("%Y%m%d%H%M%S%f",),
}


def parse_numeric(
    cells: pd.Series, values: np.ndarray, order: str | None, intraday: bool
) -> np.ndarray:
    """The number of digits says which forms are possible, and implausible years rule some out."""
    refuse(cells, ~(np.abs(values) < 9e18), A_DATE)
    size, whole = np.median(np.abs(values)), values.astype(np.int64)
    if size < 1e4 and (whole != values).any():
        return _parts_of_years(cells, values)
    if 1e4 <= size < 1e5 and not _lost_leading_zeros(values):
        refuse(cells, (values < 1) | (values >= 1e5), A_DATE)
        return np.round((values - _SPREADSHEET_EPOCH) * 86400).astype("M8[s]").astype("M8[us]")
    if size < 3.2e7:
        refuse(cells, (whole != values) | (whole < 0), A_DATE)
        return _days(cells, whole, size, order, intraday).astype("M8[us]")
    per_second = next((10**power for power in (0, 3, 6) if size < 10**power * 1e10), 10**9)
    calendar = _calendar_times(whole, len(str(int(size))), size / per_second)
    if calendar is not None:
        return calendar
    seconds = values / per_second
    refuse(cells, np.abs(seconds) > 9e9, A_DATE)
    return np.datetime64(0, "us") + microseconds(seconds)


def fit_yymmdd(values: np.ndarray) -> bool:
    month, day = values // 100 % 100, values % 100
    fits = (values < 1e6) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    return bool((fits & (values == np.floor(values))).all())


def fit_yyyymm(values: np.ndarray) -> bool:
    return bool(((values % 100 >= 1) & (values % 100 <= 12)).all() and np.ptp(values % 100) > 0)


def are_grouped(texts: list[str]) -> bool:
    """Whether a spreadsheet has set them out in thousands, as in 20,161,230."""
    return all(re.fullmatch(r"\d{1,3}([,.'\s]\d{3})+", text) for text in texts)


def _lost_leading_zeros(values: np.ndarray) -> bool:
    """50103 is 3 January 2005, as a spreadsheet's day 50103 is still to come."""
    today = (date.today() - date(1970, 1, 1)).days + _SPREADSHEET_EPOCH
    return fit_yymmdd(values) and (values.max() > today + 366 or len(np.unique(values)) > 31)


def _days(
    cells: pd.Series, whole: np.ndarray, size: float, order: str | None, intraday: bool
) -> np.ndarray:
    if size < 1e4:
        return parse_days(pd.Series(whole), cells, None)
    short = size < 1e6
    year, month = (whole // 100, whole % 100) if short else (whole // 10_000, whole // 100 % 100)
    latest = date.today().year + 10 if short else 2200
    year_first = np.mean((month >= 1) & (month <= 12)) > 0.8 and np.median(year) >= 1200
    if year_first and year.min() <= latest and not (short and intraday):
        if short and len(whole) > 2 and np.ptp(month) == 0 and fit_yymmdd(whole):
            year_first = False
            if order is None:
                raise InputError(
                    f"{quote(cells, 0)}, which may be a month or a day: "
                    "say which with --date-format %Y%m or --date-order ymd."
                )
        if year_first:
            return parse_days(pd.Series(whole), cells, None)
    codes, distinct = pd.factorize(whole)
    texts = [str(number).zfill(6 if short else 8) for number in distinct.tolist()]
    spelt = pd.Categorical.from_codes(codes, [f"{t[:2]}-{t[2:4]}-{t[4:]}" for t in texts])
    return parse_days(pd.Series(spelt), cells, order, intraday)


def _parts_of_years(cells: pd.Series, values: np.ndarray) -> np.ndarray:
    """1990.01 to 1990.12, where 1990.1 is October; quarters 1990.1 to 1990.4; or twelfths."""
    years, part = np.divmod(values, 1)
    hundredths, twelfths = np.round(100 * part, 4), np.round(12 * part)
    if np.isin(hundredths, (10, 20, 30, 40)).all():
        months = 3 * (hundredths / 10 - 1)
    elif (np.abs(12 * part - twelfths) < 0.05).all():
        months = twelfths
    else:
        refuse(cells, ~np.isin(hundredths, range(1, 13)), "a month such as 2016.12")
        months = hundredths - 1
    return (12 * (years - 1970) + months).astype("M8[M]").astype("M8[us]")


def _calendar_times(whole: np.ndarray, digits: int, unix_seconds: float) -> np.ndarray | None:
    """Unix times seldom all spell a date, but a few can, so those must also lie in the future."""
    now = pd.Timestamp.now()
    for layout in _WITH_TIMES.get(digits, ()):
        few = len(np.unique(whole[:1000])) < 10 and unix_seconds < now.timestamp()
        if few and "%y" in layout:
            continue
        for part in (whole[:100], whole):
            moments = pd.to_datetime(part.astype(str), format=layout, errors="coerce")
            if moments.hasnans or not 1900 <= moments.min().year <= now.year + 10:
                break
        else:
            return moments.to_numpy("M8[us]")
    return None
