"""Particle filters that draw each particle from its own Kalman filter (van der Merwe et al. 2000).

The covariance that a particle carries shapes only its proposal. The weights are exact, so the
likelihood is unbiased; they need the transition's density, and so additive Gaussian state noise.
"""

from dataclasses import dataclass
from typing import ClassVar

from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian import kalman_step
from smcinfer.filters.gaussian.update import gaussian_observation
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@dataclass(frozen=True, repr=False)
class _KalmanProposal(Filter):
    _form: ClassVar[str]
    _usual_particles = 128

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_ordinary_resampling()

    def _carried(self, states: int) -> int:
        return kalman_step.carried_rows(states)

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian_observation(self, model, linear=False)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        return kalman_step.plan(model, self._form, proposing=True)


class EPF(_KalmanProposal):
    """The extended particle filter. Its likelihood is unbiased."""

    _form = "extended"


class UPF(_KalmanProposal):
    """The unscented particle filter. Its likelihood is unbiased."""

    _form = "unscented"
