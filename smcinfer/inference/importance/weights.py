"""Importance weights, given as logarithms and up to a common factor."""

import math

import numpy as np
from scipy import optimize, special

from smcinfer.kernels.compiler.jit import Floats

_LEAST_LOG_POWER = -690.0
_KEPT_AT_MOST = 0.7  # of the effective size, where it is short even at the least power


def effective_size(log_weights: Floats) -> float:
    """(sum of w)^2 / sum of w^2: the number of equally weighted points that they are worth."""
    if (peak := log_weights.max(initial=-np.inf)) == -np.inf:
        return 0.0
    weights = np.exp(log_weights - peak)
    return float(weights.sum() ** 2 / np.square(weights).sum())


def normalised(log_weights: Floats) -> tuple[Floats, float]:
    """Weights that sum to 1, and the log of their sum before. Some must be above zero."""
    peak = log_weights.max()
    weights = np.exp(log_weights - peak)
    total = weights.sum()
    return weights / total, float(peak + math.log(total))


def systematic(log_weights: Floats, count: int, uniform: float) -> np.ndarray:
    """The ancestors of so many equally weighted points."""
    sums = np.cumsum(special.softmax(log_weights))
    return np.searchsorted(sums, (np.arange(count) + uniform) / count * sums[-1], side="right")


def highest_power(log_weights: Floats, logs: Floats, wanted: float, most: float = 1.0) -> float:
    """The power p at which `log_weights + p * logs` is left with the wanted effective size.

    This is the adaptive tempering of Jasra, Stephens, Doucet & Tsagaris (2011).
    """

    def size(log_power: float) -> float:
        return effective_size(log_weights + math.exp(log_power) * logs)

    wanted = min(wanted, _KEPT_AT_MOST * size(_LEAST_LOG_POWER))
    if size(math.log(most)) >= wanted:
        return most
    return math.exp(
        optimize.brentq(lambda at: size(at) - wanted, _LEAST_LOG_POWER, math.log(most), xtol=1e-2)
    )


def flattened(log_weights: Floats, wanted: float) -> Floats:
    """The weights to a power of at most 1, so that they have the wanted effective size.

    They then stand for a law between the proposal and the target (Korba & Portier 2022).
    """
    return log_weights * highest_power(np.zeros(len(log_weights)), log_weights, wanted)
