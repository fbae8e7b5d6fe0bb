"""Numbers that stand for a missing value, such as -99.99. They are told by shape and by size."""

import re

import numpy as np

# One digit over and over, as in -99, -88, 9999 and -999.99, or a huge power of ten.
_CODE = re.compile(r"-?(99+(\.9+)?|9\.9{3,})|-([4-8])\3+|-?(1|9(\.9+)?)e\+\d+")


def _is_shaped_like_a_code(value: float) -> bool:
    return _CODE.fullmatch(f"{value:.12g}") is not None


def _extremes(numbers: np.ndarray) -> np.ndarray:
    """The lowest and highest few distinct values."""
    distinct = np.unique(numbers[np.abs(numbers) > 9.9])
    return np.union1d(distinct[:50], distinct[-50:])


def find_codes(numbers: np.ndarray) -> list[float]:
    """The values of that shape which the rest of the column shows cannot be data."""
    present = numbers[~np.isnan(numbers)]
    shaped = [value for value in _extremes(present).tolist() if _is_shaped_like_a_code(value)]
    if not shaped:
        return []
    is_shaped = np.isin(present, shaped)
    others = present[~is_shaped]
    if len(others) < 2:
        return []
    largest, reach = np.abs(others).max(), np.quantile(np.abs(others), 0.99, method="lower")
    are_levels, are_whole = others.min() > 0, (others == np.round(others)).all()

    def is_code(value: float) -> bool:
        nines = f"{value:.12g}".count("9")
        if value < 0 and nines >= 2:  # even -99.99 percent is far less likely than the code
            return bool(are_levels or -value > reach * (1 if nines > 2 and not are_whole else 3))
        if value < 0:
            return bool(-value > 10 * reach)
        if nines == 2 or len(others) < 5:
            return bool(not are_levels and len(others) >= 5 and value > 10 * largest)
        return bool(value > 5 * largest or (are_levels and _is_spike(present, is_shaped, value)))

    return [value for value in shaped if is_code(value)]


def _is_spike(present: np.ndarray, is_shaped: np.ndarray, value: float) -> bool:
    """A price may pass through 9999, but it does not leap there and back."""
    others = np.flatnonzero(~is_shaped)
    after = np.searchsorted(others, np.flatnonzero(present == value))
    beside = present[others[np.clip([after - 1, after], 0, len(others) - 1)]]
    usual = np.median(np.abs(np.diff(np.log(present[others]))))
    return bool((np.abs(np.log(value / beside)) > max(0.4, 10 * usual)).all())


def suspected_codes(numbers: np.ndarray) -> list[float]:
    """Values of any shape that recur far beyond all the others."""
    present = numbers[~np.isnan(numbers)]
    for value in (present.min(), present.max()) if len(present) > 10 else ():
        same = present == value
        if 2 <= same.sum() < len(present) - 10:
            others = present[~same]
            if abs(value) > 10 * np.abs(others).max() and len(np.unique(others)) >= 10:
                return [float(value), *suspected_codes(others)]
    return []
