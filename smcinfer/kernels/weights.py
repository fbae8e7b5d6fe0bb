"""Importance weights, kept as logarithms."""

import math

import numpy as np

from smcinfer.kernels.compiler.bits import interleave
from smcinfer.kernels.compiler.jit import Floats, inline, kernel, reduction
from smcinfer.kernels.vector_math import exp


@reduction
def total_of(values: Floats) -> float:
    total = 0.0
    for i in range(values.size):
        total += values[i]
    return total


@reduction
def _exponentiate(log_weights: Floats, shift: float, weights: Floats) -> tuple[float, float]:
    total = squares = 0.0
    for i in range(weights.size):
        interleave(4)
        log_weights[i] -= shift
        weight = weights[i] = exp(log_weights[i])
        total += weight
        squares += weight * weight
    return total, squares


@inline
def reweight(log_weights: Floats, log_factors: Floats) -> None:
    for i in range(log_weights.size):
        # A particle without weight stays so, whatever the model now makes of it.
        updated = log_weights[i] + log_factors[i]
        log_weights[i] = -np.inf if log_weights[i] == -np.inf else updated


@kernel
def normalise(log_weights: Floats, log_total: float, weights: Floats) -> tuple[float, float, float]:
    """Bring `weights` up to date with log weights whose sum was exp(log_total) before reweighting.

    Returns the log of the sum's growth, the new log total and the effective sample size.
    The first is -inf if all weights vanish, and NaN if one is NaN or +inf.
    """
    total, squares = _exponentiate(log_weights, log_total, weights)
    peak = 0.0
    if not 1e-100 < total < 1e100:  # only now is it worth a pass to find the largest weight
        peak = -np.inf
        for value in log_weights:
            if not value < np.inf:
                return np.nan, np.nan, np.nan
            peak = max(peak, value)
        if peak == -np.inf:
            return peak, peak, 0.0
        total, squares = _exponentiate(log_weights, peak, weights)
    log_total = math.log(total)
    return peak + log_total, log_total, total * total / squares


@reduction
def weighted_moments(values: Floats, weights: Floats) -> tuple[float, float]:
    """The mean and standard deviation. A value without weight is ignored, even if infinite."""
    total = first = second = 0.0
    for i in range(values.size):
        total += weights[i]
        first += weights[i] * values[i] if weights[i] > 0.0 else 0.0
    mean = first / total
    for i in range(values.size):
        second += weights[i] * (values[i] - mean) ** 2 if weights[i] > 0.0 else 0.0
    return mean, math.sqrt(second / total)
