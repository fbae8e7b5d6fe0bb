"""Dates with times of day and zones, and dates written as numbers."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smcinfer.returns.cells.days import A_DATE, parse_days, spelling
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.table import TEXT, refuse

_TIME_OF_DAY = r"\d\d?:.*"
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?)? ?[a-z/_]*"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?(?: \(.*\))?",
    re.IGNORECASE,
)
_SPREADSHEET_EPOCH = 25569  # 1970-01-01 as a spreadsheet counts days


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text.strip()) is not None


def is_date(text: str) -> bool:
    """Whether it has the shape of a date, and could not be a number."""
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


def _microseconds(seconds: np.ndarray) -> np.ndarray:
    return np.round(seconds * 1e6).astype("m8[us]")


def parse_clocks(texts: pd.Series, cells: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    """Each time of day, and how far its zone is ahead of UTC."""
    codes, distinct = pd.factorize(texts)
    seconds, ahead = np.array([_clock(text) for text in distinct.tolist()], dtype=float)[codes].T
    refuse(cells, np.isnan(seconds), "a time such as 16:30")
    return _microseconds(seconds), _microseconds(ahead)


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
    with suppress(pa.ArrowInvalid):
        return np.asarray(texts.cast(pa.timestamp("us")))
    day_texts, clock_texts = _split_at_clock(texts)
    days = parse_days(day_texts, cells, order)
    since_midnight, ahead = parse_clocks(clock_texts, cells)
    local = days + since_midnight
    if (ahead != ahead[0]).any() and len(pd.unique(local)) > len(pd.unique(days)):
        return local - ahead
    return local


def parse_numeric(cells: pd.Series, values: np.ndarray) -> np.ndarray:
    """2016, 201612, 20161230, 201612301630, a spreadsheet's day count, or Unix time."""
    refuse(cells, ~(np.abs(values) < 9e18), A_DATE)
    size = np.median(np.abs(values))
    if 1e4 <= size < 1e5:
        refuse(cells, (values < 1) | (values >= 1e5), A_DATE)
        return np.round((values - _SPREADSHEET_EPOCH) * 86400).astype("M8[s]").astype("M8[us]")
    whole = values.astype(np.int64)
    if size < 3e7:
        refuse(cells, whole != values, A_DATE)
        return parse_days(pd.Series(whole), cells, None).astype("M8[us]")
    for scale, layout in ((1e8, "%Y%m%d%H%M"), (1e10, "%Y%m%d%H%M%S")):
        if 1900 * scale < size < 2100 * scale:
            with suppress(ValueError):
                return pd.to_datetime(whole.astype(str), format=layout).to_numpy("M8[us]")
    per_second = next((10**power for power in (0, 3, 6) if size < 10**power * 1e10), 10**9)
    seconds = values / per_second
    refuse(cells, np.abs(seconds) > 9e9, A_DATE)
    return np.datetime64(0, "us") + _microseconds(seconds)
