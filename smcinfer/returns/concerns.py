"""Signs that a series of returns will mislead a volatility model."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.returns.cells.codes import find_codes
from smcinfer.returns.splits import split_concern
from smcinfer.series.differences import are_differences
from smcinfer.series.spacing import intraday_concerns

_SHORT = 200
_MANY_ZEROS, _LONGEST_ZEROS = 0.05, 4
_MANY_MISSING, _LEAST_MISSING = 1 / 3, 30


def concerns(
    values: ArrayLike,
    *,
    units: str = "",
    index: pd.Index | None = None,
    name: object = None,
    explained: Collection[str] = (),
) -> list[str]:
    """A sentence for each sign. NaN is a missing return.

    Args:
        values: The returns.
        units: What is known of them, as in "percent log returns".
        index: Their dates, to say when a jump was.
        name: Their column's, which may say that its prices are adjusted.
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
    elif not are_differences(units) and (jump := split_concern(series, units, index, name)):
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
        "longer periods."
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
        small = np.median(np.abs(present)) < 0.9
        if small and roughness(present) > 1:
            if "mean" in explained:
                return None
            return (
                "The returns are nearly all positive, as a safe asset's are, but the model gives "
                "them a mean of zero unless told otherwise: demean them."
            )
        unless = ". If they are a safe asset's, demean them. If not," if small else ", so"
        return (
            f"The returns are nearly all positive{unless} they look like prices: read them with "
            '--kind prices, or read_returns(..., kind="prices"); or as a yield, with --kind '
            "differences."
        )
    if len(present) >= 30 and roughness(present) < 0.2:
        return (
            "Each return is close to the last, so they look like prices, a spread or cumulative "
            'returns: read them with --kind differences, or read_returns(..., kind="differences").'
        )
    return None


def look_like_prices(present: np.ndarray) -> bool:
    """Nearly all positive; or, as a short series with a bad entry is, mostly near one level."""
    positive, negatives = present[present > 0], int((present < 0).sum())
    if len(positive) > 9 * negatives:
        return True
    level = len(positive) >= max(3, 2 * negatives) and positive.max() < 1.3 * positive.min()
    return bool(level)
