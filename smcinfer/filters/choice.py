"""What was chosen for a model and its data, before any method begins."""

from collections.abc import Sequence
from dataclasses import dataclass

from smcinfer.doubts import Doubt
from smcinfer.filters.estimator import Evaluator


@dataclass(frozen=True)
class Choice:
    """An estimator, with whatever a trial on the data found out about it.

    Attributes:
        favoured: Parameter values that the data favour, if a trial searched for any.
        particles: As many as make a single run precise, if a trial found that it needs more.
    """

    evaluator: Evaluator
    doubts: Sequence[Doubt] = ()
    favoured: dict[str, float] | None = None
    particles: int = 0

    def guess(self) -> dict[str, float]:
        return self.favoured or self.evaluator.guess()
