"""A finer grid for one step, just where a precise observation leaves the state.

Refining the whole grid would cost more the more precise the observation is, without limit. But the
predicted density is a known mixture, so it can be found again on any nodes. These include the old
ones, so a feature that has been seen is not lost.
"""

import math

from smcinfer.filters.grid.bell import BLOCK
from smcinfer.filters.grid.step import convolve
from smcinfer.filters.grid.workspace import COUNT, DEPTH, FIRST, SPACING, Workspace
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.vector_math import log

_MOST_CELLS = 12.0  # times the root of the depth: about three times what a normal density needs
_NODES_PER_SD, _HIGHEST_NODE = 1.5, 2**40


@inline
def _bend(logs: Floats, i: int) -> float:
    """The size of the second difference at node i, or as near to it as there is one."""
    j = min(max(i, 1), logs.size - 2)
    return float(abs(logs[j - 1] - 2.0 * logs[j] + logs[j + 1]))


@kernel
def _window(work: Workspace) -> tuple[int, int, float]:
    """The nodes beyond which no mass matters, and the bend of the log density at the heaviest.

    A peak between two nodes shows as a bend there. A normal one rises above them by at most an
    eighth of that, and this allows for all of it.
    """
    n = int(work.header[COUNT])
    logs, heights = work.logs[:n], work.nodes
    for i in range(n):
        heights[i] = logs[i] + log(work.predicted[i] + work.predicted_doubts[i])
    top, low, high = 0, n - 1, 0
    for i in range(n):
        top = i if heights[i] > heights[top] else top
    least = heights[top] - work.header[DEPTH]
    for i in range(n):
        if not heights[i] + _bend(logs, i) < least:
            low, high = min(low, i), i
    return max(low - 1, 0), min(high + 1, n - 1), _bend(logs, top)


@kernel
def zoom(work: Workspace, sources: int) -> int:
    """After an update, predict again on finer nodes. Returns how many times finer they are, or 1
    if the mass is too widely spread for that."""
    header, (low, high, bend) = work.header, _window(work)
    most, first = _MOST_CELLS * math.sqrt(header[DEPTH]), round(header[FIRST] / header[SPACING])
    if not 0 < 2 * (high - low) <= most or abs(first) > _HIGHEST_NODE:
        return 1
    factor = max(int(min(most / (high - low), _NODES_PER_SD * math.sqrt(bend + 1.0) + 1.0)), 2)
    lowest, highest = (first + low) * factor // BLOCK, (first + high) * factor // BLOCK
    for i in range(sources):
        work.means[i], work.sds[i] = work.means[i] * factor, work.sds[i] / factor
        work.lows[i] = min(max(work.lows[i] * factor, lowest), highest + 1)
        work.highs[i] = max(min((work.highs[i] + 1) * factor - 1, highest), lowest - 1)
    header[SPACING], header[COUNT] = header[SPACING] / factor, (highest - lowest + 1) * BLOCK
    header[FIRST] = lowest * BLOCK * header[SPACING]
    convolve(work, sources, lowest, int(header[COUNT]))
    return factor
