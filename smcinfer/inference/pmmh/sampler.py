"""What every way of moving the chains offers: particle MH under a proposal, or emcee's walkers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, ClassVar

from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Workers


class Sampler(ABC):
    """A frozen rule for moving the chains.

    Attributes:
        kind: Its name in a saved file.
        title: Its name in a report.
        caveat: A sentence that a report adds to its verdict on convergence.
        moves_per_draw: The moves from one kept draw to the next.
        stride: A run gives the same draws when it is divided at any multiple of this.
    """

    kind: ClassVar[str]
    title: ClassVar[str] = "particle MH"
    caveat: ClassVar[str] = ""
    moves_per_draw: int = 1
    stride: int = 1

    @abstractmethod
    def require_suits(self, parameters: Parameters, chains: int) -> None:
        """Refuse parameters, or a number of chains, that it cannot move."""

    @abstractmethod
    def to_record(self) -> dict[str, Any]:
        """Its settings as plain values."""

    def plain(self) -> "Sampler":
        """The same with one proposal for each draw, which is accepted or rejected on its own."""
        return self

    @abstractmethod
    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
        """Advance every chain. Its draws follow from `branch`, whichever worker makes them."""
