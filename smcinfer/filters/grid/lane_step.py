"""The step of `step.py` with a filter in each vector lane, for a move that is one normal law.

Row i of a plane is node i of each lane's own grid, which follows that lane's state. The rows past
a lane's count hold no mass, and a lane with a count of 0 is idle. A lane's numbers are the same to
the last bit whatever its neighbours are.
"""

import math

import numpy as np

from smcinfer.filters.grid.bell import TO_BASE_TWO, binary_exponent, two_to_minus
from smcinfer.filters.grid.step import FEED, ROOT_TWO_PI, share_of_cell
from smcinfer.filters.grid.workspace import (
    COARSE,
    COARSE_BEFORE,
    COUNT,
    DEPTH,
    FINENESS,
    FIRST,
    FIRST_FINENESS,
    HEADER,
    NOT_A_NUMBER,
    RESOLVED,
    SHALLOW,
    SPACING,
    TOO_WIDE,
    TOTAL,
    Accuracy,
)
from smcinfer.filters.guided.nodes import evaluate
from smcinfer.kernels.compiler.hints import widest
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import LANES, Lanes, any_lane, load, root, select, splat, store
from smcinfer.kernels.memory import aligned_zeros, shaped
from smcinfer.kernels.vector_math import log
from smcinfer.models.compiler.program import BoundModel

LANE_NODES = 1024
# The planes of `rows`. VALUES are the model's, at the NODES. Only the first row of NOISE is 1.
MASSES, DOUBTS, PREDICTED, _PREDICTED_DOUBTS, NODES, VALUES, _REACHES, NOISE = range(8)
# The rows of `own`, after those of a header. SHRINKAGE is the spacing over the one before.
ENDING, ERROR, INCREMENT, SHRINKAGE = range(HEADER, HEADER + 4)
_INDEX, _BELOW, _MASS, _ABOVE, _REST = range(HEADER + 4, HEADER + 9)  # of a quantile's cell

_LOG_TWO = math.log(2)
_FAR, _ROUNDER = 1e12, 1.5 * 2.0**52


def new_rows() -> tuple[Floats, Floats]:
    """`rows` and `own`. The spare rows keep the planes out of each other's sets of the cache."""
    rows = aligned_zeros((NOISE + 1, LANE_NODES + 3, LANES))
    rows[NOISE, 0] = 1.0
    return rows, aligned_zeros((1, _REST + 1, LANES))


@inline
def _nearest(value: Lanes) -> Lanes:
    return (value + _ROUNDER) - _ROUNDER


@inline
def widest_count(own: Floats) -> int:
    most = 0.0
    for lane in range(LANES):
        most = max(most, own[0, COUNT, lane])
    return int(most)


@kernel
def _lay_nodes(rows: Floats, own: Floats, n: int) -> None:
    first, spacing = load(own, 0, FIRST), load(own, 0, SPACING)
    for i in range(n):
        store(rows, NODES, i, first + spacing * i)


@kernel
def _reach(
    rows: Floats, own: Floats, n: int, spacing: Lanes, fineness: Lanes
) -> tuple[Lanes, Lanes]:
    """Put the moves' means in units of the spacing. Returns the lowest and highest node that they
    reach, or NaN if they are no numbers, and leaves the rule's ripple in ERROR."""
    count, depth, scale = load(own, 0, COUNT), load(own, 0, DEPTH), 1.0 / spacing
    width = 1.0 / fineness
    sharpness = (2.0 * math.pi**2 / _LOG_TWO) * width * width
    lowest, highest = splat(own, _FAR), splat(own, -_FAR)
    lost, ripple, before = splat(own, 0.0), splat(own, 0.0), splat(own, np.nan)
    for i in range(n):
        centre, mass = load(rows, VALUES, i) * scale, load(rows, MASSES, i)
        room = depth + _LOG_TWO * (binary_exponent(mass + load(rows, DOUBTS, i)) + 1.0)
        sound = abs(centre) < _FAR
        used = (count > i) & (room > 0.0) & sound
        reach = width * root(2.0 * abs(room))
        lowest = select(used, min(lowest, centre - reach), lowest)
        highest = select(used, max(highest, centre + reach), highest)
        store(rows, VALUES, i, centre)
        store(rows, _REACHES, i, select(used, reach, -1.0))
        lost += select(sound, 0.0, mass)
        gap, before = select(used, abs(centre - before), 0.0), centre
        if any_lane(gap > 1.0):
            ripple += select(gap > 1.0, mass * two_to_minus(sharpness / (gap * gap)), 0.0)
    store(own, 0, ERROR, 2.0 * ripple)
    return select(lost < 1e-12, _nearest(lowest), np.nan), _nearest(highest)


@kernel
def _convolve(rows: Floats, own: Floats, n: int, lowest: Lanes, fineness: Lanes) -> None:
    """A normal density on equally spaced nodes has ratios that fall by a constant factor."""
    count, feed = load(own, 0, COUNT), FEED * two_to_minus(load(own, 0, DEPTH) * (1 / _LOG_TWO))
    for node in range(widest_count(own)):
        store(rows, PREDICTED, node, 0.0)
        store(rows, _PREDICTED_DOUBTS, node, feed)
    steepness, peak = fineness * fineness * TO_BASE_TWO**2, fineness * (1.0 / ROOT_TWO_PI)
    fall, first = two_to_minus(2.0 * steepness), 0
    for i in range(n):
        centre, reach = load(rows, VALUES, i), load(rows, _REACHES, i)
        used = (reach > 0.0) & (count > 0.0)
        if not any_lane(used):
            continue
        edge = _nearest(centre - reach)
        low, distance = select(used, edge - lowest, _FAR), edge - centre
        high = select(used, _nearest(centre + reach) - lowest, -1.0)
        bell = peak * two_to_minus(steepness * distance * distance)
        ratio = two_to_minus(steepness * (2.0 * distance + 1.0))
        mass, doubt = load(rows, MASSES, i), load(rows, DOUBTS, i)
        while any_lane(low < first):
            first -= 1
        while not any_lane(first >= low):
            first += 1
        node = first
        while any_lane(high >= node):
            inside = (node >= low) & (high >= node)
            term = select(inside, bell, 0.0)
            store(rows, PREDICTED, node, load(rows, PREDICTED, node) + mass * term)
            store(rows, _PREDICTED_DOUBTS, node, load(rows, _PREDICTED_DOUBTS, node) + doubt * term)
            bell, ratio = select(inside, bell * ratio, bell), select(inside, ratio * fall, ratio)
            node += 1


@kernel
def predict(rows: Floats, own: Floats, model: BoundModel, accuracy: Accuracy, t: int) -> None:
    """From MASSES to PREDICTED, on new nodes. A lane that fails gets an ENDING and falls idle."""
    move, n, before = model.move if t else model.initial, widest_count(own), load(own, 0, COUNT)
    for i in range(2):
        store(rows, NODES, i, load(own, 0, FIRST) + load(own, 0, SPACING) * (0.5 * before))
    evaluate(model, move, t, 2, rows[NODES], rows[NOISE], rows[VALUES])
    fineness = load(own, 0, FINENESS if t else FIRST_FINENESS)
    spacing = fineness * abs(load(rows, VALUES, 0) - load(rows, VALUES, 1))
    _lay_nodes(rows, own, n)
    evaluate(model, move, t, n, rows[NODES], rows[NOISE][1:], rows[VALUES])
    lowest, highest = _reach(rows, own, n, spacing, fineness)
    count = highest - lowest + 1.0
    ending = select((count > 2.0) & (count < LANE_NODES), RESOLVED, TOO_WIDE)
    ending = select(load(own, 0, ERROR) > accuracy.ripple, COARSE_BEFORE, ending)
    store(own, 0, ENDING, select(before > 0.0, ending, RESOLVED))
    store(own, 0, COUNT, select((before > 0.0) & (ending == RESOLVED), count, 0.0))
    store(own, 0, FIRST, lowest * spacing)
    store(own, 0, SHRINKAGE, spacing / load(own, 0, SPACING))
    store(own, 0, SPACING, spacing)
    _convolve(rows, own, n, lowest, fineness)


@kernel
def update(rows: Floats, own: Floats, model: BoundModel, accuracy: Accuracy, t: int) -> None:
    """From PREDICTED to MASSES, with the INCREMENT of the log-likelihood. Lanes fail as above."""
    n, count = widest_count(own), load(own, 0, COUNT)
    _lay_nodes(rows, own, n)
    evaluate(model, model.log_density, t, n, rows[NODES], rows[NOISE], rows[VALUES])
    shift, total = splat(own, -np.inf), splat(own, 0.0)
    for i in range(n):
        logs = load(rows, VALUES, i)
        shift = select(count > i, max(shift, select(logs < np.inf, logs, np.inf)), shift)
    for i in range(n):
        factor = two_to_minus((shift - load(rows, VALUES, i)) * (1 / _LOG_TWO))
        mass = select(count > i, load(rows, PREDICTED, i) * factor, 0.0)
        store(rows, MASSES, i, mass)
        store(rows, DOUBTS, i, select(count > i, load(rows, _PREDICTED_DOUBTS, i) * factor, 0.0))
        total += mass
    scale, doubt, alternating, squares = 1.0 / total, splat(own, 0.0), total * 0.0, total * 0.0
    for i in range(n):
        mass, own_doubt = load(rows, MASSES, i) * scale, load(rows, DOUBTS, i) * scale
        store(rows, MASSES, i, mass)
        store(rows, DOUBTS, i, own_doubt)
        doubt, alternating, squares = doubt + own_doubt, mass - alternating, squares + mass * mass
    store(own, 0, INCREMENT, total)
    increments = own[0, INCREMENT]
    for lane in range(LANES):
        widest(4)
        increments[lane] = log(increments[lane])
    increment = shift + load(own, 0, INCREMENT)
    store(own, 0, INCREMENT, increment)
    store(own, 0, TOTAL, load(own, 0, TOTAL) + increment)
    store(own, 0, ERROR, select(squares > 0.45, 1.0, abs(alternating)))
    ending = select(load(own, 0, ERROR) > accuracy.roughness, COARSE, RESOLVED)
    ending = select(doubt < accuracy.doubt, ending, SHALLOW)
    ending = select(abs(increment) < np.inf, ending, NOT_A_NUMBER)
    store(own, 0, ENDING, select(count > 0.0, ending, RESOLVED))
    store(own, 0, COUNT, select(ending == RESOLVED, count, 0.0))


@kernel
def quantile(rows: Floats, own: Floats, plane: int, place: Lanes) -> Lanes:
    """Of the masses in that plane, as `loop.py` finds it."""
    count, index = load(own, 0, COUNT), splat(own, 1.0)
    passed = total = load(rows, plane, 0)
    for i in range(1, widest_count(own) - 2):
        mass = load(rows, plane, i)
        total += mass
        beyond = (place >= total + (load(rows, plane, i + 1) - mass) * (1 / 24)) & (count > i + 2)
        index, passed = select(beyond, i + 1, index), select(beyond, total, passed)
    store(own, 0, _INDEX, index)
    store(own, 0, _REST, place - passed)
    cell, masses = shaped(own, (_REST + 1, LANES)), rows[plane]
    for lane in range(LANES):
        for k in range(3):
            cell[_BELOW + k, lane] = masses[int(cell[_INDEX, lane]) - 1 + k, lane]
    for lane in range(LANES):
        widest(4)
        cell[_REST, lane] = share_of_cell(
            cell[_BELOW, lane], cell[_MASS, lane], cell[_ABOVE, lane], cell[_REST, lane]
        )
    return load(own, 0, FIRST) + (index + load(own, 0, _REST) - 0.5) * load(own, 0, SPACING)
