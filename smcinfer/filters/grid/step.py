"""One step of the grid filter: convolve with the transition, and multiply by the observation.

Nodes are equally spaced, so the sums are trapezoid rules, which converge geometrically. Only the
nodes with a mass above exp(-depth) are kept. What that drops is estimated by a second density,
the doubt, which is fed at every node and filtered along with the first. If later data turn out to
favour what was dropped, the doubt grows by as much as the error does.
"""

import math

import numpy as np

from smcinfer.filters.engine.model_calls import is_observed, log_density
from smcinfer.filters.grid.bell import BLOCK, TO_BASE_TWO, add_bell
from smcinfer.filters.grid.sources import find_sources, lay_nodes
from smcinfer.filters.grid.workspace import (
    COARSE,
    COARSE_BEFORE,
    COUNT,
    DEPTH,
    FINENESS,
    FIRST,
    FIRST_FINENESS,
    MOST_NODES,
    NO_NOISE,
    NOT_A_NUMBER,
    RESOLVED,
    SPACING,
    TOO_WIDE,
    Accuracy,
    Rule,
    Workspace,
)
from smcinfer.kernels.compiler.jit import Floats, inline, kernel, reduction
from smcinfer.kernels.memory import fill, shaped
from smcinfer.kernels.vector_math import exp, log, log_of_normal_number, sqrt
from smcinfer.models.compiler.program import BoundModel

ROOT_TWO_PI = math.sqrt(2 * math.pi)
_FAR = 2.0**50
_MOST_BLOCKS = 8_000_000  # of a step's convolution, which then takes some 30 ms
FEED = 1 / 16  # of the least mass, so that the doubt alone keeps no node


@reduction
def _weigh(work: Workspace, parts: int) -> tuple[float, float]:
    """Give each source its mass. Returns their mean sd, and the mass whose move is no number."""
    n, sd, lost = int(work.header[COUNT]), 0.0, 0.0
    for k in range(parts):
        means, sds, shares = work.means[k * n :], work.sds[k * n :], work.shares[k * n :]
        heights, doubts = work.heights[k * n :], work.doubt_heights[k * n :]
        for i in range(n):
            mass, sound = work.masses[i] * shares[i], abs(means[i]) + sds[i] + shares[i] < np.inf
            heights[i] = mass if sound else 0.0
            doubts[i] = work.doubts[i] * shares[i] if sound else 0.0
            sd += mass * sds[i] if sound else 0.0
            lost += 0.0 if sound else work.masses[i]
    return sd, lost


@reduction
def _ripple(work: Workspace, parts: int, spacing: float, gap: float) -> float:
    """The rule's error where a source is narrow beside the spacing or its neighbour's distance."""
    n, total = int(work.header[COUNT]), 0.0
    for k in range(parts):
        means, later = work.means[k * n :], work.means[k * n + 1 :]
        sds, heights = work.sds[k * n :], work.heights[k * n :]
        for i in range(n - 1):
            apart = gap * abs(later[i] - means[i])
            ratio = sds[i] / (apart if apart > spacing else spacing)
            power = 2.0 * math.pi**2 * ratio * ratio
            total += heights[i] * exp(-power if power < 60.0 else -60.0)
    return 2.0 * total


@kernel
def _reach(work: Workspace, count: int, spacing: float) -> tuple[int, int, int]:
    """Put the sources in units of the spacing. Returns the blocks' range, and their sum."""
    depth, scale = work.header[DEPTH], 1.0 / spacing
    means, sds, heights, doubts = work.means, work.sds, work.heights, work.doubt_heights
    lows, highs = work.lows, work.highs
    for i in range(count):
        room = depth + log_of_normal_number(heights[i] + doubts[i] + 1e-300, 0.0)
        centre, width = means[i] * scale, max(sds[i] * scale, 0.25)
        reach = width * sqrt(2.0 * max(room, 0.0))
        low, high = max(centre - reach, -_FAR), min(centre + reach + 1.0, _FAR)
        means[i], sds[i] = centre, 1.0 / width
        lows[i] = int(np.floor((min(low, _FAR) if room > 0.0 else _FAR) * (1.0 / BLOCK)))
        highs[i] = int(np.floor((max(high, -_FAR) if room > 0.0 else -_FAR) * (1.0 / BLOCK)))
    lowest, highest, blocks = lows[0], highs[0], 0
    for i in range(count):
        lowest, highest = min(lowest, lows[i]), max(highest, highs[i])
        blocks += min(max(highs[i] - lows[i] + 1, 0), _MOST_BLOCKS)
    return lowest, highest, blocks


@kernel
def convolve(work: Workspace, count: int, lowest: int, nodes: int) -> None:
    predicted, doubts = work.predicted, work.predicted_doubts
    fill(predicted[:nodes], 0.0)
    fill(doubts[:nodes], FEED * math.exp(-work.header[DEPTH]))
    for i in range(count):
        centre, peak, step = work.means[i], work.sds[i] / ROOT_TWO_PI, work.sds[i] * TO_BASE_TWO
        height, doubt = work.heights[i] * peak, work.doubt_heights[i] * peak
        for block in range(work.lows[i], work.highs[i] + 1):
            start, first = (block - lowest) * BLOCK, (block * BLOCK - centre) * step
            add_bell(predicted, start, height, first, step)
            add_bell(doubts, start, doubt, first, step)


@kernel
def predict(
    work: Workspace, model: BoundModel, rule: Rule, accuracy: Accuracy, t: int
) -> tuple[int, float]:
    """From `masses` to `predicted`, on new nodes. Returns how it ended, and the error if large."""
    header = work.header
    ending, parts = find_sources(work, model, rule, accuracy, t)
    if ending != RESOLVED:
        return ending, 0.01
    sd, lost = _weigh(work, parts)
    if lost > 1e-12:
        return NOT_A_NUMBER, 0.0
    if sd == 0.0:
        if t:
            return NO_NOISE, 0.0
        header[FIRST], work.predicted[0], work.predicted_doubts[0] = work.means[0], 1.0, 0.0
        return RESOLVED, 0.0
    spacing = sd * header[FINENESS if t else FIRST_FINENESS]
    ripple = _ripple(work, parts, spacing, 1.0)
    if ripple > accuracy.ripple:
        own = _ripple(work, parts, spacing, 0.0)
        return (COARSE if own > accuracy.ripple / 2 else COARSE_BEFORE), ripple
    count = parts * int(header[COUNT])
    lowest, highest, blocks = _reach(work, count, spacing)
    nodes = (highest - lowest + 1) * BLOCK
    if not 0 < nodes <= MOST_NODES or blocks > _MOST_BLOCKS or abs(lowest) > 2**40:
        return TOO_WIDE, 0.0
    convolve(work, count, lowest, nodes)
    header[FIRST], header[SPACING], header[COUNT] = lowest * BLOCK * spacing, spacing, nodes
    return RESOLVED, 0.0


@kernel
def observe(work: Workspace, model: BoundModel, t: int) -> None:
    """Fill `logs` with the observation's log density at each node."""
    n = int(work.header[COUNT])
    if is_observed(model, t):
        lay_nodes(work.header[FIRST], work.header[SPACING], work.nodes[:n])
        log_density(model, t, shaped(work.nodes, (1, n)), work.logs)
    else:
        fill(work.logs[:n], 0.0)


@reduction
def _multiply(work: Workspace, shift: float) -> float:
    masses, doubts, logs, total = work.masses, work.doubts, work.logs, 0.0
    for i in range(int(work.header[COUNT])):
        masses[i] = exp(max(logs[i] - shift, -700.0) if logs[i] == logs[i] else np.nan)
    for i in range(int(work.header[COUNT])):
        factor = masses[i] if masses[i] > 1e-300 or masses[i] != masses[i] else 0.0
        masses[i], doubts[i] = work.predicted[i] * factor, work.predicted_doubts[i] * factor
        total += masses[i]
    return total


@kernel
def _multiply_in_logs(work: Workspace) -> tuple[float, float]:
    """For an observation that is far out. Returns the shift and the total."""
    n, logs, shift, total = int(work.header[COUNT]), work.logs, -np.inf, 0.0
    for i in range(n):
        if not logs[i] < np.inf:
            if work.predicted[i] > 1e-12:
                return np.nan, np.nan
            logs[i] = -np.inf
        shift = max(shift, logs[i] + log(work.predicted[i]))
    if shift == -np.inf:
        return shift, 0.0
    for i in range(n):
        work.masses[i] = exp(logs[i] - shift + log(work.predicted[i]))
        work.doubts[i] = exp(min(logs[i] - shift + log(work.predicted_doubts[i]), 10.0))
        total += work.masses[i]
    return shift, total


@reduction
def _normalise(masses: Floats, doubts: Floats, total: float) -> tuple[float, float]:
    scale, doubt, alternating, squares = 1.0 / total, 0.0, 0.0, 0.0
    for i in range(masses.size):
        mass, doubts[i] = masses[i] * scale, doubts[i] * scale
        masses[i] = mass
        doubt += doubts[i]
        alternating += -mass if i & 1 else mass
        squares += max(mass, 1e-100) ** 2
    # Two equal masses cancel, however narrow the density between them.
    return doubt, 0.0 if masses.size == 1 else 1.0 if squares > 0.45 else abs(alternating)


@kernel
def update(work: Workspace, model: BoundModel, t: int) -> tuple[float, float, float]:
    """From `predicted` to `masses`. Returns the log-likelihood's increment, doubt and roughness."""
    n = int(work.header[COUNT])
    observe(work, model, t)
    shift = -np.inf
    for i in range(n):
        shift = max(shift, work.logs[i])
    total = _multiply(work, shift)
    if not 1e-20 < total < 1e100:
        shift, total = _multiply_in_logs(work)
        if not total > 0.0:
            return shift, 1.0, 1.0
    doubt, roughness = _normalise(work.masses[:n], work.doubts[:n], total)
    return shift + math.log(total), doubt, roughness


@inline
def share_of_cell(below: float, mass: float, above: float, rest: float) -> float:
    """How far across a node's cell a quantile lies, with `rest` to go from the nodes before it.

    The cell has the node's mass, corrected for curvature, and an exponential slope within.
    """
    share = (rest - (mass - below) * (1 / 24)) / (mass + (above - 2 * mass + below) * (1 / 24))
    share, growth = min(max(share, 0.0), 1.0), sqrt(above / below)
    sloped = log(1.0 + share * (growth - 1.0)) / log(growth)
    return sloped if (abs(growth - 1.0) > 1e-6) & (growth > 1e-9) & (growth < 1e9) else share


@inline
def trim(work: Workspace) -> None:
    """Drop the nodes at each end whose masses are negligible."""
    header, masses, doubts = work.header, work.masses, work.doubts
    low, high, least = 0, int(header[COUNT]), math.exp(-header[DEPTH])
    while low < high - 1 and masses[low] + doubts[low] < least:
        low += 1
    while high > low + 1 and masses[high - 1] + doubts[high - 1] < least:
        high -= 1
    for row in (masses, doubts):
        kept = row[low:]
        for i in range(high - low):
            row[i] = kept[i]
    header[FIRST], header[COUNT] = header[FIRST] + low * header[SPACING], high - low
