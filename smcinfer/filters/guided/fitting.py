"""Fitting the guide of a scalar state, in the notation of `guide.py`.

It is the iteration by which Durbin & Koopman (1997) find a Laplace approximation, but with the
parabolas of `nodes.py` in place of derivatives. Each round

1. approximates the model around the path;
2. finds psi by a backward pass;
3. finds the approximation's smoothed law by a forward pass; and
4. moves the path and the nodes to that law, unless they already match it.

A lane that has settled stays where it is, so the rounds that its neighbours need change nothing.
"""

import numpy as np

from smcinfer.filters.guided.formulas import HUGE, MOST_HALVINGS, finite_or_zero, quadratic
from smcinfer.filters.guided.guide import (
    AHEAD_CURVATURE,
    AHEAD_SLOPE,
    AT_LOW,
    CARRIED,
    CURVATURE,
    INVERSE_REACH,
    LOW,
    MEAN,
    MEAN_BEND,
    MEAN_SLOPE,
    PATH,
    REACH,
    SCALE,
    SHIFT,
    SKEW,
    SLOPE,
    UNKICKED,
    VALUE,
    VARIANCE,
    Guide,
)
from smcinfer.filters.guided.nodes import (
    NODE,
    evaluate,
    evaluate_moves,
    fit_densities,
    least_reach,
    mean_move,
    noise_size,
    set_reach,
)
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import (
    Real,
    any_lane,
    inverse_and_root,
    load,
    root,
    select,
    splat,
    store,
)
from smcinfer.models.compiler.program import BoundModel

_OVERSHOOT = 2.0  # how far a log density may fall short of its quadratic before a step is halved


@kernel
def start_cold(guide: Guide, model: BoundModel, start: int, rows: int) -> None:
    """Begin with a level path, from where the state starts, and nodes that span one move."""
    fitted, scratch, chunk = guide.fitted, guide.scratch, guide.scratch.shape[1]
    if start == 0:
        evaluate(model, model.initial, start, start + 1, fitted[PATH], guide.noise, scratch[LOW])
        store(fitted, PATH, 0, finite_or_zero(load(scratch, LOW, 0)))
    level, reach = load(fitted, PATH, 0), load(fitted, REACH, 0)
    for row in range(1, rows + 1):
        store(fitted, PATH, row, level)
        store(fitted, REACH, row, 0.0)
    for first in range(1, rows + 1, chunk):
        count = min(chunk, rows + 1 - first)
        evaluate_moves(guide, model, start + first - 1, first, count)
        for k in range(count):
            size = abs(noise_size(fitted, first + k, scratch, k))
            reach = select(size > 0.0, NODE * size, reach)  # a move without noise keeps the spread
            set_reach(fitted, first + k, reach)


@inline
def _pull_back(
    fitted: Floats, row: int, move: tuple[Real, ...], slope: Real, curvature: Real
) -> tuple[Real, Real]:
    """Twist a row's move by the psi with this h and J. Return what lies ahead of the row before.

    Let d = scale^2, m be the move's mean over the parents, and p = h - J m be the slope of log psi
    there. Integrating psi over the noise leaves, in the parent's w,

        the slope  d p persistence  and the curvature  d (J persistence^2 - p bend), or else 0.

    The twisted move is u = d persistence w + m + d size^2 p, plus a noise of variance d size^2.
    """
    slope, curvature = finite_or_zero(slope), min(HUGE, curvature)
    (drift, persistence, bend, size), reach = move, load(fitted, REACH, row - 1)
    mean = drift + bend * (reach * reach) * (0.5 / NODE**2)
    shrink, scale = inverse_and_root(1.0 + size * size * curvature)
    pull, twist = slope - curvature * mean, shrink * size

    store(fitted, SCALE, row, scale)
    store(fitted, MEAN, row, twist * (slope - curvature * drift))
    store(fitted, MEAN_SLOPE, row, -(twist * curvature) * persistence)
    store(fitted, MEAN_BEND, row, -(twist * curvature) * (0.5 * bend))
    store(fitted, CARRIED, row, shrink * persistence)
    store(fitted, SHIFT, row, mean + twist * size * pull)
    store(fitted, VARIANCE, row, twist * size)
    bent = curvature * (persistence * persistence) - pull * bend
    return shrink * (pull * persistence), shrink * max(bent, 0.0)


@kernel
def _backward(guide: Guide, model: BoundModel, start: int, rows: int, frozen: bool) -> None:
    """Beyond the last row it goes by the reference, if there is one."""
    fitted, scratch, chunk = guide.fitted, guide.scratch, guide.scratch.shape[1]
    slope = curvature = level = persistence = bend = size = splat(fitted, 0.0)
    if len(guide.reference):
        last = guide.reference[start + rows - 1]
        curvature += last[AHEAD_CURVATURE]
        slope = last[AHEAD_SLOPE] - curvature * (load(fitted, PATH, rows) - last[PATH])
    for first in range((rows - 1) // chunk * chunk + 1, 0, -chunk):
        count = min(chunk, rows + 1 - first)
        known = guide.steady and first + count <= rows and start + first > 1
        if not known:
            evaluate_moves(guide, model, start + first - 1, first, count)
        for k in range(count - 1, -1, -1):
            row = first + k
            if known:
                drift = level + persistence * load(fitted, PATH, row - 1) - load(fitted, PATH, row)
            else:
                drift, persistence, bend = mean_move(fitted, row, scratch, k)
                size = noise_size(fitted, row, scratch, k)
                level = load(scratch, UNKICKED, k) - persistence * load(fitted, PATH, row - 1)
            store(fitted, AHEAD_SLOPE, row, slope)
            store(fitted, AHEAD_CURVATURE, row, curvature)
            if frozen:
                slope += guide.reference[start + row - 1, SLOPE]
                curvature += guide.reference[start + row - 1, CURVATURE]
            else:
                slope += load(fitted, SLOPE, row)
                curvature += load(fitted, CURVATURE, row)
            move = drift, persistence, bend, size
            slope, curvature = _pull_back(fitted, row, move, slope, curvature)


@inline
def _mismatch(inverse_reach: Real, shift: Real, variance: Real) -> tuple[Real, Real]:
    """(shift / sd)^2 + excess^2 / 4, and excess = variance / sd^2 - 1, for the sd of the nodes."""
    precision = NODE**2 * inverse_reach * inverse_reach
    excess = variance * precision - 1.0
    return shift * shift * precision + 0.25 * excess * excess, excess


@kernel
def _forward(guide: Guide, start: int, kept: int, rows: int) -> Real:
    """Add what each row inherits to its SHIFT and VARIANCE, and return the kept rows' mismatch.

    That is the worst row's, unless a reference says which rows matter. It is then a mean, and rows
    with a skewed log density count again, since their quadratic is good only where it was fitted.
    They count most where the law is wider than the nodes, which gives the weights a heavy tail.
    """
    fitted, share, total = guide.fitted, 1.0 / kept, splat(guide.fitted, 0.0)
    shift, variance = load(fitted, SHIFT, 0), load(fitted, VARIANCE, 0)
    for row in range(1, rows + 1):
        carried = load(fitted, CARRIED, row)
        shift = finite_or_zero(carried * shift + load(fitted, SHIFT, row))
        variance = finite_or_zero(carried * carried * variance + load(fitted, VARIANCE, row))
        store(fitted, SHIFT, row, shift)
        store(fitted, VARIANCE, row, variance)
        if row > kept:
            continue
        inverse = load(fitted, INVERSE_REACH, row)
        if len(guide.reference):
            mismatch, excess = _mismatch(inverse, shift, variance)
            skew = guide.reference[start + row - 1, SKEW]
            total += mismatch * ((1.0 + mismatch) * share + select(excess > 0.0, skew, 0.25 * skew))
        else:
            least = least_reach(load(fitted, PATH, row)) * (1.0 / NODE)  # nodes come no closer
            total = max(total, _mismatch(inverse, shift, max(variance, least * least))[0])
    return total


@inline
def _try_step(
    guide: Guide, model: BoundModel, t: int, first: int, count: int, moving: Real
) -> bool:
    """Put the shifted path and its log densities in `scratch`. Halve any shift that overshoots."""
    fitted, scratch, overshot = guide.fitted, guide.scratch, False
    for k in range(count):
        shift = select(moving > 0.0, load(fitted, SHIFT, first + k), 0.0)
        store(fitted, SHIFT, first + k, shift)
        store(scratch, LOW, k, load(fitted, PATH, first + k) + shift)
    evaluate(model, model.log_density_along, t, count, scratch[LOW], guide.noise, scratch[AT_LOW])
    for k in range(count):
        row, shift = first + k, load(fitted, SHIFT, first + k)
        rise = quadratic(shift, load(fitted, SLOPE, row), load(fitted, CURVATURE, row))
        expected = load(fitted, VALUE, row) + rise
        factor = select(expected > -np.inf, 0.5, 1.0)
        factor = select(load(scratch, AT_LOW, k) >= expected - _OVERSHOOT, 1.0, factor)
        store(fitted, SHIFT, row, shift * factor)
        overshot |= any_lane(factor < 1.0)
    return overshot


@kernel
def _step_path(guide: Guide, model: BoundModel, start: int, rows: int, moving: Real) -> None:
    """Where `moving` is positive, take the path and the nodes to the smoothed law."""
    fitted, scratch, chunk = guide.fitted, guide.scratch, guide.scratch.shape[1]
    for first in range(1, rows + 1, chunk):
        count = min(chunk, rows + 1 - first)
        for _ in range(MOST_HALVINGS + 1):
            if not _try_step(guide, model, start + first - 1, first, count, moving):
                break
        for k in range(count):
            row, reach = first + k, load(fitted, REACH, first + k)
            store(fitted, PATH, row, load(scratch, LOW, k))
            store(fitted, VALUE, row, load(scratch, AT_LOW, k))
            # Nodes that spread too fast can meet a wall of the density far from the path.
            wanted = min(NODE * root(load(fitted, VARIANCE, row)), 4.0 * reach)
            set_reach(fitted, row, select(moving > 0.0, wanted, reach))


@kernel
def settle(
    guide: Guide, model: BoundModel, start: int, kept: int, rows: int, refitting: bool
) -> Real:
    """Fit so many rows around their path and, if `refitting`, again until the first `kept` settle.

    It returns the mismatch of each lane that needs a refit and was not given one, and otherwise 0.
    """
    fitted = guide.fitted
    if not guide.frozen:
        values = fitted[VALUE][1:]
        evaluate(model, model.log_density_along, start, rows, fitted[PATH][1:], values, values)
    for number in range(guide.most_rounds):
        frozen = guide.frozen and number == 0
        if not frozen:
            fit_densities(guide, model, start, rows)
        _backward(guide, model, start, rows, frozen)
        far = _forward(guide, start, kept, rows if refitting else kept)
        far = select(far > guide.tolerance, far, 0.0)
        if not refitting:
            return far
        if number == guide.most_rounds - 1 or not any_lane(far > 0.0):
            break
        _step_path(guide, model, start, rows, far)
    return splat(fitted, 0.0)
