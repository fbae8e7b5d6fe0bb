"""Losses that rank forecasts of risk. Lower is better, and the true figures minimise each.

Here a loss L, its value at risk v and its expected shortfall e are all positive, and a is the
chance of a hit, which is L > v.
"""

import numpy as np

from smcinfer.kernels.compiler.jit import Floats


def tick_loss(losses: Floats, limits: Floats, chance: float) -> Floats:
    """(v - L) (a - hit), which judges the value at risk."""
    return (limits - losses) * (chance - (losses > limits))


def fz_loss(losses: Floats, limits: Floats, shortfalls: Floats, chance: float) -> Floats:
    """hit (L - v) / (a e) + v / e + log e - 1, which judges both: FZ0 of Patton, Ziegel & Chen
    (2019). It is NaN unless e is positive."""
    shortfalls = np.where(shortfalls > 0, shortfalls, np.nan)
    beyond = np.maximum(losses - limits, 0.0) / chance
    return np.asarray((beyond + limits) / shortfalls + np.log(shortfalls) - 1)
