"""The posterior that particle MH samples, on the transformed parameters."""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.estimator import Evaluator
from smcinfer.inference.seeds import next_seed
from smcinfer.models.parameters import Position


class Point(NamedTuple):
    """A position with one likelihood estimate, and the seed that repeats that filter run."""

    position: Position
    log_posterior: float
    log_likelihood: float
    seed: int


class Target:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.parameters = evaluator.parameters

    def evaluate(self, position: Position, seed: int) -> Point:
        log_prior = self.parameters.log_prior(position)
        if log_prior == -math.inf:  # the model never sees such values
            return Point(position, log_prior, math.nan, seed)
        log_likelihood = self.evaluator.run(self.parameters.values_at(position), seed)
        return Point(position, log_prior + log_likelihood, log_likelihood, seed)

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        """The sd of the log-likelihood estimate."""
        values = self.parameters.values_at(position)
        return self.evaluator.estimate(values, runs, next_seed(rng)).sd
