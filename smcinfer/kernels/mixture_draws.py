"""Continuous draws from a weighted mixture of normal kernels that share a covariance.

In one and two dimensions the mixture's CDF is inverted on a lattice. In more, no known method is
at once exact, smooth and linear in the particles: the draws get the mixture's mean, covariance and
margins, and inherit the rest of their dependence from the unweighted kernels.
"""

import math

import numpy as np

from smcinfer.kernels import lattice as grid
from smcinfer.kernels.compiler.jit import Floats, allocating, inline
from smcinfer.kernels.lattice import ADDED_VARIANCE, REACH, Lattice
from smcinfer.kernels.linalg import (
    add_product,
    blend,
    centre,
    cholesky,
    filled,
    inverse_root,
    loop_product,
    scaled,
    shift,
    transpose,
    whiten,
)
from smcinfer.kernels.memory import copy, shaped
from smcinfer.kernels.random import Stream, normals, uniforms

_PLANE_NODES, _PLANE_REACH = 96, 6.0
_MARGIN_NODES, _MARGIN_VARIANCE = 256, 0.05


@allocating
def _lattice(nodes: int) -> Lattice:
    return Lattice(np.zeros(nodes), np.zeros(nodes), np.zeros(2 * nodes - 1))


@allocating
def add_kernel_noise(cov: Floats, stream: Stream, out: Floats) -> None:
    add_product(cholesky(cov), shaped(normals(stream, out.size), out.shape), out)


@inline
def _first_above(low: Floats, high: Floats, share: float, target: float) -> int:
    """Bisect the blend of two increasing sequences."""
    first, last = 0, low.size - 1
    while first < last:
        middle = (first + last) // 2
        if low[middle] + share * (high[middle] - low[middle]) > target:
            last = middle
        else:
            first = middle + 1
    return first


@allocating
def _smoothed_rows(masses: Floats, variance: float) -> Floats:
    """Smooth along the rows, and transpose."""
    taps, out = np.zeros(2 * len(masses) - 1), np.zeros(masses.shape)
    reach = grid.lattice_kernel(max(variance - ADDED_VARIANCE, 0.0), taps)
    for row in range(len(masses)):
        grid.convolve(masses[row], taps, reach, out[row])
    return transpose(out)


@allocating
def draw_in_plane(
    centres: Floats, weights: Floats, cov: Floats, stream: Stream, out: Floats
) -> None:
    """The plane is sheared until the kernel has no correlation, so that it smooths by axis."""
    nodes, n = _PLANE_NODES, weights.size
    mean, scatter = centre(centres, weights)
    total = blend(1.0, scatter, 1.0, cov)
    leaning = blend(1.0, cov, 1e-6, total)  # has a direction even where the kernel vanishes
    shear = leaning[1, 0] / leaning[0, 0] if leaning[0, 0] > 0.0 else 0.0
    across = total[1, 1] - shear * (2.0 * total[1, 0] - shear * total[0, 0])
    kernel_across = cov[1, 1] - shear * (2.0 * cov[1, 0] - shear * cov[0, 0])
    middle = (nodes - 1) / 2
    first_spacing = max(_PLANE_REACH * math.sqrt(total[0, 0]) / middle, 1e-150)
    second_spacing = max(_PLANE_REACH * math.sqrt(max(across, 0.0)) / middle, 1e-150)

    masses = np.zeros((nodes, nodes))
    for i in range(n):
        row, down = grid.locate(centres[0, i] / first_spacing + middle, nodes)
        sheared = centres[1, i] - shear * centres[0, i]
        column, right = grid.locate(sheared / second_spacing + middle, nodes)
        for j, part in ((row, (1.0 - down) * weights[i]), (row + 1, down * weights[i])):
            masses[j, column] += part * (1.0 - right)
            masses[j, column + 1] += part * right
    masses = _smoothed_rows(masses, kernel_across / second_spacing**2)
    masses = _smoothed_rows(masses, cov[0, 0] / first_spacing**2)

    margin, floor = np.zeros(nodes), 1e-16 * weights.sum()
    for j in range(nodes):
        for k in range(nodes):
            margin[j] = masses[j, k] = margin[j] + masses[j, k] + floor
    grid.accumulate(margin)
    draws = uniforms(stream, n + 1)
    grid.quantiles(margin, draws[n], 0.0, 1.0, out[0])
    for i in range(n):
        row, down = grid.locate(out[0, i], nodes)
        low, high = masses[row], masses[row + 1]
        target = draws[i] * (low[-1] + down * (high[-1] - low[-1]))
        k = _first_above(low, high, down, target)
        upper = low[k] + down * (high[k] - low[k])
        lower = low[k - 1] + down * (high[k - 1] - low[k - 1]) if k else 0.0
        second = k - 0.5 + ((target - lower) / (upper - lower) if upper > lower else 0.5)
        out[0, i] = (out[0, i] - middle) * first_spacing
        out[1, i] = (second - middle) * second_spacing + shear * out[0, i]
    shift(out, 1.0, mean)


@allocating
def _standardise(block: Floats, ones: Floats) -> None:
    whiten(cholesky(centre(block, ones)[1]), block)


@allocating
def draw_by_margins(
    centres: Floats, weights: Floats, cov: Floats, stream: Stream, out: Floats
) -> None:
    nodes, ones = _MARGIN_NODES, filled(weights.size, 1.0)
    middle = (nodes - 1) / 2
    scale = middle / REACH
    mean, scatter = centre(centres, weights)
    cloud = scaled(1.0, centres)
    add_kernel_noise(cov, stream, cloud)
    _standardise(cloud, ones)
    root = cholesky(blend(1.0, scatter, 1.0, cov))
    whiten(root, centres)
    inverse = inverse_root(root)
    kernel_cov = loop_product(loop_product(inverse, cov), transpose(inverse))

    have, want = _lattice(nodes), _lattice(nodes)
    for row in range(len(cloud)):
        grid.spread(have, cloud[row], ones, scale, middle, _MARGIN_VARIANCE * scale**2)
        variance = (kernel_cov[row, row] + _MARGIN_VARIANCE) * scale**2
        grid.spread(want, centres[row], weights, scale, middle, variance)
        grid.accumulate(have.masses)
        grid.accumulate(want.masses)
        for i in range(ones.size):
            # The CDF is known at the cells' upper edges, half a spacing above the nodes.
            below, share = grid.locate(scale * cloud[row, i] + middle - 0.5, nodes)
            lower = have.masses[below]
            probability = lower + share * (have.masses[below + 1] - lower)
            node = _first_above(want.masses, want.masses, 0.0, probability)
            cloud[row, i] = grid.within_cell(want.masses, node, probability)
    _standardise(cloud, ones)
    drawn = loop_product(root, cloud)
    shift(drawn, 1.0, mean)
    for row in range(len(out)):
        copy(drawn[row], out[row])
