"""Renewing a bank's parameters between steps: jitter and resampling, compiled for speed."""

import math

import numpy as np

from smcinfer.filters.engine.bank import Bank
from smcinfer.kernels.compiler.jit import Floats, allocating, entry_point, inline
from smcinfer.kernels.linalg import centre, filled
from smcinfer.kernels.memory import copy, shaped
from smcinfer.kernels.mixture_draws import add_kernel_noise
from smcinfer.kernels.random import Stream, seed_stream
from smcinfer.kernels.resampling import Resampler, draw_ancestors
from smcinfer.kernels.vector_math import exp, log

# A step redraws this over K^1.5 of a parameter's variance, for each factor of e by which that is
# below the prior's. Too little lets the cloud thin out as it travels. Too much makes it forget the
# prior's shape, which matters less the more the data have taken over.
_RENEWAL = 15.0


# `Support`'s maps, but in vector maths and always rising. They round differently, and below an
# upper limit alone have the other sign, so neither pair can replace the other in a seeded run.
@inline
def _unconstrain(value: float, low: float, high: float) -> float:
    above, below = (value - low if low > -np.inf else 1.0), (high - value if high < np.inf else 1.0)
    return log(above / below) if low > -np.inf or high < np.inf else value


@inline
def _constrain(u: float, low: float, high: float) -> float:
    grown = exp(min(max(u, -700.0), 700.0))
    if low > -np.inf:
        return low + (high - low) * (grown / (1.0 + grown)) if high < np.inf else low + grown
    return high - 1.0 / grown if high < np.inf else u


@allocating
def _jitter(
    values: Floats, limits: Floats, first_sds: Floats, growth: float, stream: Stream
) -> None:
    count = values.shape[1]
    for row in range(len(values)):
        low, high = limits[row, 0], limits[row, 1]
        for k in range(count):
            values[row, k] = _unconstrain(values[row, k], low, high)
    mean, cov = centre(values, filled(count, 1.0))
    roots = np.zeros(len(values))  # of the shares redrawn
    for row in range(len(values)):
        learnt = max(math.log(limits[row, 2] ** 2 / (cov[row, row] + 1e-300)), 1.0)
        roots[row] = math.sqrt(min(_RENEWAL * min(learnt, 20.0) / count**1.5, 0.1))
    for row in range(len(values)):
        for other in range(len(values)):
            cov[row, other] *= roots[row] * roots[other] + growth
        cov[row, row] += first_sds[row] ** 2 / count**1.5
        kept = math.sqrt(1.0 - roots[row] ** 2)
        for k in range(count):
            values[row, k] = mean[row, 0] + kept * values[row, k]
    add_kernel_noise(cov, stream, values)
    for row in range(len(values)):
        low, high = limits[row, 0], limits[row, 1]
        least, most = np.nextafter(low, np.inf), np.nextafter(high, -np.inf)
        for k in range(count):
            values[row, k] = min(max(_constrain(values[row, k], low, high), least), most)


@entry_point
def shrinking_jitter(
    values: Floats,
    limits: Floats,
    first_sds: Floats,
    growth: float,
    stream: Stream,
    seed: np.uint64,
) -> None:
    """In place and on the transformed scale, keeping means and variances (Liu & West 2001).

    A row of `limits` has the support, and the prior's sd on that scale.
    The jitter's variance is of order K^-1.5, as Crisan & Miguez require. A small part is in units
    of the starting spread, which lets a cloud that has collapsed spread out again.

    `growth` widens the cloud by that share of its covariance. At c / t it weights the observation
    at s by (s / t)^c, so that what the particles got wrong early on fades.
    """
    seed_stream(stream, seed)
    _jitter(values, limits, first_sds, growth, stream)


@inline
def _copy_row(rows: Floats, source: int, target: int) -> None:
    flat = shaped(rows, (len(rows), rows.size // len(rows)))
    copy(flat[source], flat[target])


@entry_point
def resample_bank(
    bank: Bank,
    values: Floats,
    weights: Floats,
    resampler: Resampler,
    stream: Stream,
    seed: np.uint64,
) -> None:
    """In place. Survivors keep their places, so that only the few others are copied."""
    seed_stream(stream, seed)
    draw_ancestors(resampler, weights, stream)
    ends, ancestors, vacant = resampler.ends, resampler.ancestors, 0
    for k in range(1, weights.size):
        parent = int(ancestors[k])
        if parent == ancestors[k - 1]:
            while ends[vacant] > (ends[vacant - 1] if vacant else 0):
                vacant += 1
            for row in range(len(values)):
                values[row, vacant] = values[row, parent]
            _copy_row(bank.particles, parent, vacant)
            _copy_row(bank.log_weights, parent, vacant)
            _copy_row(bank.weights, parent, vacant)
            _copy_row(bank.status, parent, vacant)
            _copy_row(bank.samples, parent, vacant)
            vacant += 1
