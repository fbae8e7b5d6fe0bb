"""Returns of exactly zero, which say only that the price moved by less than a tick.

The density at zero, peak exp(-h / 2), has no bound as h falls, whereas the chance of that interval
over its width levels off at 1 / tick. So a zero is scored at a log variance that cannot fall below

    least = 2 log(tick peak)

A cubic joins h to that floor. For a normal error of mean zero the log density is then within 0.04
of the interval's, and while the volatility is above two ticks it is exactly the usual one.
"""

import math
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.kernels.compiler.jit import Floats

_BLEND = 3.0  # how far from the floor the cubic reaches
_NEARBY, _ENOUGH = 250, 50  # moves
_FINEST_TICK = 1e-8  # for a price that has never moved


def log_ticks(returns: Floats) -> Floats:
    """At each time, the log of the smallest among the latest moves before it.

    The smallest of a few moves overstates the tick, and so is shrunk until there are enough.
    """
    moved = np.abs(returns) > 0
    smallest = pd.Series(np.abs(returns[moved])).rolling(_NEARBY, min_periods=1).min().to_numpy()
    logs = np.log(smallest) + np.log(np.minimum(np.arange(1, len(smallest) + 1) / _ENOUGH, 1.0))
    return np.asarray(np.r_[math.log(_FINEST_TICK), logs][np.cumsum(moved) - moved])


def floored(h: Any, log_tick: Any, log_peak: Any) -> Any:
    """For arrays and for compiled code."""
    least = 2.0 * (log_tick + log_peak)
    near = np.maximum(_BLEND - np.abs(h - least), 0.0)
    return np.maximum(h, least) + near * near * near * (1.0 / (6.0 * _BLEND**2))


def floored_slope(h: float, log_tick: float, log_peak: float) -> float:
    above = h - 2.0 * (log_tick + log_peak)
    bend = 0.5 * max(1.0 - abs(above) / _BLEND, 0.0) ** 2
    return 1.0 - bend if above > 0.0 else bend
