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
from scipy import ndimage

from smcinfer.kernels.compiler.jit import Floats

_BLEND = 3.0  # how far from the floor the cubic reaches
_NEARBY, _ENOUGH = 250, 50  # moves
_RECENT = 20  # returns
# Until the price has moved there is no scale. These let a lone zero keep its density, and keep a
# run of them, as where prices were filled backwards, from counting for much.
_FIRST_SMALLEST, _FIRST_TYPICAL = 1e-8, 1.0


def log_ticks(returns: Floats) -> Floats:
    """At each time, the log of the tick that the returns before it show.

    That is the smallest of the latest moves, shrunk while they are too few to have reached it. A
    price that often stands still has a coarser one, whatever its decimals, so the tick is at least
    the typical move times the share of zeros. For rounded prices that is the lesser figure.
    """
    moved = np.abs(returns) > 0
    sizes = np.log(np.abs(returns[moved]))
    counts, sums = np.arange(1, len(sizes) + 1), np.r_[0.0, np.cumsum(sizes)]
    starts = np.maximum(counts - _NEARBY, 0)
    means = (sums[1:] - sums[starts]) / (counts - starts)
    least = ndimage.minimum_filter1d(sizes, _NEARBY, mode="nearest", origin=(_NEARBY - 1) // 2)
    trust = np.minimum(counts / _ENOUGH, 1.0)
    earlier: Any = np.cumsum(moved) - moved
    smallest = np.r_[math.log(_FIRST_SMALLEST), least + np.log(trust)][earlier]
    typical = np.r_[math.log(_FIRST_TYPICAL), means][earlier]
    zeros = np.convolve(returns == 0, np.r_[0.0, np.ones(_RECENT)])[: len(returns)]
    with np.errstate(divide="ignore"):
        return np.asarray(np.maximum(smallest, typical + np.log(zeros / _RECENT)))


def floored(h: Any, log_tick: Any, log_peak: Any) -> Any:
    """For arrays and for compiled code."""
    least = 2.0 * (log_tick + log_peak)
    near = np.maximum(_BLEND - np.abs(h - least), 0.0)
    return np.maximum(h, least) + near * near * near * (1.0 / (6.0 * _BLEND**2))


def floored_slope(h: float, log_tick: float, log_peak: float) -> float:
    above = h - 2.0 * (log_tick + log_peak)
    bend = 0.5 * max(1.0 - abs(above) / _BLEND, 0.0) ** 2
    return 1.0 - bend if above > 0.0 else bend
