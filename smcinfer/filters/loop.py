"""The one filtering loop: resample if the weights are uneven, take a step, reweight.

A filter supplies only the step, `step(workspace, model, t, parents, particles, gains, stream)`.
It writes the particles of time t and the logs of their weight factors, and returns False if it
left the weights alone. The likelihood estimate is the product over time of the weighted means of
those factors.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smcinfer.kernels.jit import Floats, entry_point, kernel
from smcinfer.kernels.memory import aligned_zeros, copy
from smcinfer.kernels.random import Stream, seed_stream
from smcinfer.kernels.resampling import Resampler, draw_ancestors, gather
from smcinfer.kernels.weights import reweight, weighted_moments
from smcinfer.models.program import BoundModel

TIME, LOG_TOTAL, ESS = range(3)


class Swarm(NamedTuple):
    """With the random stream, all that a filter carries from one time to the next."""

    particles: Floats  # (state, particle)
    log_weights: Floats
    weights: Floats
    status: Floats  # indexed by TIME, LOG_TOTAL and ESS
    spare: Floats
    gains: Floats


class Record(NamedTuple):
    """A row per time, or no rows when only the likelihood is wanted."""

    increments: Floats
    ess: Floats
    means: Floats
    sds: Floats


def new_swarm(states: int, particles: int) -> Swarm:
    block = (states, particles)
    row = (particles,)
    return Swarm(*map(aligned_zeros, (block, row, row, (3,), block, row)))


def new_record(times: int, states: int) -> Record:
    return Record(*(np.full(shape, np.nan) for shape in [times] * 2 + [(times, states)] * 2))


@kernel
def _equalise(swarm: Swarm) -> tuple[float, float]:
    n = swarm.weights.size
    for i in range(n):
        swarm.log_weights[i], swarm.weights[i] = 0.0, 1.0
    return np.log(float(n)), float(n)


@kernel
def _write(
    record: Record, t: int, increment: float, ess: float, particles: Floats, weights: Floats
) -> None:
    record.increments[t], record.ess[t] = increment, ess
    for row in range(record.means.shape[1]):
        record.means[t, row], record.sds[t, row] = weighted_moments(particles[row], weights)


def filtering_loop(step: Callable[..., bool]) -> Callable[..., float]:
    """The loop compiled around one filter's step."""

    def advance(
        workspace: Any,
        model: BoundModel,
        swarm: Swarm,
        stream: Stream,
        resampler: Resampler,
        resample_below: float,
        record: Record,
        seed: np.uint64,
        start: int,
        stop: int,
    ) -> float:
        """The log-likelihood of times start to stop - 1. Ends early if that is -inf or NaN."""
        log_total, ess = swarm.status[LOG_TOTAL], swarm.status[ESS]
        if start == 0:
            seed_stream(stream, seed)
            log_total, ess = _equalise(swarm)
        particles, parents, swapped = swarm.particles, swarm.spare, False
        log_likelihood = 0.0
        for t in range(start, stop):
            swarm.status[TIME] = t
            if t > 0 and ess < resample_below:
                draw_ancestors(resampler, swarm.weights, stream)
                gather(particles, resampler.ancestors, parents)
                log_total, ess = _equalise(swarm)
            else:
                particles, parents, swapped = parents, particles, not swapped
            increment = 0.0
            if step(workspace, model, t, parents, particles, swarm.gains, stream):
                increment, log_total, ess = reweight(
                    swarm.log_weights, log_total, swarm.gains, swarm.weights
                )
            log_likelihood += increment
            if not increment > -np.inf:
                break
            if record.increments.size:
                _write(record, t, increment, ess, particles, swarm.weights)
        if swapped:
            for row in range(len(particles)):
                copy(particles[row], swarm.particles[row])
        swarm.status[LOG_TOTAL], swarm.status[ESS] = log_total, ess
        return log_likelihood

    advance.__qualname__ = f"advance_{step.__module__.rpartition('.')[2]}_{step.__name__}"
    return entry_point(advance)
