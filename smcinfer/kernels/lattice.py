"""A scalar law as masses on evenly spaced nodes, continuous in everything it is built from."""

import math
from typing import NamedTuple

from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.kernels.weights import weighted_moments

REACH = 8.0  # sds from the mean to the last node
# The variance, in squared spacings, that sharing between two nodes and drawing within a cell add.
ADDED_VARIANCE = 0.25


class Lattice(NamedTuple):
    binned: Floats
    masses: Floats
    taps: Floats  # a kernel, from lag 1 - nodes to lag nodes - 1


def new_lattice(nodes: int) -> Lattice:
    return Lattice(aligned_zeros(nodes), aligned_zeros(nodes), aligned_zeros(2 * nodes - 1))


@inline
def locate(position: float, nodes: int) -> tuple[int, float]:
    """The node below a position, given in spacings and clamped, and the share of the next."""
    position = position if position > 0.0 else 0.0
    position = position if position < nodes - 1.0 else nodes - 1.0
    below = min(int(position), nodes - 2)
    return below, position - below


@kernel
def lattice_kernel(variance: float, taps: Floats) -> int:
    """The discrete Gaussian exp(-s) I_k(s), which holds down to s = 0. Returns its useful reach."""
    middle, ratio = taps.size // 2, 0.0
    for lag in range(middle, 0, -1):
        ratio = taps[middle + lag] = variance / (2.0 * lag + variance * ratio)  # I_k / I_(k-1)
    taps[middle], total, reach = 1.0, 1.0, 0
    while reach < middle and taps[middle + reach] > 1e-18:
        reach += 1
        taps[middle - reach] = taps[middle + reach] = (
            taps[middle + reach] * taps[middle + reach - 1]
        )
        total += 2.0 * taps[middle + reach]
    for k in range(middle - reach, middle + reach + 1):
        taps[k] /= total
    return reach


@kernel
def convolve(source: Floats, taps: Floats, reach: int, out: Floats) -> None:
    for node in range(out.size):
        out[node] = 0.0
    for node in range(source.size):
        mass, first = source[node], max(node - reach, 0)
        if mass != 0.0:
            near, kernel_part = out[first : node + reach + 1], taps[taps.size // 2 + first - node :]
            for k in range(near.size):
                near[k] += mass * kernel_part[k]


@kernel
def spread(
    lattice: Lattice, values: Floats, weights: Floats, scale: float, offset: float, variance: float
) -> None:
    """Masses from kernels at scale * values + offset. All is in spacings from the first node."""
    binned = lattice.binned
    for node in range(binned.size):
        binned[node] = 0.0
    for i in range(values.size):
        below, share = locate(scale * values[i] + offset, binned.size)
        binned[below] += (1.0 - share) * weights[i]
        binned[below + 1] += share * weights[i]
    convolve(binned, lattice.taps, lattice_kernel(max(variance, 0.0), lattice.taps), lattice.masses)


@kernel
def accumulate(masses: Floats) -> float:
    """Turn masses into the CDF at each cell's upper edge. Returns their sum."""
    total = running = 0.0
    for mass in masses:
        total += mass
    for node in range(masses.size):
        running += masses[node] + 1e-14 * total  # so that the CDF can be inverted everywhere
        masses[node] = running
    for node in range(masses.size):
        masses[node] /= running
    return total


@inline
def within_cell(cdf: Floats, node: int, probability: float) -> float:
    """The position at which the CDF, linear across this node's cell, reaches the probability."""
    lower = cdf[node - 1] if node else 0.0
    return node - 0.5 + (probability - lower) / (cdf[node] - lower)


@kernel
def quantiles(cdf: Floats, uniform: float, first: float, spacing: float, out: Floats) -> None:
    """One in each of as many equal strata as `out` has places, all at the same `uniform`."""
    node, stratum = 0, 1.0 / out.size
    for k in range(out.size):
        probability = (k + uniform) * stratum
        while node < cdf.size - 1 and cdf[node] <= probability:
            node += 1
        out[k] = first + spacing * within_cell(cdf, node, probability)


@kernel
def draw_scalar_mixture(
    lattice: Lattice,
    values: Floats,
    weights: Floats,
    shrink: float,
    variance: float,
    uniform: float,
    out: Floats,
) -> None:
    """Sorted draws from normal kernels on the values, with `variance` each.

    A `shrink` below 1 pulls the values towards their mean and widens the kernels to make up.
    """
    mean, sd = weighted_moments(values, weights)
    half_width = REACH * math.sqrt(sd * sd + variance)
    spacing = max(2.0 * half_width / (lattice.masses.size - 1), 1e-150)
    variance = (variance + (1.0 - shrink * shrink) * sd * sd) / (spacing * spacing)
    offset = (half_width - shrink * mean) / spacing
    spread(lattice, values, weights, shrink / spacing, offset, variance - ADDED_VARIANCE)
    accumulate(lattice.masses)
    quantiles(lattice.masses, uniform, mean - half_width, spacing, out)
