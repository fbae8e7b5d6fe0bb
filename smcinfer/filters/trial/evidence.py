"""What a few runs of a filter say about it, and about another filter at the same parameters.

Costs are counted from the sizes, in about nanoseconds, and never timed, so that a choice repeats.
"""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.estimator import log_mean_exp
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.optimal import OptimalPF

MOST_PARTICLES = 8192  # that are ever chosen without being asked for
_GOOD_VARIANCE, _USABLE_VARIANCE = 0.5, 4.0  # of the log-likelihood, for particle MH
_FEWEST_BLIND = 128  # the particles that a filter without a guide is assumed to need
_TOLERATED_GAP, _STANDARD_ERRORS = 0.1, 4.0


def run_cost(evaluator: FilterEvaluator, particles: float | None = None) -> float:
    n, k = evaluator.spec.sizes.state, evaluator.spec.sizes.noise
    fixed, each = 100.0, n + k + 4.0
    if isinstance(evaluator.estimator, GuidedPF) and n > 1:
        fixed, each = 2000.0 + (n + k) * (60 * n + n * n + k * k / 2), each + n * n / 4
    elif isinstance(evaluator.estimator, OptimalPF):
        fixed, each = 5000.0 + 20 * k * (n + k), 4 * each + k * k
    return len(evaluator.rows) * (fixed + each * (particles or evaluator.particles))


def attempt(evaluator: FilterEvaluator, values: dict[str, float], seed: int) -> float:
    """A run at values that the user never asked for, where a failure only rules them out."""
    try:
        with np.errstate(all="ignore"):
            return evaluator.run(values, seed)
    except Exception:  # the model's own code may raise anything
        return -math.inf


class Showing(NamedTuple):
    """A filter's runs at one point.

    Attributes:
        level: The log of their mean likelihood, and `error` its standard error.
        variance: Of a run's log-likelihood.
    """

    evaluator: FilterEvaluator
    level: float
    error: float
    variance: float

    @classmethod
    def of(cls, evaluator: FilterEvaluator, values: dict[str, float], runs: int) -> "Showing":
        seeds = np.random.default_rng(runs).bit_generator.random_raw(runs).tolist()
        logs = np.array([attempt(evaluator, values, seed) for seed in seeds])
        level, error = log_mean_exp(logs)
        variance = float(logs.var(ddof=1)) if logs.min() > -1e100 else math.inf
        return cls(evaluator, level, min(error, 1.0), variance)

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
    def spread(self) -> float:
        """The variance times the particles, which is roughly the same for any number of them."""
        return self.variance * self.evaluator.particles

    @property
    def is_usable(self) -> bool:
        return self.spread <= _USABLE_VARIANCE * MOST_PARTICLES

    @property
    def work(self) -> float:
        """The cost of a run with enough particles, times the penalty for the noise that is left."""
        if self.variance == math.inf:
            return math.inf
        fewest = 16 if isinstance(self.evaluator.estimator, GuidedPF) else _FEWEST_BLIND
        particles = max(self.spread / _GOOD_VARIANCE, fewest)
        return run_cost(self.evaluator, particles) * math.exp(self.spread / particles)
