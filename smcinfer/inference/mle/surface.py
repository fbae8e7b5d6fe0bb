"""A simulated log-likelihood under one seed, as a function on the whole real line."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple, Self

import numpy as np

from smcinfer.errors import require_between
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.target import Point
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position
from smcinfer.models.support import Support


class Level(NamedTuple):
    value: float
    error: float


class Surface:
    """The priors play no part, except that a model without `bounds` takes their supports.

    Attributes:
        sd: Of the values at one position, which only a `NoisySurface` has.
        bounded: For each parameter, whether it has a bound.
        medians: The priors' medians as a position, which is well inside the bounds.
    """

    lanes, sd = 1, 0.0

    def __init__(self, evaluator: Evaluator, seed: int) -> None:
        self.evaluator, self.seed = evaluator, seed
        self.check: Callable[[], None] | None = None  # raises to cancel a search on a thread
        parameters = evaluator.parameters
        self._fixed = parameters.fixed
        self.supports = {name: Support(*parameters.limits[name]) for name in parameters.free}
        self.bounded = np.array([support.bounded for support in self.supports.values()], bool)
        self.medians = self.position_of({k: v.quantile(0.5) for k, v in parameters.free.items()})
        self._excused: tuple[type[Exception], ...] = ()

    def using(self, evaluator: Evaluator) -> Self:
        other = copy.copy(self)
        other.evaluator = evaluator
        return other

    def forgiving(self) -> Self:
        """For values that the user never asked for, where a failure only rules them out."""
        other = copy.copy(self)
        other._excused = (Exception,)  # the model's own code may raise anything
        return other

    def strict(self) -> Self:
        other = copy.copy(self)
        other._excused = ()
        return other

    def values_at(self, position: Sequence[float] | Floats) -> dict[str, float]:
        pairs = zip(self.supports.items(), position, strict=True)
        return {name: support.constrain(float(u)) for (name, support), u in pairs} | self._fixed

    def position_of(self, values: Mapping[str, float]) -> Floats:
        return np.array(
            [
                support.unconstrain(require_between(name, values[name], support.low, support.high))
                for name, support in self.supports.items()
            ]
        )

    def holds(self, point: Sequence[float] | Floats) -> bool:
        """Whether these values of the free parameters are within their bounds."""
        pairs = zip(self.supports.values(), point, strict=True)
        return all(support.low < value < support.high for support, value in pairs)

    def slopes(self, position: Floats) -> Floats:
        """The derivative of each parameter with respect to its transformed value."""
        pairs = zip(self.supports.values(), position, strict=True)
        return np.array([support.slope(u) for support, u in pairs])

    def is_inside(self, position: Sequence[float] | Floats) -> bool:
        """Far out, a value rounds to its bound."""
        values = self.values_at(position)
        return self.holds([values[name] for name in self.supports])

    def __call__(self, position: Sequence[float] | Floats) -> float:
        return self.run(position, self.seed)

    def run(self, position: Sequence[float] | Floats, seed: int) -> float:
        if self.check:
            self.check()
        values = self.values_at(position)
        if not self.holds([values[name] for name in self.supports]):
            return -math.inf
        try:
            with np.errstate(all="ignore" if self._excused else None):
                return self.evaluator.run(values, seed)
        except self._excused:
            return -math.inf

    def heights(self, positions: Floats) -> Floats:
        return np.array([self(position) for position in positions])

    def level(self, position: Floats) -> Level:
        """The log-likelihood as precisely as a comparison needs it."""
        return Level(self(position), 0.0)

    def points(self, positions: Sequence[Position], seeds: Sequence[int]) -> list[Point]:
        """The seeds are ignored, since a surface has one of its own."""
        values = map(self, positions)
        return [
            Point(u, value, value, self.seed) for u, value in zip(positions, values, strict=True)
        ]

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        return 0.01  # there is none, but a climb should not chase less towards a limit


def gradient(function: Callable[[Floats], Any], at: Floats, steps: Floats) -> Floats:
    """Central differences along the columns of `steps`, per unit of each."""
    return np.array([(function(at + step) - function(at - step)) / 2 for step in steps.T])


def curvature(function: Callable[[Floats], float], at: Floats, steps: Floats) -> Floats:
    """Minus the Hessian along the columns of `steps`, per unit of each.

    A simulated likelihood is rough at the scale of the usual tiny step, and would seem far too
    sharply peaked. The steps should be a good part of a standard error.
    """
    middle = function(at)

    def bend(step: Floats) -> float:
        return 2 * middle - function(at + step) - function(at - step)

    matrix = np.diag([bend(step) for step in steps.T]).reshape(len(steps.T), len(steps.T))
    for j, k in combinations(range(len(matrix)), 2):
        matrix[j, k] = matrix[k, j] = (
            bend(steps[:, j] + steps[:, k]) - bend(steps[:, j] - steps[:, k])
        ) / 4
    return matrix
