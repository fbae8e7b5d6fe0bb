"""The posterior as a function of the transformed parameters, with an estimated likelihood."""

import math
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import ClassVar, NamedTuple

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.filters.estimator import Evaluator
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters, Position

_ABSURD = 50.0  # how far a prior's log density must have fallen from that at its median
_TICK_SECONDS = 0.5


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


def log_priors(parameters: Parameters, positions: Floats) -> Floats:
    pairs = zip(parameters.free.values(), positions.T, strict=True)
    return sum((prior.log_densities(u) for prior, u in pairs), np.zeros(len(positions)))


class Target:
    _failures: ClassVar[tuple[type[Exception], ...]] = (ModelError, ArithmeticError)

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self.parameters, self.lanes = evaluator.parameters, evaluator.lanes
        self._batches = 1  # that fill the time between ticks, as last measured

    def evaluate(self, position: Position, seed: int) -> Point:
        log_prior = self.parameters.log_prior(position)
        if log_prior == -math.inf:  # the model never sees such values
            return Point(position, log_prior, math.nan, seed)
        try:
            log_likelihood = self.evaluator.run(self.parameters.values_at(position), seed)
        except self._failures:
            if not self._excuses(position):
                raise
            log_likelihood = -math.inf
        return Point(position, log_prior + log_likelihood, log_likelihood, seed)

    def evaluate_many(
        self, positions: Floats, seeds: Words, tick: Callable[[int], None] = lambda rows: None
    ) -> tuple[Floats, Floats]:
        """The log posterior and the log-likelihood that `evaluate` gives for each row.

        `tick` is told of the rows done about twice a second, and may raise to stop the work.
        """
        priors, likelihoods = log_priors(self.parameters, positions), np.full(len(seeds), np.nan)
        allowed, done = priors > -np.inf, 0
        while done < len(seeds):
            began, count = perf_counter(), min(self._batches * self.lanes, len(seeds) - done)
            rows = done + np.flatnonzero(allowed[done : done + count])
            likelihoods[rows] = self._likelihoods(positions[rows], seeds[rows])
            tick(count)
            pace = min(_TICK_SECONDS / (perf_counter() - began), 32)
            done, self._batches = done + count, math.ceil(-(-count // self.lanes) * pace)
        return np.where(allowed, priors + likelihoods, -np.inf), likelihoods

    def points(self, positions: Sequence[Position], seeds: Sequence[int]) -> list[Point]:
        """`evaluate` for each, in one batch if the estimator has lanes."""
        if self.lanes == 1:
            return list(map(self.evaluate, positions, seeds))
        found = self.evaluate_many(np.array(positions), np.array(seeds, np.uint64))
        return list(map(Point, positions, *(column.tolist() for column in found), seeds))

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float:
        """The sd of the log-likelihood estimate."""
        runs = -(-runs // self.lanes) * self.lanes
        logs = self._likelihoods(np.tile(position, (runs, 1)), rng.bit_generator.random_raw(runs))
        return float(logs.std(ddof=1)) if logs.min() > -1e100 else math.inf

    def _likelihoods(self, positions: Floats, seeds: Words) -> Floats:
        """A batch that fails is halved until the rows at fault are found."""
        columns = free_columns(self.parameters, positions)
        fixed = self.parameters.fixed.items()
        columns |= {name: np.full(len(seeds), value) for name, value in fixed}
        try:
            return self.evaluator.run_many(columns, seeds)
        except self._failures:
            if len(seeds) == 1 and not self._excuses(tuple(positions[0].tolist())):
                raise
        if len(seeds) == 1:
            return np.array([-np.inf])
        halves = zip(np.array_split(positions, 2), np.array_split(seeds, 2), strict=True)
        return np.concatenate([self._likelihoods(*half) for half in halves])

    def _excuses(self, position: Position) -> bool:
        """Wide proposals reach values that the prior all but excludes, where a model may overflow.

        That is no fault of the model's, so such a proposal is only rejected.
        """
        falls = (
            prior.log_density(prior.unconstrain(prior.quantile(0.5))) - prior.log_density(u)
            for prior, u in zip(self.parameters.free.values(), position, strict=True)
        )
        return max(falls, default=0.0) > _ABSURD


class Explorer(Target):
    """For values that the user never asked for, where any failure only rules them out."""

    _failures = (Exception,)  # the model's own code may raise anything

    def evaluate(self, position: Position, seed: int) -> Point:
        with np.errstate(all="ignore"):
            return super().evaluate(position, seed)

    def _likelihoods(self, positions: Floats, seeds: Words) -> Floats:
        with np.errstate(all="ignore"):
            return super()._likelihoods(positions, seeds)

    def _excuses(self, position: Position) -> bool:
        return True
