"""The posterior that particle MH samples, on the transformed parameters."""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.likelihood import Likelihood
from smcinfer.models.parameters import Position

# Each use of randomness has its own branch of the seed, so none depends on another's length.
START, PILOT, WARMUP, DRAWS, COMPARISON, EVIDENCE, STATES, FORECAST, REPEATS, NESTED = range(10)


def generator(seed: int, *branch: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=branch))


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.bit_generator.random_raw())


class Point(NamedTuple):
    """A position with one likelihood estimate, and the seed that repeats that filter run."""

    position: Position
    log_posterior: float
    log_likelihood: float
    seed: int


class Target:
    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood = likelihood
        self.parameters = likelihood.model._parameters

    def evaluate(self, position: Position, seed: int) -> Point:
        log_prior = self.parameters.log_prior(position)
        if log_prior == -math.inf:  # the model never sees such values
            return Point(position, log_prior, math.nan, seed)
        log_likelihood = self.likelihood._run(self.parameters.values_at(position), seed)
        return Point(position, log_prior + log_likelihood, log_likelihood, seed)

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        """The sd of the log-likelihood estimate."""
        values = self.parameters.values_at(position)
        return self.likelihood.estimate(values, runs, next_seed(rng)).sd
