"""What `mle` needs of a way to maximise. `smooth` and `noisy` are the two."""

import copy
import math
from abc import ABC, abstractmethod
from typing import NamedTuple, Self

from smcinfer.inference.mle.optimum import Optimum
from smcinfer.inference.mle.surface import Surface
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.parallel.workers import Workers

STATIONARY = 0.2  # standard errors from the maximum


class Summit(NamedTuple):
    """A maximum with its errors, on the transformed scale.

    Attributes:
        route: With the particles that were chosen.
        axes: A root of the covariance, if the information is positive definite.
        edges: The parameters that are on the boundary.
        errors: The sd of each coordinate over seeds.
        problems: Each reason why this is not shown to be a strict maximum.
    """

    route: "Route"
    best: Optimum
    axes: Floats | None
    edges: list[int]
    errors: Floats
    llf_error: float
    problems: list[str]


class Route(ABC):
    """Axes are columns of about one standard error each, and may span only some parameters."""

    surface: Surface
    name: str

    def forgiving(self) -> Self:
        other = copy.copy(self)
        other.surface = self.surface.forgiving()
        return other

    @abstractmethod
    def search(self, start: Floats) -> tuple[Optimum, Floats]:
        """A maximum from anywhere, and axes that suit it."""

    @abstractmethod
    def maximise(self, start: Floats, axes: Floats) -> tuple[Optimum, Floats]:
        """The same from nearby, within the span of these axes."""

    @abstractmethod
    def summit(
        self, best: Optimum, axes: Floats, edges: list[int], repeats: int, pool: Workers
    ) -> Summit:
        """That maximum made precise. `edges` are the parameters that seem to be on the boundary."""


def stopped_short(distance: float, tolerated: float = STATIONARY) -> list[str]:
    if math.isnan(distance) or distance < tolerated:
        return []
    return [f"The optimiser stopped about {distance:.1f} standard errors from the maximum."]
