"""The slope and curvature of a log density at one vector state, by differences.

The curvature is built by a pivoted Cholesky factorisation, which asks for one row of the Hessian
per pivot. A density that depends on one combination of the states therefore costs one row, and a
direction in which it is not concave is left flat.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smcinfer.filters.engine.model_calls import log_density
from smcinfer.kernels.compiler.bits import from_bits, to_bits
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.memory import aligned_zeros, fill, shaped
from smcinfer.models.compiler.program import BoundModel

_CHANGE = 1e-5  # in the log density, that a step aims at: small for accuracy, and above rounding
_SLACK, _MOST_RESCALING, _MOST_ATTEMPTS = 100.0, 64.0, 6
_NEGLIGIBLE = 1e-5  # the share of a state's curvature that may be put down to error
_NO_PIVOT: Any = np.int64(-1)  # not a literal, which would be compiled apart
_EXPONENT = np.uint64(0x7FF << 52)


class Differences(NamedTuple):
    steps: Floats  # for each state; they carry over from one time to the next
    points: Floats  # flat, for a block of states
    values: Floats
    seconds: Floats  # each state's second difference
    unexplained: Floats  # the part of it that the pivots so far leave
    factors: Floats  # (pivot, state), in units of the steps


def new_differences(states: int) -> Differences:
    columns = 2 * states + 1
    shapes: tuple[Any, ...] = (states, states * columns, columns, states, states, (states, states))
    return Differences._make(map(aligned_zeros, shapes))


@inline
def exact_step(step: float) -> float:
    """The power of two below it, which can be added to a state without rounding."""
    return from_bits(to_bits(step) & _EXPONENT)


@inline
def repeat_column(column: Floats, out: Floats) -> None:
    for row in range(len(out)):
        fill(out[row], column[row])


@kernel
def _probe(work: Differences, model: BoundModel, t: int, x: Floats, pivot: int) -> None:
    """The values at x and a step either way along each state; with a pivot, along that as well."""
    n, steps = x.size, work.steps
    points = shaped(work.points, (n, 2 * n + 1))
    repeat_column(x, points)
    for k in range(n):
        points[k, k] += steps[k]
        points[k, n + k] -= steps[k]
        if pivot >= 0:
            points[pivot, k] += steps[pivot]
            points[pivot, n + k] -= steps[pivot]
    log_density(model, t, points, work.values)


@kernel
def _rescale(work: Differences) -> bool:
    """Whether any step was far from the size that the last probe calls for, and has changed."""
    n, values, changed = work.steps.size, work.values, False
    middle = values[2 * n]
    wanted = _CHANGE * max(1.0, 1e-3 * abs(middle))
    for k in range(n):
        first, second = 0.5 * (values[k] - values[n + k]), values[k] + values[n + k] - 2.0 * middle
        change = abs(second) + first * first / (1.0 + abs(middle))
        if change != 0.0 and not wanted / _SLACK < change < wanted * _SLACK:
            factor = math.sqrt(wanted / change) if change < np.inf else 0.0
            factor = min(max(factor, 1.0 / _MOST_RESCALING), _MOST_RESCALING)
            work.steps[k], changed = exact_step(work.steps[k] * factor), True
    return changed


@inline
def _next_pivot(work: Differences) -> int:
    pivot, best = -1, _NEGLIGIBLE
    for k in range(work.steps.size):
        if work.seconds[k] > 0.0 and work.unexplained[k] > best * work.seconds[k]:
            pivot, best = k, work.unexplained[k] / work.seconds[k]
    return pivot


@kernel
def _factorise_row(work: Differences, rank: int, pivot: int, middle: float) -> None:
    """The next row of the factor, from a probe along the pivot."""
    n, values, unexplained = work.steps.size, work.values, work.unexplained
    row, root = work.factors[rank], math.sqrt(unexplained[pivot])
    for k in range(n):
        row[k] = 0.0
        if k != pivot and unexplained[k] > 0.0:
            both = 2.0 * middle - values[k] - values[n + k]
            cross = 0.5 * (both - work.seconds[k] - work.seconds[pivot])
            for earlier in range(rank):
                cross -= work.factors[earlier, k] * work.factors[earlier, pivot]
            limit = math.sqrt(unexplained[k] * (1.0 + _NEGLIGIBLE))  # as in any concave function
            row[k] = min(max(cross / root, -limit), limit) if abs(cross) < np.inf else 0.0
            unexplained[k] -= row[k] * row[k]
    row[pivot], unexplained[pivot] = root, 0.0


@inline
def _add_outer_product(row: Floats, steps: Floats, curvature: Floats) -> None:
    for j in range(row.size):
        if row[j] != 0.0:
            for k in range(row.size):
                curvature[j, k] += row[j] / steps[j] * (row[k] / steps[k])


@kernel
def add_quadratic(
    work: Differences, model: BoundModel, t: int, x: Floats, slope: Floats, curvature: Floats
) -> None:
    """Add the log density's slope at x, and its negated Hessian, wherever they are finite."""
    n, steps, values = x.size, work.steps, work.values
    for attempt in range(_MOST_ATTEMPTS):
        _probe(work, model, t, x, _NO_PIVOT)
        if not abs(values[2 * n]) < np.inf:
            return
        if attempt == _MOST_ATTEMPTS - 1 or not _rescale(work):
            break
    middle = values[2 * n]
    for k in range(n):
        second = 2.0 * middle - values[k] - values[n + k]
        usable = abs(second) < np.inf
        slope[k] += 0.5 * (values[k] - values[n + k]) / steps[k] if usable else 0.0
        work.seconds[k] = work.unexplained[k] = second if usable else 0.0
    for rank in range(n):
        pivot = _next_pivot(work)
        if pivot < 0:
            break
        _probe(work, model, t, x, pivot)
        _factorise_row(work, rank, pivot, middle)
        _add_outer_product(work.factors[rank], steps, curvature)
