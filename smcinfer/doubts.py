"""A reason to doubt a result. Code goes by its kind, and only people read its sentence."""

from collections.abc import Iterable
from enum import Enum, auto
from typing import NamedTuple


class Kind(Enum):
    GUIDE = auto()  # the guided filter misses likelihood, or cannot be checked
    FILTER = auto()  # a filter fails on these data at the centre of the posterior
    NOISE = auto()  # the estimate of the likelihood varies too much
    BIAS = auto()
    STUCK = auto()
    TOO_SHORT = auto()  # the chains disagree, or have too few effective draws
    UNFINISHED = auto()
    EVIDENCE = auto()


class Doubt(NamedTuple):
    kind: Kind
    symptom: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.symptom}: {self.remedy}." if self.remedy else f"{self.symptom}."


def sentences(doubts: Iterable[Doubt]) -> list[str]:
    return [str(doubt) for doubt in doubts]
