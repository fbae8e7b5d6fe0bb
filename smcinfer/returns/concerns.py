"""Signs that a series of returns will mislead a volatility model."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.returns.account import show_date
from smcinfer.returns.cells.codes import find_codes
from smcinfer.series.spacing import intraday_concerns

_SHORT = 200
_MANY_ZEROS, _LONGEST_ZEROS = 0.05, 4
_MANY_MISSING, _LEAST_MISSING = 1 / 3, 30
_LARGEST_FRACTION = 5.0
_JUMP = 12  # times the median size of a return


def concerns(
    values: ArrayLike,
    *,
    percent: bool = False,
    index: pd.Index | None = None,
    explained: Collection[str] = (),
) -> list[str]:
    """A sentence for each sign. NaN is a missing return.

    Args:
        values: The returns.
        percent: They are known to be in percent; otherwise they may be fractions too.
        index: Their dates, to say when a jump was.
        explained: Signs that the model allows for, as in `Family.explains`.
    """
    series = np.asarray(values, dtype=float).ravel()
    present = series[np.isfinite(series)]
    found = []
    if codes := find_codes(present):
        found.append(
            f"The returns hold {' and '.join(f'{code:.12g}' for code in codes)}, which looks like "
            "a code for a missing value: make it NaN, or read the data with smcinfer.read_returns."
        )
    elif level := _not_returns(present, explained):
        found.append(level)
    elif jump := _split(series, percent, index):
        found.append(jump)
    found += [] if "daily pattern" in explained else intraday_concerns(index)
    found += _unchanged(present) + _unseen(series)
    if len(present) < _SHORT:
        counted = "is only 1 return" if len(present) == 1 else f"are only {len(present)} returns"
        found.append(f"There {counted}, so the prior matters: compare fits under other priors.")
    return found


def roughness(values: np.ndarray) -> float:
    """Von Neumann's ratio: about 2 for independent values, and near 0 for a random walk."""
    values = values / (np.abs(values).max() or 1)
    return float(np.mean(np.diff(values) ** 2) / (values.var() or np.inf))


def _unchanged(present: np.ndarray) -> list[str]:
    """Many zeros, or a run of them. Demeaning turns them all into one other small number."""
    if not len(present):
        return []
    values, counts = np.unique(present, return_counts=True)
    usual = values[counts.argmax()]
    demeaned = present.all() and abs(present.mean()) < 1e-6 * abs(usual) < 1e-6 * present.std()
    still = present == (usual if demeaned else 0.0)
    count, in_a_row = still.sum(), np.diff(np.flatnonzero(np.r_[True, ~still, True])).max() - 1
    if (count < 5 or count <= _MANY_ZEROS * len(present)) and in_a_row <= _LONGEST_ZEROS:
        return []
    counted = f"{count} of the {len(present)} returns"
    if demeaned:
        return [
            f"{counted} are exactly {usual:.3g}, as zeros are after demeaning, which hides that "
            'the price did not move: give the returns as they were, with mean="constant".'
        ]
    return [
        f"{counted} are exactly zero (up to {in_a_row} in a row). Each counts as a move of less "
        "than a tick, which suits rounded prices, but a stale or pegged price makes volatility "
        "look erratic. Mark them as missing only if the market was shut; if it trades rarely, use "
        "longer periods or a model with jumps."
    ]


def _unseen(series: np.ndarray) -> list[str]:
    seen = np.flatnonzero(~np.isnan(series))
    span = int(seen[-1] - seen[0]) + 1 if len(seen) else 0
    if span - len(seen) < max(_MANY_MISSING * span, _LEAST_MISSING):
        return []
    return [
        f"{span - len(seen)} of {span} returns are missing, and each counts as a move that was not "
        "seen. If the price stood still then, the risk is overstated: give those as zeros, or "
        "drop the rows on which the market was shut."
    ]


def _not_returns(present: np.ndarray, explained: Collection[str]) -> str | None:
    if len(present) < 10 or not present.any() or "levels" in explained:
        return None
    if look_like_prices(present):
        if roughness(present) > 1 and np.median(np.abs(present)) < 0.9:
            if "mean" in explained:
                return None
            return (
                "The returns are nearly all positive, as a safe asset's are, but the model gives "
                "them a mean of zero unless told otherwise: demean them."
            )
        return (
            "The returns are nearly all positive, so they look like prices: "
            'read them with --kind prices, or read_returns(..., kind="prices").'
        )
    if len(present) >= 30 and roughness(present) < 0.2:
        return (
            "Each return is close to the last, so they look like prices, a spread or cumulative "
            "returns: give their changes."
        )
    return None


def look_like_prices(present: np.ndarray) -> bool:
    """Nearly all positive; or, as a short series with a bad entry is, mostly near one level."""
    positive, negatives = present[present > 0], int((present < 0).sum())
    if len(positive) > 9 * negatives:
        return True
    level = len(positive) >= max(3, 2 * negatives) and positive.max() < 1.3 * positive.min()
    return bool(level)


def _split(series: np.ndarray, percent: bool, index: pd.Index | None) -> str | None:
    sizes = np.abs(np.where(np.isfinite(series), series, 0))
    if np.count_nonzero(sizes) < 5:
        return None
    typical = np.median(sizes[sizes > 0])
    # A calm currency's percent returns are as small as a share's fractions, but not its jumps.
    scale = 1 if not percent and 0.002 < typical < 0.1 and sizes.max() < _LARGEST_FRACTION else 100
    ratios = np.exp(np.minimum(sizes, 20 * scale) / scale)
    # Splits are 3 for 2 or whole multiples; reverse splits only the latter.
    whole = np.where((ratios < 1.7) & (series < 0), 1.5, np.maximum(np.round(ratios), 2))
    jumps = np.flatnonzero((sizes / _JUMP > typical) & (np.abs(ratios / whole - 1) < 0.06))
    if not len(jumps):
        return None
    at = int(jumps[np.argmax(sizes[jumps])])
    when = (
        f"on {show_date(index[at])}" if isinstance(index, pd.DatetimeIndex) else f"number {at + 1}"
    )
    change = "divided" if series[at] < 0 else "multiplied"
    units = " if it is a fraction and not percent" if scale == 1 else ""
    return (
        f"The return {when} is {series[at]:.4g}, a price {change} by about {whole[at]:g}{units}, "
        "which looks like an unadjusted split: use adjusted prices if it is one."
    )
