"""What a few runs of a filter say about it, and about another filter at the same parameters."""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.cost import run_cost
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.pilot import MOST_PARTICLES

_GOOD_VARIANCE, _USABLE_VARIANCE = 0.5, 4.0  # of the log-likelihood, for particle MH
_FEWEST_BLIND = 128  # the particles that a filter without a guide is assumed to need
_TOLERATED_GAP, _STANDARD_ERRORS = 0.1, 4.0


class Showing(NamedTuple):
    """A filter's runs at one point.

    Attributes:
        level: The log of their mean likelihood, and `error` its standard error.
        sd: Of a run's log-likelihood.
    """

    evaluator: Evaluator
    level: float
    error: float
    sd: float

    @classmethod
    def of(cls, evaluator: Evaluator, values: dict[str, float], runs: int) -> "Showing":
        """The user never asked for these runs, so a failure only rules the values out."""
        try:
            with np.errstate(all="ignore"):
                level, error, sd = evaluator.estimate(values, runs, seed=runs)
        except Exception:  # the model's own code may raise anything
            level, error, sd = -math.inf, 1.0, math.inf
        return cls(evaluator, level, min(error, 1.0), sd if sd < 1e100 else math.inf)

    @property
    def name(self) -> str:
        return type(self.evaluator.estimator).__name__

    def margin(self, other: "Showing") -> float:
        """The largest gap between the two levels that could be chance, or would not matter."""
        return _TOLERATED_GAP + _STANDARD_ERRORS * math.hypot(self.error, other.error)

    def misses(self, other: "Showing") -> bool:
        """Whether the other finds likelihood that this does not.

        Both are unbiased, and by Markov's inequality an unbiased estimate is rarely much too high.
        It can be too low in nearly every run, however, and with hardly any variance.
        """
        return other.level - self.level > self.margin(other)

    @property
    def _spread(self) -> float:
        """The variance times the particles, which is roughly the same for any number of them."""
        return self.sd**2 * self.evaluator.particles

    @property
    def is_usable(self) -> bool:
        return self._spread <= _USABLE_VARIANCE * MOST_PARTICLES

    @property
    def work(self) -> float:
        """The cost of a run with enough particles, times the penalty for the noise that is left."""
        if self.sd == math.inf:
            return math.inf
        fewest = 16 if isinstance(self.evaluator.estimator, GuidedPF) else _FEWEST_BLIND
        particles = max(self._spread / _GOOD_VARIANCE, fewest)
        return run_cost(self.evaluator, particles) * math.exp(self._spread / particles)
