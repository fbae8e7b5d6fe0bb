"""Many copies of one filter, each under its own parameters, advanced together."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from smcinfer.filters.engine.loop import ParticleSet, Record
from smcinfer.filters.engine.model_calls import propagate
from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.kernels.compiler.jit import Floats, Words, entry_point, full_name, inline
from smcinfer.kernels.memory import aligned_zeros, copy, fill, shaped
from smcinfer.kernels.random import Stream, seed_stream, uniforms
from smcinfer.kernels.resampling import Resampler
from smcinfer.kernels.weights import total_of
from smcinfer.models.compiler.program import BoundModel

GROUP = 25  # filters that share a seed, and so always run in order on one thread
SAMPLES = 2  # draws of the state that each filter reports
_STRIDE = 16


class Bank(NamedTuple):
    """A `ParticleSet` per row, with equally weighted draws from it."""

    particles: Floats  # (filter, state and then the carried rows, particle)
    log_weights: Floats
    weights: Floats
    status: Floats
    samples: Floats  # (filter, state, sample)


class BankStep(NamedTuple):
    """What one advance is given and what it reports, with a row per filter."""

    packed: Floats
    observation_covs: Floats
    seeds: Words  # one per group
    increments: Floats
    unnudged: Floats  # the increments before any nudge
    predicted: Floats  # the last samples, moved on by the model
    troubles: Floats  # the first time at which the filter was unreliable, or NaN


def new_bank(filters: int, states: int, estimator: Estimator) -> Bank:
    traits = traits_of(estimator)
    rows, particles = states + traits.carried_rows(states), traits.particles or 0
    shapes = [(rows, particles), (particles,), (particles,), (4,), (states, SAMPLES)]
    return Bank(*(aligned_zeros((filters, *shape)) for shape in shapes))


@inline
def take_point(particles: Floats, i: int, out: Floats, sample: int, stream: Stream) -> None:
    """Fill a column of `out` with a draw of the state from particle i, which is just a point."""
    for state in range(len(out)):
        out[state, sample] = particles[state, i]


@inline
def _seek(weights: Floats, target: float, i: int, passed: float) -> tuple[int, float]:
    """From particle i on, the one where the summed weight exceeds `target`, and the sum before."""
    while i + _STRIDE < weights.size:  # a running sum is slow, so first in strides
        reached = passed + total_of(weights[i : i + _STRIDE])
        if reached > target:
            break
        i, passed = i + _STRIDE, reached
    while i < weights.size - 1 and passed + weights[i] <= target:
        i, passed = i + 1, passed + weights[i]
    return i, passed


@inline
def _log_lift(weights: Floats, total: float, lifts: Floats) -> float:
    """How much the nudge raised the log of the weights' sum."""
    before = 0.0
    for i in range(lifts.size):
        before += (
            weights[i] * math.exp(-lifts[i]) if lifts[i] != 0.0 and weights[i] > 0.0 else weights[i]
        )
    return math.log(total / before)


@cache
def bank_loop(filtering_loop: Any, draw: Any) -> Callable[..., None]:
    loop = inline(filtering_loop.py_func)  # a call, with its many arguments, would show

    def advance(
        workspace: Any,
        model: BoundModel,
        scratch: ParticleSet,
        stream: Stream,
        resampler: Resampler,
        resample_below: float,
        record: Record,
        lifts: Floats,
        trouble: Floats,
        bank: Bank,
        step: BankStep,
        start: int,
        stop: int,
        first_group: int,
        group_stride: int,
    ) -> None:
        for group in range(first_group, step.seeds.size, group_stride):
            seed_stream(stream, step.seeds[group])
            for k in range(group * GROUP, min((group + 1) * GROUP, step.increments.size)):
                particle_set = ParticleSet(
                    bank.particles[k], bank.log_weights[k], bank.weights[k], bank.status[k],
                    scratch.spare, scratch.log_factors,
                )  # fmt: skip
                copy(step.packed[k], model.packed)
                copy(
                    step.observation_covs[k],
                    shaped(model.observation_cov, (model.observation_cov.size,)),
                )
                propagate(model, start, bank.samples[k], step.predicted[k], stream)
                seed = step.seeds[group] + np.uint64(k + 1)  # used only at time 0
                fill(trouble, np.nan)
                step.increments[k] = loop(
                    workspace,
                    model,
                    particle_set,
                    stream,
                    resampler,
                    resample_below,
                    record,
                    seed,
                    start,
                    stop,
                )
                step.troubles[k] = trouble[0] if trouble.size else np.nan
                total = total_of(particle_set.weights)
                step.unnudged[k] = step.increments[k]
                if step.increments[k] > -np.inf:
                    if lifts.size:
                        step.unnudged[k] -= _log_lift(particle_set.weights, total, lifts)
                    uniform, i, passed = uniforms(stream, 1)[0], 0, 0.0
                    for sample in range(SAMPLES):
                        target = (sample + uniform) * total / SAMPLES
                        i, passed = _seek(particle_set.weights, target, i, passed)
                        draw(particle_set.particles, i, bank.samples[k], sample, stream)

    advance.__qualname__ = f"bank_{full_name(filtering_loop.py_func, draw)}"
    return entry_point(advance)
