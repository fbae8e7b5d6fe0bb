"""The nudged filter with proper weights (Akyildiz & Miguez 2020, section 5.1).

Under a linear Gaussian observation the gradient nudge is an affine map. Each particle is nudged
with a small probability, so its proposal is a mixture of the transition and its image under that
map, and the weight divides by that mixture's density.
"""

import math
from dataclasses import KW_ONLY, dataclass

import numpy as np

from smcinfer.errors import InputError, require_between, require_count
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, propagate
from smcinfer.filters.engine.plan import Plan, StepError
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.kernels.compiler.jit import Floats, allocating, inline
from smcinfer.kernels.linalg import add_product, blend, cholesky, log_normals, transpose, whiten
from smcinfer.kernels.matrices import assign, blas_product, identity, normal_block, solve
from smcinfer.kernels.random import Stream, uniforms
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@allocating
def _nudge_and_weigh(
    settings: tuple[float, float],
    model: BoundModel,
    t: int,
    parents: Floats,
    x: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    (step, share), (states, n) = settings, x.shape
    means, root = gaussian.transition_law(model, t, parents)
    assign(means, x)
    add_product(root, normal_block(stream, states, n, 1.0), x)
    errors, noise_cov = gaussian.errors_at(model, t, x)
    observation_factor, noise_root = (
        gaussian.linear_observation_factor(model, t, x, identity(states)),
        cholesky(noise_cov),
    )
    whiten(noise_root, observation_factor)
    whiten(noise_root, errors)
    across, draws = transpose(observation_factor), uniforms(stream, n)
    gradients = blas_product(across, errors)
    for row in range(states):
        for i in range(n):
            x[row, i] += step * gradients[row, i] if draws[i] < share else 0.0

    # A nudge multiplies the whitened error by this matrix, which therefore also undoes it.
    effect = blend(
        1.0, identity(len(observation_factor)), -step, blas_product(observation_factor, across)
    )
    errors = gaussian.errors_at(model, t, x)[0]
    whiten(noise_root, errors)
    log_jacobian = solve(effect, errors)
    if log_jacobian == -np.inf:
        raise StepError("ProperNuPF needs another step size, as its nudge cannot be inverted")
    away, plain, nudged = blend(1.0, x, -1.0, means), np.zeros(n), np.zeros(n)
    log_normals(root, blend(1.0, away, -step, blas_product(across, errors)), nudged)
    log_normals(root, away, plain)
    log_density(model, t, x, log_factors)
    for i in range(n):
        ratio = nudged[i] - log_jacobian - plain[i]
        peak = max(ratio, 0.0)
        mixture = (1.0 - share) * math.exp(-peak) + share * math.exp(ratio - peak)
        log_factors[i] -= peak + math.log(mixture)


@inline
def _step(
    settings: tuple[float, float],
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    observed = is_observed(model, t)
    if observed:
        _nudge_and_weigh(settings, model, t, parents, particles, log_factors, stream)
    else:
        propagate(model, t, parents, particles, stream)
    return observed


_LOOP = filtering_loop(_step)


@dataclass(frozen=True, repr=False)
class ProperNuPF(Filter):
    """The nudged filter with weights that correct for the nudge, which makes it unbiased.

    It needs a linear Gaussian observation, and additive Gaussian state noise of full rank.

    Attributes:
        step: The nudge adds `step` times the gradient of the log density.
        nudged: How many are nudged on average; by default the square root of the particle count.
    """

    step: float = 0.1
    _: KW_ONLY
    nudged: int | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_ordinary_resampling()
        require_between("step", self.step, 0.0, math.inf)
        count = 0 if self.nudged is None else require_count("nudged", self.nudged)
        if count > (self.particles or count):
            raise InputError(f"Cannot nudge {count} of {self.particles} particles.")

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian.gaussian_observation(self, model, linear=True)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        share = min((self.nudged or math.sqrt(particles)) / particles, 1.0)
        return Plan(_LOOP, (float(self.step), share), model.state_dim * particles)
