"""Dates with times of day and zones."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smcinfer.returns.cells.days import parse_days, spelling
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.table import SAMPLE, TEXT, refuse

_TIME_OF_DAY = r"\d\d?:.*"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?[a-z/_]*"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: \(.*\))?",
    re.IGNORECASE,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d:\d\d)?")  # the commonest form, told quickly
# A time without colons after a whole date, as in 20161230 163000 and 20161230T1630Z.
_BARE_CLOCK = re.compile(
    r"^\s*(\d{8}|\d{4}[-./]\d\d[-./]\d\d)[ T_-](\d\d)(\d\d)(?:(\d\d)\.?(\d{3,6})?)?Z?\s*$"
)


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text.strip()) is not None


def is_date(text: str) -> bool:
    """Whether it has the shape of a date, and could not be a number."""
    if _ISO.fullmatch(text) or _BARE_CLOCK.match(text):
        return True
    clock = re.search(_TIME_OF_DAY, text)
    if clock and not is_clock(clock[0]):
        return False
    return spelling(text[: clock.start()] if clock else text) is not None and not is_number(text)


def _clock(text: str) -> tuple[float, float]:
    """Seconds since midnight, and seconds ahead of UTC."""
    if not text:
        return 0, 0
    found = _CLOCK.fullmatch(" ".join(text.split()))
    if not found:
        return np.nan, 0
    hour, minute = int(found["hour"]), int(found["minute"])
    second = float((found["second"] or "0").replace(",", "."))
    if hour > 24 or minute > 59 or second >= 61:
        return np.nan, 0
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "p")
    ahead = 3600 * int(found["hours"] or 0) + 60 * int(found["minutes"] or 0)
    return 3600 * hour + 60 * minute + second, -ahead if found["sign"] == "-" else ahead


def microseconds(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("m8[us]")


def parse_clocks(texts: pd.Series, cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each time of day, and how far its zone is ahead of UTC."""
    codes, distinct = pd.factorize(texts)
    seconds, ahead = np.array([_clock(text) for text in distinct.tolist()], dtype=float)[codes].T
    refuse(cells, np.isnan(seconds), "a time such as 16:30")
    return microseconds(seconds), microseconds(ahead)


def _split_at_clock(texts: pa.Array) -> list[pd.Series]:
    colons = np.asarray(pc.find_substring(texts, ":"))
    clock = re.search(_TIME_OF_DAY.encode(), texts[0].as_py().encode())
    # Cutting at a fixed place is several times faster, and safe with a space or T before it.
    cut = clock.start() if clock else 0
    binary = texts.cast(pa.binary())
    gaps = pc.unique(pc.binary_slice(binary, max(cut - 1, 0), cut)).to_pylist()
    if (colons == colons[0]).all() and gaps in ([b" "], [b"T"]):
        parts = [pc.binary_slice(binary, 0, cut), pc.binary_slice(binary, cut, 2**30)]
    else:
        parts = pc.extract_regex(texts, f"(?s)^(?P<day>.*?)(?P<clock>{_TIME_OF_DAY}|)$").flatten()
    return [pd.Series(part.cast(pa.string()), dtype=TEXT) for part in parts]


def parse_written(cells: pd.Series, order: str | None) -> np.ndarray:
    """Local times as written, so that a day in Tokyo keeps its date.

    Only times within a day whose offset changes are moved to UTC, as an hour could repeat.
    """
    texts = pa.array(cells)
    if _BARE_CLOCK.match(cells.iloc[0]):
        texts = pc.replace_substring_regex(texts, _BARE_CLOCK.pattern, r"\1 \2:\3:\4.\5")
        texts = pc.ascii_rtrim(texts, ":.")
    with suppress(pa.ArrowInvalid):
        texts[:SAMPLE].cast(pa.timestamp("us"))  # Arrow would fail only after trying every row
        return np.asarray(texts.cast(pa.timestamp("us")))
    day_texts, clock_texts = _split_at_clock(texts)
    days = parse_days(day_texts, cells, order)
    since_midnight, ahead = parse_clocks(clock_texts, cells)
    local = days + since_midnight
    if (ahead == ahead[0]).all():
        return local
    if len(pd.unique(local)) > 1.5 * len(pd.unique(days)):
        return local - ahead
    return _on_their_own_days(local, days, ahead)


def _on_their_own_days(local: np.ndarray, days: np.ndarray, ahead: np.ndarray) -> np.ndarray:
    """Where the clocks go back, a daily bar may open at 23:00 on the day of the bar before."""
    by_summer_time = local + (ahead.max() - ahead)
    early = (by_summer_time == days + np.timedelta64(1, "D")) & np.isin(days, days[local == days])
    return np.where(early, by_summer_time, local)
