"""Continuous resampling of scalar point masses (Malik & Pitt 2011).

The particles are sorted, and their stepped CDF is replaced by straight lines between the middles
of its steps. It is continuous as long as a weight depends only on its particle's position.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, Indices, inline, kernel
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.kernels.weights import weighted_moments

_CROWDED = 64  # values in one bucket, beyond which insertion alone would be slow


class Sorter(NamedTuple):
    values: Floats
    weights: Floats
    buckets: Indices
    starts: Indices


def new_sorter(size: int) -> Sorter:
    buckets, starts = np.zeros(size, np.uint32), np.zeros(2 * size + 1, np.uint32)
    return Sorter(aligned_zeros(size), aligned_zeros(size), buckets, starts)


@inline
def _insertion_pass(values: Floats, weights: Floats, gap: int) -> None:
    for i in range(gap, values.size):
        value, weight, k = values[i], weights[i], i
        while k >= gap and values[k - gap] > value:
            values[k], weights[k] = values[k - gap], weights[k - gap]
            k -= gap
        values[k], weights[k] = value, weight


@kernel
def _sort(sorter: Sorter, values: Floats, weights: Floats) -> None:
    """Buckets leave the values nearly in order, in linear time, and Shell's method finishes."""
    buckets, starts, n = sorter.buckets, sorter.starts, values.size
    mean, sd = weighted_moments(values, weights)
    for i in range(n):
        place = (values[i] - mean) / (abs(values[i] - mean) + 2.0 * sd)
        buckets[i] = np.int32(min((place + 1.0) * n, 2.0 * n - 1.0) if place > -1.0 else 0.0)
    for k in range(starts.size):
        starts[k] = 0
    for i in range(n):
        starts[buckets[i]] += 1
    total = largest = 0
    for k in range(starts.size):
        count = starts[k]
        starts[k], total, largest = total, total + count, max(largest, count)
    for i in range(n):
        k = starts[buckets[i]]
        starts[buckets[i]] += 1
        sorter.values[k], sorter.weights[k] = values[i], weights[i]
    gap = largest // _CROWDED * 16
    while gap > 1:
        _insertion_pass(sorter.values, sorter.weights, gap)
        gap = gap * 4 // 9
    _insertion_pass(sorter.values, sorter.weights, 1)


@kernel
def interpolate(
    sorter: Sorter, values: Floats, weights: Floats, uniform: float, out: Floats
) -> None:
    _sort(sorter, values, weights)
    positions, knots, n, total = sorter.values, sorter.weights, values.size, 0.0
    for i in range(n):
        knots[i], total = total + 0.5 * knots[i], total + knots[i]
    above = 0
    for k in range(n):
        target = (k + uniform) * (total / n)
        while above < n and knots[above] <= target:
            above += 1
        if above == 0 or above == n:
            out[k] = positions[min(above, n - 1)]
        else:
            share = (target - knots[above - 1]) / (knots[above] - knots[above - 1])
            out[k] = positions[above - 1] + share * (positions[above] - positions[above - 1])
