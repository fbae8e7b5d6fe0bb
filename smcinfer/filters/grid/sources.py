"""The model's move from each node, as a mixture of normal laws.

The mean and sd are read from the model's own `move`, at noises of 0 and 1. A built-in model says
that this is enough. For any other it is checked at every step, at noises out to eight sds.
"""

import math

from smcinfer.filters.engine.model_calls import move
from smcinfer.filters.grid.workspace import (
    COARSE_BEFORE,
    COUNT,
    FIRST,
    MOST_NODES,
    MOST_ORDER,
    NOT_NORMAL,
    ORIGIN,
    RESOLVED,
    SPACING,
    TOO_WIDE,
    Accuracy,
    Rule,
    Workspace,
)
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, inline, kernel, reduction
from smcinfer.kernels.memory import fill, shaped
from smcinfer.kernels.vector_math import sqrt
from smcinfer.models.compiler.program import BoundModel

_NEGLIGIBLE = 1e-9  # a mass at which the move may be anything
_FIRST_PROBES = 4096


@inline
def lay_nodes(first: float, spacing: float, out: Floats) -> None:
    for i in range(out.size):
        out[i] = first + i * spacing


@kernel
def _evaluate(
    work: Workspace, model: BoundModel, t: int, parts: int, share: int, out: Floats
) -> None:
    """The move, or the function at the address `share`, at the noise in the workspace."""
    n = int(work.header[COUNT])
    for k in range(parts):  # afresh, as a move may overwrite its parents
        lay_nodes(work.header[FIRST], work.header[SPACING], work.nodes[k * n : (k + 1) * n])
    x = shaped(work.nodes, (1, n * parts))
    if share:
        call_block(share, model.packed, t, model.y, x, work.noise, out)
    else:
        move(model, t, x, work.noise, out)


@kernel
def _components(
    work: Workspace, model: BoundModel, rule: Rule, t: int, first_row: int, parts: int
) -> None:
    n = int(work.header[COUNT])
    noise = shaped(work.noise, (model.noise_dim, parts, n))
    for k in range(parts):
        for row in range(model.noise_dim):
            fill(noise[row, k], rule.noises[first_row + k, row])
        fill(work.shares[k * n : (k + 1) * n], rule.weights[first_row + k] if t else 1.0)
    _evaluate(work, model, t, parts, 0, work.means)
    if rule.share and t:
        _evaluate(work, model, t, parts, rule.share, work.shares)
    fill(work.noise[: n * parts], 1.0)
    _evaluate(work, model, t, parts, 0, work.sds)
    means, sds = work.means, work.sds
    for i in range(n * parts):
        sds[i] = abs(sds[i] - means[i])


@reduction
def _order(work: Workspace, accuracy: Accuracy) -> int:
    """From the rule of order 2. The error of a rule falls by a fixed factor with each order."""
    n = int(work.header[COUNT])
    below, above, spread = work.means, work.means[n:], 0.0
    for i in range(n):
        spread += work.masses[i] * ((above[i] - below[i]) / (2.0 * work.sds[i])) ** 2
    order = math.log(10.0 * accuracy.ripple) / math.log(spread / (2.0 + spread) + 1e-300)
    return max(int(order) + 1, 2) if 0.0 <= order < MOST_ORDER else MOST_ORDER + 1


@kernel
def _is_linear(work: Workspace, model: BoundModel, t: int, probe: int) -> bool:
    """Whether the move, at other noises for each node, is what its slopes predict."""
    n = int(work.header[COUNT])
    noise, slopes = (
        shaped(work.noise, (model.noise_dim, n)),
        shaped(work.slopes, (model.noise_dim, n)),
    )
    expected, found = work.heights, work.doubt_heights
    for i in range(n):
        expected[i] = work.means[i]
    for row in range(model.noise_dim):
        stride = math.sqrt(4.0 * row + 2.0) * (1.0 + 0.1 * math.pi * row)  # irrational
        for i in range(n):
            turns = (i + 1 + n * (probe + 0.37 * t)) * stride
            noise[row, i] = 16.0 * (turns - math.floor(turns)) - 8.0
            expected[i] += noise[row, i] * slopes[row, i]
    _evaluate(work, model, t, 1, 0, found)
    linear = True
    for i in range(n):
        allowed = 1e-6 * work.sds[i] + 1e-13 * abs(expected[i])
        linear &= not (abs(found[i] - expected[i]) > allowed and work.masses[i] > _NEGLIGIBLE)
        linear &= not (math.isnan(found[i] - expected[i]) and work.masses[i] > _NEGLIGIBLE)
    return linear


@kernel
def _unevenness(values: Floats, work: Workspace) -> float:
    """The roughness of the masses times these values, which shows a step or a kink in them."""
    n, centre, total = int(work.header[COUNT]), 0.0, 0.0
    for i in range(n):
        if work.masses[i] > _NEGLIGIBLE:
            centre, total = centre + work.masses[i] * values[i], total + work.masses[i]
    alternating = scale = 0.0
    for i in range(n):
        if work.masses[i] > _NEGLIGIBLE:
            alternating = work.masses[i] * (values[i] - centre / total) - alternating
            scale += work.masses[i] * work.sds[i]
    return abs(alternating) / scale if n > 1 and scale > 0.0 else 0.0


@kernel
def _probed(work: Workspace, model: BoundModel, accuracy: Accuracy, t: int) -> int:
    """One normal law from each node, however many noises add up to it."""
    n = int(work.header[COUNT])
    noise, slopes = (
        shaped(work.noise, (model.noise_dim, n)),
        shaped(work.slopes, (model.noise_dim, n)),
    )
    fill(work.sds[:n], 0.0)
    fill(work.shares[:n], 1.0)
    for row in range(-1, model.noise_dim):
        for other in range(model.noise_dim):
            fill(noise[other], 1.0 if other == row else 0.0)
        _evaluate(work, model, t, 1, 0, work.means if row < 0 else slopes[row])
        for i in range(n if row >= 0 else 0):
            slopes[row, i] -= work.means[i]
            work.sds[i] += slopes[row, i] ** 2
    for i in range(n):
        work.sds[i] = sqrt(work.sds[i])
    thorough = t < 2 and work.header[ORIGIN] == 0  # a filter that begins late forgets its start
    for probe in range(1 + (_FIRST_PROBES // n if thorough else 0)):
        if not _is_linear(work, model, t, probe):
            return NOT_NORMAL
    uneven = _unevenness(work.means, work) + _unevenness(work.sds, work)
    return COARSE_BEFORE if uneven > 3.0 * accuracy.roughness else RESOLVED


@kernel
def find_sources(
    work: Workspace, model: BoundModel, rule: Rule, accuracy: Accuracy, t: int
) -> tuple[int, int]:
    """Fill `means`, `sds` and `shares` for the move to time t. Returns how it ended, and the
    number of components. The sources of one component lie together."""
    n, first_row, parts = int(work.header[COUNT]), 0, len(rule.weights) if t else 1
    if rule.smooth and t:
        if 2 * n * model.noise_dim > MOST_NODES:
            return TOO_WIDE, 0
        _components(work, model, rule, t, 1, 2)
        parts = _order(work, accuracy)
        first_row = parts * (parts - 1) // 2
    if parts > MOST_ORDER or parts * n * model.noise_dim > MOST_NODES:
        return TOO_WIDE, 0
    if not rule.trusted:
        return _probed(work, model, accuracy, t), 1
    _components(work, model, rule, t, first_row, parts)
    return RESOLVED, parts
