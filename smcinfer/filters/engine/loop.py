"""The one filtering loop: resample if the weights are uneven, take a step, reweight.

A filter supplies only its `Step`. The likelihood estimate is the product over time of the weighted
means of the factors by which the steps multiply the weights.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, Indices, entry_point, full_name, inline, kernel
from smcinfer.kernels.memory import aligned_zeros, copy
from smcinfer.kernels.random import Stream, seed_stream
from smcinfer.kernels.resampling import Resampler, draw_ancestors, gather
from smcinfer.kernels.weights import normalise, reweight, weighted_moments
from smcinfer.models.compiler.program import BoundModel

TIME, LOG_TOTAL, ESS, RESAMPLE = range(4)


Workspace = TypeVar("Workspace", contravariant=True)


class Step(Protocol[Workspace]):
    """One time step of a filter, as a kernel. Its blocks are shaped (state, particle)."""

    def __call__(
        self,
        workspace: Workspace,
        model: BoundModel,
        t: int,
        parents: Floats,
        particles: Floats,
        log_factors: Floats,
        stream: Stream,
        /,
    ) -> bool:
        """Move the particles from time t - 1 to time t, and say how to reweight them.

        Args:
            workspace: The filter's own settings and buffers, from its `Plan`.
            model: The model and its data, to be called through `model_calls`.
            t: The time step, from 0.
            parents: The particles of time t - 1, already resampled. The step may overwrite them,
                and at time 0 they hold nothing.
            particles: Where the step writes the particles of time t.
            log_factors: Where it writes the log of each particle's incremental weight.
            stream: The only randomness that it may use.

        Returns:
            Whether it wrote `log_factors`. If it did not, the weights stay as they are.
        """


class Redraw(Protocol[Workspace]):
    """A replacement for ordinary resampling, as a kernel."""

    def __call__(
        self,
        workspace: Workspace,
        resampler: Resampler,
        x: Floats,
        weights: Floats,
        out: Floats,
        stream: Stream,
        /,
    ) -> None:
        """Fill `out` with equally weighted particles that stand for `x` under these weights."""


class ParticleSet(NamedTuple):
    """With the random stream, all that a filter carries from one time to the next."""

    particles: Floats  # (state, particle)
    log_weights: Floats
    weights: Floats
    status: Floats  # indexed by TIME, LOG_TOTAL, ESS and RESAMPLE
    spare: Floats
    log_factors: Floats


class Record(NamedTuple):
    """A row per time of one call of the loop. What is not wanted has no rows."""

    increments: Floats
    ess: Floats
    means: Floats
    sds: Floats
    history: Floats  # (time, state, particle)
    ancestors: Indices  # each particle's parent in the row before


def new_particle_set(states: int, particles: int) -> ParticleSet:
    block = (states, particles)
    row = (particles,)
    return ParticleSet(*map(aligned_zeros, (block, row, row, (4,), block, row)))


def new_record(states: int, particles: int, moments: int = 0, history: int = 0) -> Record:
    """Room for so many times of the moments, and of the particles themselves."""
    increments, ess = np.full((2, moments), np.nan)
    means, sds = np.full((2, moments, states), np.nan)
    ancestors = np.zeros((history, particles), np.uint32)
    return Record(increments, ess, means, sds, np.zeros((history, states, particles)), ancestors)


@kernel
def _equalise(particle_set: ParticleSet) -> tuple[float, float]:
    n = particle_set.weights.size
    for i in range(n):
        particle_set.log_weights[i], particle_set.weights[i] = 0.0, 1.0
    return np.log(float(n)), float(n)


@kernel
def _write(
    record: Record, t: int, increment: float, ess: float, particles: Floats, weights: Floats
) -> None:
    record.increments[t], record.ess[t] = increment, ess
    states = record.means.shape[1]
    for row in range(states):
        record.means[t, row], record.sds[t, row] = weighted_moments(particles[row], weights)
    if len(particles) > states:  # each particle has a variance of its own
        for row in range(states):
            total = within = 0.0
            for i in range(weights.size):
                total, within = total + weights[i], within + weights[i] * particles[states + row, i]
            record.sds[t, row] = np.sqrt(record.sds[t, row] ** 2 + within / total)


@kernel
def _keep(record: Record, row: int, particles: Floats, ancestors: Indices, resampled: bool) -> None:
    for state in range(record.history.shape[1]):
        copy(particles[state], record.history[row, state])
    for i in range(particles.shape[1]):
        record.ancestors[row, i] = ancestors[i] if resampled else i


@inline
def _copy_ancestors(
    workspace: Any, resampler: Resampler, x: Floats, weights: Floats, out: Floats, stream: Stream
) -> None:
    draw_ancestors(resampler, weights, stream)
    gather(x, resampler.ancestors, out)


def filtering_loop(
    step: Step[Workspace], check_every: int = 1, redraw: Redraw[Workspace] = _copy_ancestors
) -> Callable[..., float]:
    """The loop compiled around one filter's step.

    A filter whose weights change slowly saves time by looking at them only every few steps; its
    step must then always return True. `redraw` replaces ordinary resampling.
    """

    def advance(
        workspace: Any,
        model: BoundModel,
        particle_set: ParticleSet,
        stream: Stream,
        resampler: Resampler,
        resample_below: float,
        record: Record,
        seed: np.uint64,
        start: int,
        stop: int,
    ) -> float:
        """The log-likelihood of times start to stop - 1. Ends early if that is -inf or NaN."""
        log_total, ess, resample = particle_set.status[LOG_TOTAL], particle_set.status[ESS], False
        if start == 0:
            seed_stream(stream, seed)
            log_total, ess = _equalise(particle_set)
        else:
            resample = particle_set.status[RESAMPLE] != 0.0
        particles, parents, swapped = particle_set.particles, particle_set.spare, False
        recording, log_likelihood = record.increments.size > 0, 0.0
        for t in range(start, stop):
            particle_set.status[TIME] = t
            if resample:
                redraw(workspace, resampler, particles, particle_set.weights, parents, stream)
                log_total, ess = _equalise(particle_set)
            else:
                particles, parents, swapped = parents, particles, not swapped
            weighted = step(
                workspace, model, t, parents, particles, particle_set.log_factors, stream
            )
            if len(record.history):
                _keep(record, t - start, particles, resampler.ancestors, resample)
            checking, increment = (t + 1) % check_every == 0, 0.0
            if weighted:
                reweight(particle_set.log_weights, particle_set.log_factors)
                if checking or recording or t == stop - 1:
                    increment, log_total, ess = normalise(
                        particle_set.log_weights, log_total, particle_set.weights
                    )
            resample = weighted and checking and ess < resample_below
            log_likelihood += increment
            if not increment > -np.inf:
                break
            if recording:
                _write(record, t - start, increment, ess, particles, particle_set.weights)
        if swapped:
            for row in range(len(particles)):
                copy(particles[row], particle_set.particles[row])
        particle_set.status[LOG_TOTAL], particle_set.status[ESS] = log_total, ess
        particle_set.status[RESAMPLE] = resample
        return log_likelihood

    advance.__qualname__ = f"advance_{full_name(step, redraw)}_{check_every}"
    return entry_point(advance)
