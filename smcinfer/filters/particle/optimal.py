"""The optimal proposal (Doucet, Godsill & Andrieu 2000), and its fully adapted form.

One Kalman update gives the law of every particle's noise given the observation. The model's own
move is applied to a draw from it, and the weight corrects for the change of law. The likelihood is
therefore unbiased for any move, and the proposal is optimal if the noise is additive.
"""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, move
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.filters.particle.auxiliary import (
    FirstStage,
    auxiliary_move,
    defer,
    new_first_stage,
    select,
)
from smcinfer.kernels.compiler.jit import Floats, allocating, inline
from smcinfer.kernels.linalg import transpose
from smcinfer.kernels.matrices import blas_product, duplicate
from smcinfer.kernels.random import Stream
from smcinfer.kernels.resampling import gather
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@allocating
def _adapted_move(
    stage: FirstStage,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    means, loading = gaussian.transition(model, t, parents)
    errors, noise_cov = gaussian.errors_at(model, t, means)
    observation_factor = gaussian.linear_observation_factor(model, t, means, loading)
    forecasts, corrections = np.zeros(log_factors.size), np.zeros(log_factors.size)
    gaussian.update(observation_factor, noise_cov, errors, forecasts)
    if t and stage.active:
        select(stage, forecasts, parents, corrections, stream)
        gather(duplicate(errors), stage.resampler.ancestors, errors)
    noise = gaussian.draw_noise(
        blas_product(transpose(observation_factor), errors),
        observation_factor,
        1.0,
        stream,
        corrections,
    )
    move(model, t, parents, noise, particles)
    log_density(model, t, particles, log_factors)
    for i in range(log_factors.size):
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
    if is_observed(model, t):
        _adapted_move(stage, model, t, parents, particles, log_factors, stream)
    else:
        auxiliary_move(stage, model, t, parents, particles, log_factors, stream)
    return True


_LOOP = filtering_loop(_step, redraw=defer)


@dataclass(frozen=True, repr=False)
class OptimalPF(Filter):
    """The optimal-proposal filter, for a linear Gaussian observation. It is unbiased.

    Attributes:
        fully_adapted: Also choose the parents by the coming observation, at every step.
    """

    _: KW_ONLY
    fully_adapted: bool = False

    _usual_particles = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.fully_adapted, bool):
            raise InputError(f"fully_adapted must be True or False, not {self.fully_adapted!r}.")
        self._require_ordinary_resampling(always=self.fully_adapted)

    @property
    def _threshold(self) -> float:
        return 1.0 if self.fully_adapted else super()._threshold

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian.gaussian_observation(self, model, linear=True)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        stage = new_first_stage(self.fully_adapted, self.resampling, particles)
        return Plan(_LOOP, stage, resampler=stage.resampler)
