"""The posterior that particle MH samples, on the transformed parameters."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.errors import ModelError
from smcinfer.filters.estimator import Evaluator
from smcinfer.inference.seeds import next_seed
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters, Position

_ABSURD = 50.0  # how far a prior's log density must have fallen from that at its median


class Point(NamedTuple):
    """A position with one likelihood estimate, and the seed that repeats that filter run."""

    position: Position
    log_posterior: float
    log_likelihood: float
    seed: int


def free_columns(parameters: Parameters, positions: Floats) -> dict[str, Floats]:
    """Each free parameter's values, in its own units, at these rows of positions."""
    pairs = zip(parameters.free.items(), positions.T, strict=True)
    return {name: prior.constrain_many(u) for (name, prior), u in pairs}


class Target:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.parameters, self.lanes = evaluator.parameters, evaluator.lanes

    def evaluate(self, position: Position, seed: int) -> Point:
        log_prior = self.parameters.log_prior(position)
        if log_prior == -math.inf:  # the model never sees such values
            return Point(position, log_prior, math.nan, seed)
        try:
            log_likelihood = self.evaluator.run(self.parameters.values_at(position), seed)
        except ModelError:
            if not self._are_absurd(np.array([position]))[0]:
                raise
            log_likelihood = -math.inf
        return Point(position, log_prior + log_likelihood, log_likelihood, seed)

    def evaluate_many(self, positions: Floats, seeds: Words) -> tuple[Floats, Floats]:
        """The log posterior and the log-likelihood that `evaluate` gives for each row."""
        log_priors, log_likelihoods = np.zeros(len(seeds)), np.full(len(seeds), np.nan)
        if not len(seeds):
            return log_priors, log_likelihoods
        for prior, u in zip(self.parameters.free.values(), positions.T, strict=True):
            log_priors += prior.log_densities(u)
        allowed = log_priors > -np.inf
        try:
            log_likelihoods[allowed] = self._run_many(positions[allowed], seeds[allowed])
        except ModelError:
            absurd = allowed & self._are_absurd(positions)
            if (sane := allowed & ~absurd).any():
                log_likelihoods[sane] = self._run_many(positions[sane], seeds[sane])
            for row in np.flatnonzero(absurd):
                point = self.evaluate(tuple(positions[row].tolist()), int(seeds[row]))
                log_likelihoods[row] = point.log_likelihood
        return np.where(allowed, log_priors + log_likelihoods, -np.inf), log_likelihoods

    def _run_many(self, positions: Floats, seeds: Words) -> Floats:
        columns = free_columns(self.parameters, positions)
        fixed = self.parameters.fixed.items()
        columns |= {name: np.full(len(seeds), value) for name, value in fixed}
        return self.evaluator.run_many(columns, seeds)

    def _are_absurd(self, positions: Floats) -> NDArray[np.bool_]:
        """Wide proposals reach values that the prior all but excludes, where a model may overflow.

        That is no fault of the model's, so such a proposal is only rejected.
        """
        absurd = np.zeros(len(positions), bool)
        for prior, u in zip(self.parameters.free.values(), positions.T, strict=True):
            typical = prior.log_density(prior.unconstrain(prior.quantile(0.5)))
            absurd |= prior.log_densities(u) < typical - _ABSURD
        return absurd

    def points(self, positions: Sequence[Position], seeds: Sequence[int]) -> list[Point]:
        """`evaluate` for each, in one batch if the estimator has lanes."""
        if self.lanes == 1:
            return list(map(self.evaluate, positions, seeds))
        found = self.evaluate_many(np.array(positions), np.array(seeds, np.uint64))
        return list(map(Point, positions, *(column.tolist() for column in found), seeds))

    def around(self, position: Position) -> "Target":
        """The same posterior, under an estimator that is quickest near this position."""
        values = self.parameters.values_at(position)
        return Target(self.evaluator.around(values).confirmed(values))

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        """The sd of the log-likelihood estimate."""
        values = self.parameters.values_at(position)
        whole_batches = -(-runs // self.lanes) * self.lanes
        return self.evaluator.estimate(values, whole_batches, next_seed(rng)).sd
