"""Four unbiased resampling schemes (Douc, Cappe & Moulines 2005), each linear in the particles.

A scheme only decides `ends[i]`, the number of offspring of particles 0..i together. One shared
pass without branches turns that into ancestor indices.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, Indices, kernel
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.kernels.random import Stream, uniforms
from smcinfer.kernels.vector_math import log_of_normal_number
from smcinfer.kernels.weights import total_of

SCHEMES = ("systematic", "stratified", "multinomial", "residual")
_SYSTEMATIC, _STRATIFIED, _MULTINOMIAL, _RESIDUAL = range(len(SCHEMES))


class Resampler(NamedTuple):
    scheme: int
    point: int  # binary places that leave room for the particle count in an int64
    running_sum: Floats
    ends: Indices
    ancestors: Indices  # one spare place at the end


def new_resampler(scheme: str, particles: int) -> Resampler:
    ends, ancestors = np.zeros(particles, np.uint32), np.zeros(particles + 1, np.uint32)
    point = 62 - particles.bit_length()
    return Resampler(SCHEMES.index(scheme), point, aligned_zeros(particles), ends, ancestors)


@kernel
def _add_multinomial(running_sum: Floats, draws: int, stream: Stream, ends: Indices) -> None:
    """Sums of exponentials are sorted uniforms, which one merge matches to the particles."""
    points = uniforms(stream, draws + 1)
    for k in range(points.size):
        points[k] = -log_of_normal_number(1.0 - points[k], 0.0)
    for k in range(draws):
        points[k + 1] += points[k]
    scale = points[draws] / running_sum[-1] * (1.0 + 2.0**-50)
    drawn = 0
    for i in range(ends.size):
        while drawn < draws and points[drawn] < running_sum[i] * scale:
            drawn += 1
        ends[i] += drawn


@kernel
def draw_ancestors(resampler: Resampler, weights: Floats, stream: Stream) -> None:
    """Sorted parent indices into `resampler.ancestors`, from weights with a positive sum."""
    scheme, point, running_sum, ends, ancestors = resampler
    n = weights.size
    scale = n / total_of(weights)
    # Integer sums take a third as long as floating ones, so the first two schemes count offspring
    # in fixed point. Rounding up ensures that the last place never lacks a parent.
    unit = 1 << point
    fixed_scale = scale * unit * (1.0 + (n + 4) * 2.0**-51)
    if scheme == _SYSTEMATIC:
        reached = int(uniforms(stream, 1)[0] * unit)
        for i in range(n):
            reached += int(weights[i] * fixed_scale)
            ends[i] = min(reached >> point, n)
    elif scheme == _STRATIFIED:
        offsets, reached = uniforms(stream, n + 1), 0
        for i in range(n):
            reached += int(weights[i] * fixed_scale)
            ends[i] = min((reached + int(offsets[np.uint64(reached >> point)] * unit)) >> point, n)
    else:
        certain, remainder = 0, 0.0
        for i in range(n):
            copies = int(weights[i] * scale) if scheme == _RESIDUAL else 0
            certain += copies
            remainder += weights[i] * scale - copies
            ends[i], running_sum[i] = certain, remainder
        if certain < n:
            _add_multinomial(running_sum, n - certain, stream, ends)

    for i in range(n):
        ancestors[i] = 0
    for i in range(n):
        ancestors[ends[i]] = i + 1  # of particles that share an end, the last has the offspring
    parent = np.uint32(0)
    for i in range(n):
        parent = max(parent, ancestors[i])
        ancestors[i] = parent


@kernel
def gather(source: Floats, columns: Indices, out: Floats) -> None:
    """out[:, k] = source[:, columns[k]]"""
    for row in range(source.shape[0]):
        for k in range(out.shape[1]):
            out[row, k] = source[row, columns[k]]
