"""The guide of the batched filter, with one parameter value in each lane.

It is fitted for one window of the series at a time, so that its memory stays in the cache however
long the series is. The first fit is around a frozen reference path. A lane whose own smoothed law
then proves far from that path fits again around its own, until it settles. Whether it does so
depends on its parameters alone, so each lane's guide is a function of them and of frozen values.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.filters.guided.formulas import (
    MOST_HALVINGS,
    NODE,
    OVERSHOOT,
    finite_or_zero,
    parabola,
    pulled_back,
    quadratic,
)
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import (
    LANES,
    Lanes,
    any_lane,
    load,
    root,
    rough_inverse_root,
    select,
    splat,
    store,
)
from smcinfer.kernels.memory import aligned_zeros, shaped
from smcinfer.models.compiler.program import BoundModel

WINDOW = 256
# The later times that a window looks at, with a reference to end on and without one.
LOOKAHEAD, COLD_LOOKAHEAD = 32, 128
_CHUNK = 8  # times at which the model is evaluated at once
_MOST_ROUNDS, _MOST_COLD_ROUNDS = 8, 40

# The planes of `fitted`. Row r is for time start + r - 1, so row 0 is the last window's end.
PATH, REACH, INVERSE_REACH = range(3)
VALUE, SLOPE, CURVATURE = range(3, 6)  # of the log density
AHEAD_SLOPE, AHEAD_CURVATURE = range(6, 8)  # of the log density of the later data
# The twisted noise has the sd SCALE, and the mean MEAN + MEAN_SLOPE w + MEAN_BEND w^2.
SCALE, MEAN, MEAN_SLOPE, MEAN_BEND = range(8, 12)
# Under the smoothed law, u is CARRIED w + OFFSET, plus a noise whose variance is ADDED.
_CARRIED, _OFFSET, _ADDED, _SHIFT, _VARIANCE = range(12, 17)
DIRECTION = 17  # and on, one for each noise: the unit vector along which they move the state
_SKEW = AHEAD_CURVATURE + 1  # the last column of a reference
_SKEW_WEIGHT, _MOST_SKEW = 0.1, 3.0
# The planes of `scratch`.
_LOW, _HIGH, _VALUE, _BELOW, _ABOVE, _DRIFT, _FROM_LOW, _FROM_HIGH, _KICKED = range(9)


class LaneGuide(NamedTuple):
    """The buffers and settings of one thread's guide.

    Attributes:
        fitted: It is shaped (plane, row, lane).
        scratch: The model's values over one chunk, shaped (plane, row, lane).
        kicks: For each noise, a chunk of noises with that one at 1; and last, one of zeros.
        reference: A row for each time, with the planes up to `AHEAD_CURVATURE` and then the skew.
        cold: Whether there is no reference, so that each lane finds its path from nothing.
        frozen: Whether the reference's quadratics hold for any parameters.
        tolerance: The mismatch between a lane's path and its smoothed law that needs no refit.
        keeps: Whether the particles read the log density's quadratics, so that it must keep them.
    """

    fitted: Floats
    scratch: Floats
    kicks: Floats
    reference: Floats
    cold: bool
    frozen: bool
    tolerance: float
    keeps: bool


def new_lane_guide(
    noise_dim: int, reference: Floats | None, density_varies: bool, tolerance: float, keeps: bool
) -> LaneGuide:
    kicks = aligned_zeros((noise_dim + 1, _CHUNK, noise_dim, LANES))
    for noise in range(noise_dim):
        kicks[noise, :, noise] = 1.0
    return LaneGuide(
        aligned_zeros((DIRECTION + noise_dim, 1 + WINDOW + COLD_LOOKAHEAD, LANES)),
        aligned_zeros((_KICKED + noise_dim, _CHUNK + 1, LANES)),
        kicks,
        new_reference(0) if reference is None else reference,
        reference is None,
        reference is not None and not density_varies,
        tolerance,
        keeps,
    )


def new_reference(times: int) -> Floats:
    return np.zeros((times, _SKEW + 1))


@inline
def evaluate(
    model: BoundModel, function: int, t: int, rows: int, x: Floats, noise: Floats, out: Floats
) -> None:
    """Call one of the model's functions on so many rows of lanes."""
    call_block(function, model.packed, t, model.y, shaped(x, (1, rows)), noise, out)


@kernel
def _moves(model: BoundModel, t: int, rows: int, x: Floats, noise: Floats, out: Floats) -> None:
    first = int(t == 0)
    if first:
        evaluate(model, model.initial, 0, 1, x, noise, out)
    evaluate(model, model.move, t + first, rows - first, x[first:], noise, out[first:])


@kernel
def _evaluate_chunk(
    guide: LaneGuide, model: BoundModel, t: int, row: int, rows: int, frozen: bool
) -> None:
    """The model's values at the three nodes, for so many rows from this one, which is time t."""
    fitted, scratch, still = guide.fitted, guide.scratch, guide.kicks[model.noise_dim]
    for k in range(rows + 1):
        path, reach = load(fitted, PATH, row + k - 1), load(fitted, REACH, row + k - 1)
        store(scratch, _LOW, k, path - reach)
        store(scratch, _HIGH, k, path + reach)
    paths = fitted[PATH][row - 1 :]
    for node in range(3):
        x = paths if node == 0 else scratch[_LOW + node - 1]
        _moves(model, t, rows, x, still, scratch[_DRIFT + node])
        if not frozen:
            evaluate(model, model.log_density, t, rows, x[1:], still, scratch[_VALUE + node])
    for noise in range(model.noise_dim):
        _moves(model, t, rows, paths, guide.kicks[noise], scratch[_KICKED + noise])


@inline
def _noise_size(guide: LaneGuide, noises: int, k: int, row: int, drift: Lanes) -> Lanes:
    """How far a unit of noise moves the state. Several noises also get their direction."""
    if noises == 1:
        return finite_or_zero(load(guide.scratch, _KICKED, k) - drift)
    variance = splat(0.0)
    for noise in range(noises):
        loading = finite_or_zero(load(guide.scratch, _KICKED + noise, k) - drift)
        store(guide.fitted, DIRECTION + noise, row, loading)
        variance += loading * loading
    size = root(variance)
    scale = select(size > 1e-140, 1.0 / size, 0.0)
    for noise in range(noises):
        store(
            guide.fitted, DIRECTION + noise, row, load(guide.fitted, DIRECTION + noise, row) * scale
        )
    if_none = select(size > 1e-140, load(guide.fitted, DIRECTION, row), 1.0)
    store(guide.fitted, DIRECTION, row, if_none)
    return size


@kernel
def _backward(
    guide: LaneGuide, model: BoundModel, start: int, rows: int, frozen: bool, keeping: bool
) -> None:
    """Fit each time's approximations, and take in the later data. Refits need them `keeping`."""
    fitted, scratch, reference = guide.fitted, guide.scratch, guide.reference
    slope_ahead = curvature_ahead = splat(0.0)
    if not guide.cold:
        last = reference[start + rows - 1]
        curvature_ahead = splat(last[AHEAD_CURVATURE])
        slope_ahead = last[AHEAD_SLOPE] - curvature_ahead * (load(fitted, PATH, rows) - last[PATH])
    for first in range((rows - 1) // _CHUNK * _CHUNK + 1, 0, -_CHUNK):
        count = min(_CHUNK, rows + 1 - first)
        _evaluate_chunk(guide, model, start + first - 1, first, count, frozen)
        for k in range(count - 1, -1, -1):
            row = first + k
            if frozen:
                now = reference[start + row - 1]
                value, slope, curvature = (
                    splat(now[VALUE]),
                    splat(now[SLOPE]),
                    splat(now[CURVATURE]),
                )
            else:
                value, inverse = load(scratch, _VALUE, k), load(fitted, INVERSE_REACH, row)
                slope, second = parabola(
                    load(scratch, _BELOW, k), value, load(scratch, _ABOVE, k), inverse
                )
                curvature = max(-second, 0.0)
            if keeping:
                store(fitted, VALUE, row, value)
                store(fitted, SLOPE, row, slope)
                store(fitted, CURVATURE, row, curvature)
            store(fitted, AHEAD_SLOPE, row, slope_ahead)
            store(fitted, AHEAD_CURVATURE, row, curvature_ahead)
            slope, curvature = slope + slope_ahead, curvature + curvature_ahead
            usable = abs(slope) + curvature < 1e150
            slope, curvature = select(usable, slope, 0.0), select(usable, curvature, 0.0)

            low, drift, high = (
                load(scratch, _FROM_LOW, k),
                load(scratch, _DRIFT, k),
                load(scratch, _FROM_HIGH, k),
            )
            persistence, bend = parabola(low, drift, high, load(fitted, INVERSE_REACH, row - 1))
            size = _noise_size(guide, model.noise_dim, k, row, drift)
            drift, reach = (
                finite_or_zero(drift - load(fitted, PATH, row)),
                load(fitted, REACH, row - 1),
            )
            mean_drift = drift + bend * (reach * reach) * (0.5 / NODE**2)

            variance = size * size
            scale = rough_inverse_root(min(1.0 + variance * curvature, 1e30))
            shrink = scale * scale
            pull = slope - curvature * mean_drift
            slope_ahead, curvature_ahead = pulled_back(pull, curvature, shrink, persistence, bend)

            twist, added = shrink * size, shrink * variance
            store(fitted, SCALE, row, scale)
            store(fitted, MEAN, row, twist * (slope - curvature * drift))
            store(fitted, MEAN_SLOPE, row, -(twist * curvature) * persistence)
            store(fitted, MEAN_BEND, row, -(twist * curvature) * (0.5 * bend))
            store(fitted, _CARRIED, row, shrink * persistence)
            store(fitted, _OFFSET, row, mean_drift + added * pull)
            store(fitted, _ADDED, row, added)


@inline
def _least_reach(path: Lanes) -> Lanes:
    """Nodes that were any closer would differ by little more than rounding."""
    return 1e-7 * abs(path) + 1e-70


@inline
def _forward(guide: LaneGuide, start: int, kept: int, rows: int, keeping: bool) -> Lanes:
    """Find the smoothed law, and return its mismatch with the path over the kept rows.

    That is a mean square in the path's sds. Where the log density is skewed, a quadratic is good
    only close to where it was fitted, so those times count again in a sum. They count most where
    the law is wider than the nodes, since that gives the weights a heavy tail.
    """
    fitted, share = guide.fitted, 1.0 / kept
    shift, variance, total = load(fitted, _SHIFT, 0), load(fitted, _VARIANCE, 0), splat(0.0)
    for row in range(1, rows + 1):
        carried = load(fitted, _CARRIED, row)
        shift = finite_or_zero(carried * shift + load(fitted, _OFFSET, row))
        variance = finite_or_zero(carried * carried * variance + load(fitted, _ADDED, row))
        if keeping or row == kept:
            store(fitted, _SHIFT, row, shift)
            store(fitted, _VARIANCE, row, variance)
        if row <= kept:
            inverse, least = load(fitted, INVERSE_REACH, row), _least_reach(load(fitted, PATH, row))
            precision = inverse * inverse
            spread = max(NODE**2 * variance, least * least) * precision - 1.0
            mismatch = NODE**2 * shift * shift * precision + 0.25 * spread * spread
            skew = 0.0 if guide.cold else guide.reference[start + row - 1, _SKEW]
            total += mismatch * ((1.0 + mismatch) * share + select(spread > 0.0, skew, 0.25 * skew))
    return total


@kernel
def _step_path(guide: LaneGuide, model: BoundModel, start: int, rows: int, moving: Lanes) -> None:
    """Move lanes to their smoothed law, holding back wherever the quadratic proves too hopeful."""
    fitted, scratch = guide.fitted, guide.scratch
    for first in range(1, rows + 1, _CHUNK):
        count = min(_CHUNK, rows + 1 - first)
        for _ in range(MOST_HALVINGS):
            for k in range(count):
                shift = select(moving > 0.0, load(fitted, _SHIFT, first + k), 0.0)
                store(fitted, _SHIFT, first + k, shift)
                store(scratch, _LOW, k, load(fitted, PATH, first + k) + shift)
            t, found = start + first - 1, scratch[_VALUE]
            evaluate(model, model.log_density, t, count, scratch[_LOW], found, found)
            overshot = False
            for k in range(count):
                row, shift = first + k, load(fitted, _SHIFT, first + k)
                rise = quadratic(shift, load(fitted, SLOPE, row), load(fitted, CURVATURE, row))
                expected = load(fitted, VALUE, row) + rise
                factor = select(expected > -np.inf, 0.5, 1.0)
                factor = select(load(scratch, _VALUE, k) >= expected - OVERSHOOT, 1.0, factor)
                store(fitted, _SHIFT, row, shift * factor)
                overshot |= any_lane(factor < 1.0)
            if not overshot:
                break
        for row in range(first, first + count):
            path, reach = (
                load(fitted, PATH, row) + load(fitted, _SHIFT, row),
                load(fitted, REACH, row),
            )
            # Nodes that spread too fast can meet a wall of the density far from the path.
            most = select(reach > 0.0, 4.0 * reach, np.inf)
            wanted = max(min(NODE * root(load(fitted, _VARIANCE, row)), most), _least_reach(path))
            reach = select(moving > 0.0, wanted, reach)
            store(fitted, PATH, row, path)
            store(fitted, REACH, row, reach)
            store(fitted, INVERSE_REACH, row, 1.0 / reach)


@inline
def _begin_window(guide: LaneGuide, model: BoundModel, start: int, rows: int) -> None:
    fitted = guide.fitted
    for plane in (PATH, REACH, INVERSE_REACH, _SHIFT, _VARIANCE):
        store(fitted, plane, 0, load(fitted, plane, WINDOW) if start else splat(0.0))
    if not guide.cold:
        for row in range(1, rows + 1):
            for plane in range(PATH, INVERSE_REACH + 1):
                store(fitted, plane, row, guide.reference[start + row - 1, plane])
        return
    if start == 0:
        _moves(
            model, start, start + 1, fitted[PATH], guide.kicks[model.noise_dim], guide.scratch[0]
        )
        store(fitted, PATH, 0, finite_or_zero(load(guide.scratch, 0, 0)))
    for row in range(1, rows + 1):
        store(fitted, PATH, row, load(fitted, PATH, 0))
        store(fitted, REACH, row, 0.0)
        store(fitted, INVERSE_REACH, row, 0.0)


@kernel
def fit_window(guide: LaneGuide, model: BoundModel, start: int, refitting: bool) -> Lanes:
    """Fit the guide for the window from this time on, after the one before it.

    It returns the mismatch of each lane that needs a refit and was not given one, and otherwise 0.
    """
    left = len(model.y) - 1 - start
    kept = min(WINDOW, left)
    rows = min(WINDOW + (COLD_LOOKAHEAD if guide.cold else LOOKAHEAD), left)
    rounds = _MOST_COLD_ROUNDS if guide.cold else _MOST_ROUNDS
    model.packed[0] = 1.0
    _begin_window(guide, model, start, rows)
    for number in range(rounds):
        _backward(guide, model, start, rows, guide.frozen and number == 0, refitting or guide.keeps)
        mismatch = _forward(guide, start, kept, rows if refitting else kept, refitting)
        far = select(mismatch > guide.tolerance, mismatch, 0.0)
        if guide.cold and number == 0:  # as in `guide`, the first nodes are a step's sd apart
            far = splat(1.0)
            for row in range(1, rows + 1):
                store(guide.fitted, _SHIFT, row, 0.0)
        if not refitting:
            return far
        if number == rounds - 1 or not any_lane(far > 0.0):
            break
        _step_path(guide, model, start, rows, far)
    return splat(0.0)


@kernel
def record_reference(guide: LaneGuide, model: BoundModel, start: int, out: Floats) -> None:
    """Copy the window's guide, which is the same in every lane, into a reference."""
    fitted, x, found = guide.fitted, guide.scratch[_LOW], guide.scratch[_VALUE]
    for t in range(start, min(start + WINDOW, len(out))):
        for plane in range(_SKEW):
            out[t, plane] = fitted[plane, t - start + 1, 0]
        far = 2.0 * out[t, REACH]
        store(guide.scratch, _LOW, 0, out[t, PATH] - far)
        x[0, 0] = out[t, PATH] + far
        evaluate(model, model.log_density, t, 1, x, found, found)
        odd = 0.5 * (found[0, 0] - found[0, 1]) - out[t, SLOPE] * far  # which a quadratic lacks
        skew = _SKEW_WEIGHT * odd * odd
        out[t, _SKEW] = skew if skew < _MOST_SKEW else _MOST_SKEW
