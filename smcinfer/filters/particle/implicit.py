"""The implicit particle filter (Chorin & Tu 2012; Askari, Haile, Tu & Fang).

Each particle is placed near the mode of its own posterior. The extended and unscented forms find
that by a Kalman filter per particle. The iterative form finds the most likely noise by damped
Gauss-Newton steps; its weights hold whether or not those have settled.
"""

import math
import numbers
from dataclasses import KW_ONLY, dataclass

import numpy as np

from smcinfer.errors import InputError, require_choice
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, move, propagate
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian import kalman_step
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.kernels.compiler.jit import Floats, allocating, inline
from smcinfer.kernels.linalg import blend, transpose
from smcinfer.kernels.matrices import blas_product, column_of, largest
from smcinfer.kernels.random import Stream
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

_MOST_STEPS = 30
_SETTLED = 1e-2  # in sds of the noise


@allocating
def _likeliest_noise(model: BoundModel, t: int, parent: Floats) -> tuple[Floats, Floats]:
    """The mode, and the whitened factor B there."""
    mean, loading = gaussian.transition(model, t, parent)
    noise, steps = np.zeros((model.noise_dim, 1)), 0
    while True:
        x = blend(1.0, mean, 1.0, blas_product(loading, noise))
        points = gaussian.around(x, loading, gaussian.NARROW)
        errors, noise_cov = gaussian.errors_at(model, t, points)
        observation_factor = gaussian.slopes(errors, -gaussian.NARROW)
        error = blend(1.0, column_of(errors, 0), 1.0, blas_product(observation_factor, noise))
        gaussian.update(observation_factor, noise_cov, error, np.zeros(1))
        target, steps = blas_product(transpose(observation_factor), error), steps + 1
        if steps == _MOST_STEPS or largest(blend(1.0, target, -1.0, noise)) < _SETTLED:
            return target, observation_factor
        noise = blend(0.5, noise, 0.5, target)


@allocating
def _place(
    sd: float,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    noise, ratios = np.zeros((model.noise_dim, log_factors.size)), np.zeros(log_factors.size)
    for i in range(log_factors.size):
        mode, observation_factor = _likeliest_noise(model, t, column_of(parents, i))
        drawn = gaussian.draw_noise(mode, observation_factor, sd, stream, ratios[i : i + 1])
        for row in range(len(noise)):
            noise[row, i] = drawn[row, 0]
    move(model, t, parents, noise, particles)
    log_density(model, t, particles, log_factors)
    for i in range(log_factors.size):
        log_factors[i] += ratios[i]


@inline
def _step(
    workspace: tuple[float],
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    if not is_observed(model, t):
        propagate(model, t, parents, particles, stream)
        return False
    _place(workspace[0], model, t, parents, particles, log_factors, stream)
    return True


_LOOP = filtering_loop(_step)


@dataclass(frozen=True, repr=False)
class ImplicitPF(Filter):
    """The implicit particle filter. Only the iterative form with `spread=1` is unbiased.

    More particles do not remove the bias of the others.

    Attributes:
        form: "unscented" (U-IPF), "extended" (E-IPF) or "iterative" (I-IPF).
        spread: The variance of a particle's draw, as a share of its posterior's; the paper's alpha.
    """

    form: str = "unscented"
    _: KW_ONLY
    spread: float = 0.05

    _usual_particles = 16

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_ordinary_resampling()
        require_choice("form", self.form, ("unscented", "extended", "iterative"))
        if not (isinstance(self.spread, numbers.Real) and 0 <= self.spread <= 1):
            raise InputError(f"spread must lie from 0 to 1, not {self.spread!r}.")

    @property
    def unbiased(self) -> bool:
        return self.form == "iterative" and self.spread == 1

    @property
    def _keeps_ancestors(self) -> bool:
        return self.unbiased  # the others' points are too close together to be draws of the state

    def _carried(self, states: int) -> int:
        return 0 if self.form == "iterative" else kalman_step.carried_rows(states)

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian.gaussian_observation(self, model, linear=False)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        if self.form == "iterative":
            return Plan(_LOOP, (math.sqrt(self.spread),))
        return kalman_step.plan(model, self.form, self.spread)
