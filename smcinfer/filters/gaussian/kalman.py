"""The Kalman filter, and its extended and unscented forms: a bank of one, with no randomness."""

import math
from dataclasses import dataclass
from typing import ClassVar

from smcinfer.errors import InputError
from smcinfer.filters.engine.filter import Filter, FilterEvaluator
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian import kalman_step, recursion
from smcinfer.filters.gaussian.update import gaussian_observation
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model
from smcinfer.models.systems.linear_gaussian import Matrices
from smcinfer.series.observations import Data


@dataclass(frozen=True, repr=False)
class _OneGaussian(Filter):
    _form: ClassVar[str]

    def __post_init__(self) -> None:
        if self.particles not in (None, 1) or self.resampling != Filter.resampling:
            raise InputError(f"{type(self).__name__} has no particles to count or resample.")
        object.__setattr__(self, "particles", 1)
        super().__post_init__()

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    @property
    def unbiased(self) -> bool:
        return self._form == "linear"

    @property
    def continuous(self) -> bool:
        return True

    def _carried(self, states: int) -> int:
        return kalman_step.carried_rows(states)

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian_observation(self, model, linear=self._form == "linear")

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        return kalman_step.plan(model, self._form, alone=True)


class Kalman(_OneGaussian):
    """The exact likelihood of a linear Gaussian model. Each step checks that the move is linear."""

    _form = "linear"

    def _evaluator(self, y: Data, model: Model | None) -> FilterEvaluator:
        return _KalmanEvaluator(y, model, self)


class _KalmanEvaluator(FilterEvaluator):
    """If a model gives its matrices, a likelihood needs neither its functions nor the engine."""

    def run(self, values: dict[str, float], seed: int) -> float:
        matrices = self.model.constants
        if not (self.spec.family.is_linear_gaussian and isinstance(matrices, Matrices)):
            return super().run(values, seed)
        try:
            stacks = matrices.stacks(self.parameters.assembled(values))
            found = recursion.log_likelihood(self.padded[1:], *stacks)
        except InputError:
            found = math.nan
        # The general filter says what is wrong, and where.
        return super().run(values, seed) if math.isnan(found) else found


class EKF(_OneGaussian):
    """The extended Kalman filter, with derivatives by differences. It is approximate."""

    _form = "extended"


class UKF(_OneGaussian):
    """The unscented Kalman filter (Julier & Uhlmann 1997), on 2n + 1 points. It is approximate."""

    _form = "unscented"
