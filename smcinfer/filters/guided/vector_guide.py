"""A Gaussian approximation of a vector-state model around its most probable path.

It is the approximation of Vihola, Helske & Franks (2020), written in terms of the noises so that
there may be fewer of them than states. With u the state's distance from the path, w the parent's,
and v the noise's distance from the path's own noise e, each time has

    move:      u = A w + B v
    log psi:   h'u - u'Ju / 2, the density of the data from this time on

Given w, the noise then has the precision I + B'JB = R'R, and R v = r - F w + z for a standard
normal z. A backward pass finds [R F r] and the parent's h and J. A forward pass applies that rule
to the model's own move with z = 0, which is a Gauss-Newton step for the path; and so on.

The result depends on the parameters and the data alone, and affects only a filter's variance.
"""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.model_calls import is_observed, log_density, move
from smcinfer.filters.guided.curvature import (
    Differences,
    add_quadratic,
    exact_step,
    new_differences,
    repeat_column,
)
from smcinfer.filters.guided.formulas import MOST_HALVINGS
from smcinfer.kernels.compiler.jit import Floats, Indices, inline, kernel
from smcinfer.kernels.linalg import add_product
from smcinfer.kernels.matrices import assign
from smcinfer.kernels.memory import aligned_zeros, copy, fill, shaped
from smcinfer.limits import require_memory
from smcinfer.models.compiler.program import BoundModel

_NOISE_STEP, _STATE_STEP, _DENSITY_STEP = 2.0**-14, 1e-5, 4e-3  # the last two are relative
_MOST_ROUNDS = 60
_IMPOSSIBLE = -1e12  # in place of a log density that is not finite, so that others still count
_HUGE = 1e100


class Path(NamedTuple):
    states: Floats  # (time, state)
    noise: Floats  # (time, noise)


class Rules(NamedTuple):
    """How each time's noise is twisted. Noises that do not move the state have no row."""

    counts: Indices
    noises: Indices  # (time, row): the noise of each row
    rows: Floats  # (time, row, column): [R F r]
    slope_ahead: Floats  # (time, state): h and J for the data after each time
    curvature_ahead: Floats


class _Scratch(NamedTuple):
    """The blocks are flat, because their shapes vary."""

    scales: Floats  # a length for each state
    parents: Floats
    noise: Floats
    moved: Floats
    responses: Floats  # [B A]'
    product: Floats
    transposed: Floats
    joint: Floats
    slope: Floats
    curvature: Floats


class VectorGuide(NamedTuple):
    path: Path
    trial: Path
    rules: Rules
    scratch: _Scratch
    differences: Differences


def guide_bytes(times: int, n: int, k: int) -> int:
    """The memory of a guide for n states and k noises."""
    return 8 * times * (n * (n + 3) + k * (k + n + 4))


def new_vector_guide(times: int, n: int, k: int) -> VectorGuide:
    require_memory(f"A guide for {n} states at {times:,} times", guide_bytes(times, n, k))
    path, trial = (Path(aligned_zeros((times, n)), aligned_zeros((times, k))) for _ in range(2))
    rules = Rules(
        np.zeros(times, np.uint32),
        np.zeros((times, k), np.uint32),
        *map(aligned_zeros, ((times, k, k + n + 1), (times, n), (times, n, n))),
    )
    blocks = [(k + n + 1) ** 2] * (len(_Scratch._fields) - 3)
    scratch = _Scratch._make([*map(aligned_zeros, (n, *blocks, n)), aligned_zeros((n, n))])
    return VectorGuide(path, trial, rules, scratch, new_differences(n))


@inline
def _subtract(out: Floats, factor: float, source: Floats) -> None:
    for i in range(out.size):
        out[i] -= factor * source[i]


@kernel
def twist(
    guide: VectorGuide,
    t: int,
    share: float,
    limit: float,
    distances: Floats,
    noise: Floats,
    pull: Floats,
) -> None:
    """Turn a block of standard normal noise into the guide's, for parents at these distances.

    It takes this `share` of the step r, and shifts no noise from the path's by more than `limit`.
    `pull` is a spare row.
    """
    count, rows, which = np.int64(guide.rules.counts[t]), guide.rules.rows[t], guide.rules.noises[t]
    width, centre = count + len(distances), guide.path.noise[t]
    for j in range(count - 1, -1, -1):
        fill(pull, share * rows[j, width])
        for k in range(j + 1, width):
            factor = rows[j, k]
            if factor != 0.0:
                _subtract(pull, factor, noise[which[k]] if k < count else distances[k - count])
        out, scale = noise[which[j]], 1.0 / rows[j, j]
        for i in range(out.size):
            out[i] = out[i] * scale + min(max(pull[i] * scale, -limit), limit)
    for j in range(count):
        out, shift = noise[which[j]], centre[which[j]]
        for i in range(out.size):
            out[i] += shift


@kernel
def _linearise(guide: VectorGuide, model: BoundModel, t: int) -> int:
    """Fill `responses` with a row per noise that moves the state, then a row per parent state."""
    n, k, work = model.state_dim, model.noise_dim, guide.scratch
    parent, width = guide.path.states[max(t - 1, 0)], k + n + 1
    parents, noise = shaped(work.parents, (n, width)), shaped(work.noise, (k, width))
    repeat_column(parent, parents)
    repeat_column(guide.path.noise[t], noise)
    steps, moved = work.transposed, shaped(work.moved, (n, width))
    for j in range(k):
        steps[j] = _NOISE_STEP
        noise[j, j] += _NOISE_STEP
    for j in range(n):
        steps[k + j] = exact_step(_STATE_STEP * (work.scales[j] + abs(parent[j])))
        parents[j, k + j] += steps[k + j]
    move(model, t, parents, noise, moved)
    responses, row = shaped(work.responses, (k + n, n)), 0
    for column in range(k + n):
        scale, moves = 1.0 / steps[column], False
        for j in range(n):
            response = (moved[j, column] - moved[j, k + n]) * scale
            responses[row, j] = response if abs(response) < _HUGE else 0.0
            moves |= responses[row, j] != 0.0
        if column < k and moves:
            guide.rules.noises[t, row] = column
        row += moves or column >= k
    return row - n


@kernel
def _find_scales(guide: VectorGuide, model: BoundModel) -> None:
    """Each state's scale is the most that a unit of noise moves it at the start."""
    n, scales = model.state_dim, guide.scratch.scales
    largest = guide.differences.steps
    fill(scales, 1.0)
    fill(largest, 0.0)
    for t in range(min(2, len(guide.path.states))):
        responses = shaped(guide.scratch.responses, (_linearise(guide, model, t), n))
        for row in range(len(responses)):
            for j in range(n):
                largest[j] = max(largest[j], abs(responses[row, j]))
    for j in range(n):
        scales[j] = largest[j] or abs(guide.path.states[0, j]) or 1.0
        largest[j] = exact_step(_DENSITY_STEP * scales[j])


@kernel
def _pull_back(work: _Scratch, size: int) -> bool:
    """joint = [B A]' [J [B A]  h]. Returns whether it is finite."""
    n = work.slope.size
    responses, product = shaped(work.responses, (size, n)), shaped(work.product, (size, n))
    fill(work.product[: size * n], 0.0)
    add_product(responses, work.curvature, product)
    transposed = shaped(work.transposed, (n, size + 1))
    for j in range(n):
        for row in range(size):
            transposed[j, row] = product[row, j]
        transposed[j, size] = work.slope[j]
    flat = work.joint[: size * (size + 1)]
    fill(flat, 0.0)
    add_product(responses, transposed, shaped(flat, (size, size + 1)))
    wild = 0
    for i in range(flat.size):
        wild += not abs(flat[i]) < _HUGE
    return wild == 0


@inline
def _eliminate(joint: Floats, count: int) -> None:
    """Integrate out so many first variables, as in a Cholesky factorisation."""
    for j in range(count):
        row = joint[j]
        root = math.sqrt(max(row[j], 0.0) + 1.0)
        scale = 1.0 / root
        for k in range(row.size):
            row[k] *= scale
        row[j] = root
        for later in range(j + 1, len(joint)):
            _subtract(joint[later], row[later], row)


@kernel
def _backward(guide: VectorGuide, model: BoundModel) -> float:
    """Returns the rise in the path's log density that a whole step promises."""
    n, rules, work, promise = model.state_dim, guide.rules, guide.scratch, 0.0
    for t in range(len(rules.counts) - 1, -1, -1):
        copy(rules.slope_ahead[t], work.slope)
        assign(rules.curvature_ahead[t], work.curvature)
        if is_observed(model, t):
            x = guide.path.states[t]
            add_quadratic(guide.differences, model, t, x, work.slope, work.curvature)
        count = _linearise(guide, model, t)
        rules.counts[t], size = count, count + n
        if not _pull_back(work, size):
            fill(work.joint, 0.0)
        joint = shaped(work.joint, (size, size + 1))
        for j in range(count):
            joint[j, size] -= guide.path.noise[t, rules.noises[t, j]]
        _eliminate(joint, count)
        for j in range(count):
            copy(joint[j], rules.rows[t, j])
            promise += 0.5 * joint[j, size] ** 2
        for j in range(n if t else 0):
            rules.slope_ahead[t - 1, j] = joint[count + j, size]
            for k in range(j + 1):
                entry = joint[count + j, count + k]
                rules.curvature_ahead[t - 1, j, k] = rules.curvature_ahead[t - 1, k, j] = entry
    return promise


@kernel
def _forward(guide: VectorGuide, model: BoundModel, share: float) -> float:
    """Make the trial path by this share of a step, and return its log density."""
    n, path, trial, work, total = model.state_dim, guide.path, guide.trial, guide.scratch, 0.0
    distances, parent = shaped(work.moved, (n, 1)), shaped(work.parents, (n, 1))
    noise = shaped(work.noise, (model.noise_dim, 1))
    for t in range(len(path.states)):
        for j in range(n):
            parent[j, 0] = trial.states[t - 1, j] if t else 0.0
            distances[j, 0] = parent[j, 0] - path.states[t - 1, j] if t else 0.0
        for j in range(len(noise)):
            noise[j, 0] = (1.0 - share) * path.noise[t, j]
        for j in range(guide.rules.counts[t]):
            noise[guide.rules.noises[t, j], 0] = 0.0
        twist(guide, t, share, np.inf, distances, noise, work.slope[:1])
        for j in range(len(noise)):
            trial.noise[t, j] = noise[j, 0]
            total -= 0.5 * noise[j, 0] ** 2
        state = trial.states[t]
        move(model, t, parent, noise, shaped(state, (n, 1)))
        for j in range(n):
            if not abs(state[j]) < _HUGE:
                state[j], total = 0.0, total + _IMPOSSIBLE
        if is_observed(model, t):
            log_density(model, t, shaped(state, (n, 1)), work.slope)
            total += work.slope[0] if abs(work.slope[0]) < np.inf else _IMPOSSIBLE
    return total


@kernel
def _accept(guide: VectorGuide) -> None:
    assign(guide.trial.states, guide.path.states)
    assign(guide.trial.noise, guide.path.noise)


@kernel
def fit_vector_guide(guide: VectorGuide, model: BoundModel, tolerance: float) -> None:
    """Start from the path without noise, and stop when a step promises less than `tolerance`."""
    for t in range(len(guide.rules.counts)):
        guide.rules.counts[t] = 0
        fill(guide.path.noise[t], 0.0)
    height = _forward(guide, model, 1.0)
    _accept(guide)
    _find_scales(guide, model)
    for number in range(_MOST_ROUNDS):
        promise, share = _backward(guide, model), 1.0
        if not promise > tolerance or number == _MOST_ROUNDS - 1:
            return
        for halvings in range(MOST_HALVINGS + 1):
            reached = _forward(guide, model, share)
            if reached - height > 0.25 * share * (2.0 - share) * promise:
                break
            if halvings == MOST_HALVINGS:
                return
            share *= 0.5
        height = reached
        _accept(guide)
