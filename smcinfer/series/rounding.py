"""Telling a real change in old data from the rounding that follows a rescaling of their prices.

A vendor rescales all its adjusted prices at each dividend, and rounds them afresh. That moves most
returns a little, in no one direction. A correction moves one or two, and by more.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

# As shares of the typical size of a value.
_NEGLIGIBLE, _COARSEST = 1e-4, 0.3
_NEARBY = 61  # rows
_LEAST_MOVED, _MOVED_SHARE = 8, 0.3  # of those
_MARGIN = 4.0  # over the ninth decile of their changes
_MOST_BIAS = 4.0  # in standard errors


def beyond_rounding(old: NDArray[np.float64], new: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Which values have changed. One that has become missing, or is no longer so, has."""
    changes, moves = np.nan_to_num(new - old), old[np.abs(old) > 0]
    sizes, typical = np.abs(changes), np.sqrt(np.mean(moves**2)) if len(moves) else 0.0
    least = _NEGLIGIBLE * typical
    nearby, moved = (
        pd.Series(values).rolling(_NEARBY, center=True, min_periods=1)
        for values in (sizes, sizes > least)
    )
    rescaled = (moved.sum() >= _LEAST_MOVED) & (moved.mean() >= _MOVED_SHARE)
    noise = np.minimum(_MARGIN * nearby.quantile(0.9, "lower"), _COARSEST * typical)
    allowed = np.where(rescaled, np.maximum(noise, least), least)
    excused = np.where((least < sizes) & (sizes <= allowed), changes, 0.0)
    # A shift or a stretch of the values themselves is no rounding, however small.
    for terms in (excused, excused * np.nan_to_num(old)):
        if abs(terms.sum()) > _MOST_BIAS * np.linalg.norm(terms):
            allowed = np.full(len(old), least)
    return np.asarray((sizes > allowed) | (np.isnan(old) != np.isnan(new)))
