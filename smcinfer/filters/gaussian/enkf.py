"""The ensemble Kalman filter with perturbed observations (Burgers, van Leeuwen & Evensen 1998)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcinfer.errors import InputError, require_count
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, propagate
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.kernels.compiler.jit import Floats, allocating, inline
from smcinfer.kernels.linalg import add_product, blend, cholesky, scaled, shift
from smcinfer.kernels.matrices import assign, blas_product, blas_product_transposed, normal_block
from smcinfer.kernels.memory import copy, fill
from smcinfer.kernels.random import Stream
from smcinfer.kernels.weights import total_of
from smcinfer.limits import require_memory
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@allocating
def _sample_law(members: Floats) -> tuple[Floats, Floats]:
    """The mean, and a factor of the sample covariance."""
    n, mean = members.shape[1], np.zeros((len(members), 1))
    for row in range(len(members)):
        mean[row, 0] = total_of(members[row]) / n
    scale = 1.0 / math.sqrt(n - 1)
    factor = scaled(scale, members)
    shift(factor, -scale, mean)
    return mean, factor


@allocating
def _assimilate(model: BoundModel, t: int, x: Floats, stream: Stream) -> float:
    n = x.shape[1]
    errors, noise_cov = gaussian.errors_at(model, t, x)
    mean_error, error_factor = _sample_law(errors)
    add_product(cholesky(noise_cov), normal_block(stream, len(errors), n, 1.0), errors)
    # The mean's error rides in an extra column, whose density is the likelihood's term.
    both, logs = np.zeros((len(errors), n + 1)), np.zeros(n + 1)
    for row in range(len(errors)):
        copy(errors[row], both[row])
        both[row, n] = mean_error[row, 0]
    gaussian.update(error_factor, noise_cov, both, logs)
    for row in range(len(errors)):
        copy(both[row, :n], errors[row])
    pull = blas_product_transposed(_sample_law(x)[1], error_factor)
    assign(blend(1.0, x, -1.0, blas_product(pull, errors)), x)
    return float(logs[n])


@inline
def _step(
    workspace: Any,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    propagate(model, t, parents, particles, stream)
    gaussian.require_finite(particles)
    if not is_observed(model, t):
        return False
    fill(log_factors, _assimilate(model, t, particles, stream))
    return True


_LOOP = filtering_loop(_step)


@dataclass(frozen=True, repr=False)
class EnKF(Filter):
    """The ensemble Kalman filter, without inflation or localisation.

    Its likelihood is smooth in the parameters. It is biased, and more members remove the bias only
    for a linear Gaussian model.
    """

    _accepts_rng = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.particles is not None:
            require_count("EnKF's particles", self.particles, 2)
        if self.resampling != Filter.resampling:
            raise InputError("EnKF does not resample.")

    @property
    def unbiased(self) -> bool:
        return False

    @property
    def continuous(self) -> bool:
        return True

    def _needs(self, model: Model) -> tuple[str, ...]:
        size = model.observation_dim
        require_memory("EnKF's matrices", 8 * size * (5 * size + model.state_dim))
        return gaussian.gaussian_observation(self, model, linear=False)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        return Plan(_LOOP, (), model.observation_dim * particles, self_resampling=True)
