"""The particles of the batched filter: an independent twisted filter in each lane.

As in `filter`, each particle's noise is drawn from the guide's law, in opposite pairs, the model's
own move is applied, and the weight corrects for the change of law. The guide's view of the later
data enters the weights only for the moment of resampling, which happens at fixed times. No lane
therefore branches on its own weights, and each reads only its own column of random numbers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.guided.guide import (
    DIRECTION,
    SCALE,
    Guide,
    ahead_at,
    log_ahead,
    twist_at,
    twisted_noise,
)
from smcinfer.filters.guided.lane_branches import draw_branches
from smcinfer.filters.guided.nodes import evaluate
from smcinfer.filters.guided.windows import WINDOW, fit_window, record_reference
from smcinfer.kernels.compiler.hints import widest
from smcinfer.kernels.compiler.jit import Floats, Words, entry_point, inline, kernel
from smcinfer.kernels.compiler.lanes import LANES, Lanes, any_lane, load, select, splat, store
from smcinfer.kernels.memory import aligned_zeros, shaped
from smcinfer.kernels.random import Stream, normals, seed_each_lane, uniforms
from smcinfer.kernels.vector_math import exp, log
from smcinfer.models.compiler.lanes import BRANCH_VALUES, ROWS_PER_TIME, SAME_STATES, load_batch
from smcinfer.models.compiler.program import BoundModel

# The model scores a stretch of steps in one call, since a call for a few rows is mostly overhead.
_MOST_STEPS, _MOST_ROWS = 16, 32  # so many scales' product cannot underflow; rows stay in the cache
# The planes of `particles`, and the rows of `sums`.
_LOG_WEIGHT, _AHEAD, WEIGHT = range(3)
_TOTAL, _LOGS, _FAR = range(3)


class LaneParticles(NamedTuple):
    """One thread's particles.

    Attributes:
        particles: It is shaped (plane, particle, lane).
        states: Before a stretch of steps and after each of them, shaped (step, particle, lane).
        scratch: The same in shape: the log densities of a stretch, or parents.
        noise: It is shaped (noise, particle, lane).
        sums: A few values for each lane, shaped (1, row, lane).
        interval: The steps from one resampling to the next.
        branch_laws: As in `LaneProgram`. It fills `laws`, which is otherwise None, so that the
            code for branches is compiled only for a model that has them.
    """

    particles: Floats
    states: Floats
    scratch: Floats
    noise: Floats
    sums: Floats
    interval: int
    branch_laws: int
    laws: Floats | None


class Trace(NamedTuple):
    """What a run of one batch records besides its likelihoods. What is not wanted has no rows.

    Attributes:
        ancestors: It gets each particle's parent, shaped (resampling, particle, lane).
        lineage: The particle to follow between resamplings, shaped (stretch, lane).
        paths: It gets that particle's states, shaped (time, lane).
        reference: It gets the first lane's guide, as `Guide.reference`.
    """

    ancestors: NDArray[np.int32]
    lineage: NDArray[np.int32]
    paths: Floats
    reference: Floats


NO_TRACE = Trace(
    np.zeros((0, 0, 0), np.int32), np.zeros((0, 0), np.int32), np.zeros((0, 0)), np.zeros((0, 0))
)


def new_lane_particles(
    count: int, noise_dim: int, interval: int, branch_laws: int
) -> LaneParticles:
    steps = min(max(_MOST_ROWS // count, 1), _MOST_STEPS)
    planes = (WEIGHT + 1, steps + 1, steps + 1, noise_dim)
    blocks = (aligned_zeros((size, count, LANES)) for size in planes)
    particles, states, scratch, noise = blocks
    sums = aligned_zeros((1, _FAR + 1, LANES))
    laws = aligned_zeros((count, BRANCH_VALUES, LANES)) if branch_laws else None
    return LaneParticles(particles, states, scratch, noise, sums, interval, branch_laws, laws)


@kernel
def _take_logs(values: Floats) -> None:
    for lane in range(LANES):
        widest(4)
        values[lane] = log(values[lane])


@inline
def _add_log(sums: Floats, factor: Lanes) -> None:
    store(sums, 0, _LOGS, factor)
    _take_logs(sums[0, _LOGS])
    store(sums, 0, _TOTAL, load(sums, 0, _TOTAL) + load(sums, 0, _LOGS))


@inline
def _draw_noise(fitted: Floats, row: int, step: int, own: LaneParticles, stream: Stream) -> None:
    """Twist the one combination of the noises that moves the state, and weight for that."""
    particles, noise = own.particles, own.noise
    noises, count = noise.shape[0], noise.shape[1]
    draws = shaped(normals(stream, (count + 1) // 2 * noises * LANES), (count, noises, LANES))
    for i in range(count):
        pair, sign = i >> 1, 1.0 - 2.0 * (i & 1)
        if noises == 1:
            plain = sign * load(draws, pair, 0)
        else:
            plain = splat(noise, 0.0)
            for k in range(noises):
                plain += load(fitted, DIRECTION + k, row) * (sign * load(draws, pair, k))
        twisted, log_ratio = twisted_noise(twist_at(fitted, row), load(own.states, step, i), plain)
        store(particles, _LOG_WEIGHT, i, load(particles, _LOG_WEIGHT, i) + log_ratio)
        if noises == 1:
            store(noise, 0, i, twisted)
        else:
            for k in range(noises):
                change = load(fitted, DIRECTION + k, row) * (twisted - plain)
                store(noise, k, i, sign * load(draws, pair, k) + change)


@inline
def _score(model: BoundModel, t: int, steps: int, own: LaneParticles) -> None:
    """Add the log densities of a stretch that began at time t, and make its end the next start."""
    states, densities, count = own.states, own.scratch, own.noise.shape[1]
    evaluate(model, model.log_density, t, steps * count, states[1], own.noise, densities)
    for i in range(count):
        total = load(own.particles, _LOG_WEIGHT, i)
        for step in range(steps):
            # A particle without weight stays so, whatever the model now makes of it.
            total = select(total == -np.inf, total, total + load(densities, step, i))
        store(own.particles, _LOG_WEIGHT, i, total)
        store(states, 0, i, load(states, steps, i))


@kernel
def _weigh(fitted: Floats, row: int, own: LaneParticles) -> None:
    """Find weights with a mean of 1 that look ahead, and add their log mean to the total."""
    particles, count, ahead = own.particles, own.noise.shape[1], ahead_at(fitted, row)
    peak, total = splat(particles, -1e300), splat(particles, 0.0)
    for i in range(count):
        store(particles, _AHEAD, i, log_ahead(ahead, load(own.states, 0, i)))
        store(particles, WEIGHT, i, load(particles, _LOG_WEIGHT, i) + load(particles, _AHEAD, i))
        peak = max(peak, load(particles, WEIGHT, i))
    for i in range(count):
        store(particles, WEIGHT, i, load(particles, WEIGHT, i) - peak)
        weights = particles[WEIGHT, i]
        for lane in range(LANES):
            widest(4)
            weights[lane] = exp(weights[lane])
        total += load(particles, WEIGHT, i)
    mean = total * (1.0 / count)
    for i in range(count):
        store(particles, WEIGHT, i, load(particles, WEIGHT, i) / mean)
    store(own.sums, 0, _TOTAL, load(own.sums, 0, _TOTAL) + peak)
    _add_log(own.sums, mean)


@kernel
def _resample(own: LaneParticles, stream: Stream, trace: Trace, number: int) -> None:
    """Systematically, in each lane. A lane with no weight left keeps none.

    Each parent marks the place of its first child, where a later one overwrites it if it has none.
    A search for each child's parent would mispredict its branches.
    """
    particles, states, count = own.particles, own.states, own.noise.shape[1]
    rows = shaped(own.scratch, (1, count + 2, LANES))  # the marks, one to spare, and a place
    marks, place = rows[0], rows[0, count + 1]
    for i in range(count):
        store(rows, 0, i, 0.0)
    reached = 1.0 - load(shaped(uniforms(stream, LANES), (1, 1, LANES)), 0, 0)
    for parent in range(1, count):
        reached += load(particles, WEIGHT, parent - 1)
        store(rows, 0, count + 1, select(reached < count, reached, splat(rows, count)))
        for lane in range(LANES):
            marks[np.uint64(np.int64(place[lane])), lane] = parent
    for i in range(count):
        alive = load(particles, WEIGHT, i) > 0.0
        store(particles, _AHEAD, i, select(alive, -load(particles, _AHEAD, i), -np.inf))
        store(states, 1, i, load(states, 0, i))
    for i in range(count):
        store(rows, 0, i, max(load(rows, 0, i), load(rows, 0, max(i - 1, 0))))
        for lane in range(LANES):
            chosen = np.uint64(np.int64(marks[i, lane]))
            states[0, i, lane] = states[1, chosen, lane]
            particles[_LOG_WEIGHT, i, lane] = particles[_AHEAD, chosen, lane]
        if len(trace.ancestors):
            for lane in range(LANES):
                trace.ancestors[number, i, lane] = marks[i, lane]


@kernel
def _filter_window(
    fitted: Floats,
    model: BoundModel,
    start: int,
    own: LaneParticles,
    laws: Floats | None,
    stream: Stream,
    trace: Trace,
) -> None:
    times, states, count = len(model.y) - 1, own.states, own.noise.shape[1]
    first, stop, log_weights = start, min(start + WINDOW, times), own.particles[_LOG_WEIGHT:]
    model.packed[ROWS_PER_TIME], model.packed[SAME_STATES] = count, False
    while first < stop:
        number, scales = first // own.interval, splat(fitted, 1.0)
        end = min(first + len(states) - 1, (number + 1) * own.interval, stop)
        for t in range(first, end):
            row, step = t - start + 1, t - first
            if laws is not None and t:
                evaluate(model, own.branch_laws, t, count, states[step], own.noise, laws)
                draw_branches(fitted, row, laws, stream, states[step + 1 :], log_weights)
            else:
                _draw_noise(fitted, row, step, own, stream)
                scales *= load(fitted, SCALE, row)
                move = model.move if t else model.initial
                evaluate(model, move, t, count, states[step], own.noise, states[step + 1])
            if len(trace.paths):
                for lane in range(LANES):
                    trace.paths[t, lane] = states[step + 1, trace.lineage[number, lane], lane]
        _score(model, first, end - first, own)
        _add_log(own.sums, scales)
        if end % own.interval == 0 or end == times:
            _weigh(fitted, end - start, own)
            if end < times:
                _resample(own, stream, trace, number)
        first = end


@entry_point
def filter_lanes(
    guide: Guide,
    model: BoundModel,
    own: LaneParticles,
    stream: Stream,
    trace: Trace,
    packed: Floats,
    seeds: Words,
    refitting: bool,
    log_likelihoods: Floats,
    deferred: Floats,
) -> None:
    """Filter under each row of packed values, with its own seed.

    Unless `refitting`, a row whose guide needs a refit gets its mismatch in `deferred`, and no
    result. That spares its neighbours the wait.
    """
    times, sums = len(model.y) - 1, own.sums
    for first in range(0, len(packed), LANES):
        load_batch(model, packed, first)
        seed_each_lane(stream, seeds[first:])
        for i in range(own.noise.shape[1]):
            store(own.states, 0, i, 0.0)
            store(own.particles, _LOG_WEIGHT, i, 0.0)
        store(sums, 0, _TOTAL, 0.0)
        far = splat(sums, 0.0)
        for start in range(0, times, WINDOW):
            far = max(far, fit_window(guide, model, start, refitting))
            if not any_lane(far == 0.0):
                break
            _filter_window(guide.fitted, model, start, own, own.laws, stream, trace)
            record_reference(guide, model, start, trace.reference)
        store(sums, 0, _FAR, far)
        for lane in range(min(LANES, len(packed) - first)):
            log_likelihoods[first + lane] = sums[0, _TOTAL, lane]
            deferred[first + lane] = sums[0, _FAR, lane]
