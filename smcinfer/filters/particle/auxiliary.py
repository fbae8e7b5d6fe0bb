"""The auxiliary particle filter (Pitt & Shephard 1999).

Parents are chosen by their weights times a forecast of how well each will explain the coming
observation, and that forecast is divided out of their children's weights. The loop's resampling
cannot see the observation, so it only hands the weights on, and the step resamples.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, propagate
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian.update import moved
from smcinfer.kernels.compiler.jit import Floats, allocating, inline, kernel
from smcinfer.kernels.matrices import assign, duplicate
from smcinfer.kernels.memory import aligned_zeros, copy, fill
from smcinfer.kernels.random import Stream
from smcinfer.kernels.resampling import Resampler, draw_ancestors, gather, new_resampler
from smcinfer.kernels.weights import total_of
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


class FirstStage(NamedTuple):
    active: bool  # if not, the loop resamples as usual
    resampler: Resampler
    weights: Floats


def new_first_stage(active: bool, scheme: str, particles: int) -> FirstStage:
    return FirstStage(active, new_resampler(scheme, particles), aligned_zeros(particles))


@inline
def defer(
    stage: FirstStage, resampler: Resampler, x: Floats, weights: Floats, out: Floats, stream: Stream
) -> None:
    if stage.active:
        copy(weights, stage.weights)
        assign(x, out)
    else:
        draw_ancestors(resampler, weights, stream)
        gather(x, resampler.ancestors, out)


@kernel
def _make_finite(forecasts: Floats) -> None:
    """A parent with no chance of being chosen would bias the likelihood."""
    lowest = np.inf
    for value in forecasts:
        lowest = value if -np.inf < value < lowest else lowest
    for i in range(forecasts.size):
        if not abs(forecasts[i]) < np.inf:
            forecasts[i] = lowest if lowest < np.inf else 0.0


@allocating
def select(
    stage: FirstStage, forecasts: Floats, parents: Floats, corrections: Floats, stream: Stream
) -> None:
    """Resample the parents in place, and give the log factors that their children start with."""
    _make_finite(forecasts)
    weights, peak = stage.weights, -np.inf
    before = total_of(weights)
    for i in range(weights.size):
        weights[i] = math.log(weights[i]) + forecasts[i]
        peak = max(peak, weights[i])
    for i in range(weights.size):
        weights[i] = math.exp(weights[i] - peak)
    expected = peak + math.log(total_of(weights) / before)
    draw_ancestors(stage.resampler, weights, stream)
    gather(duplicate(parents), stage.resampler.ancestors, parents)
    for i in range(weights.size):
        corrections[i] = expected - forecasts[stage.resampler.ancestors[i]]


@allocating
def auxiliary_move(
    stage: FirstStage,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    n, observed = log_factors.size, is_observed(model, t)
    forecasts, corrections = np.zeros(n), np.zeros(n)
    if t and stage.active:
        if observed:
            quiet = moved(model, t, parents, np.zeros((model.noise_dim, n)))
            log_density(model, t, quiet, forecasts)
        select(stage, forecasts, parents, corrections, stream)
    propagate(model, t, parents, particles, stream)
    fill(log_factors, 0.0)
    if observed:
        log_density(model, t, particles, log_factors)
    for i in range(n):
        log_factors[i] += corrections[i]


@inline
def _step(
    stage: FirstStage,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    auxiliary_move(stage, model, t, parents, particles, log_factors, stream)
    return True  # even with no observation, so that the loop hands the weights on


_LOOP = filtering_loop(_step, redraw=defer)


@dataclass(frozen=True, repr=False)
class APF(Filter):
    """The auxiliary particle filter, for a move by `noise` alone. Its likelihood is unbiased.

    The forecast is the observation's density after a move without noise. That is far too narrow
    when the state noise is large beside the observation's, and `BPF` then does better.
    """

    _usual_threshold = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_ordinary_resampling(always=True)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        stage = new_first_stage(True, self.resampling, particles)
        return Plan(_LOOP, stage, resampler=stage.resampler)
