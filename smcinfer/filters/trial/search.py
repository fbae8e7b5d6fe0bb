"""A rough and repeatable search for parameters that the data favour, under one filter."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.trial.evidence import attempt, run_cost
from smcinfer.models.parameters import Position

_BUDGET = 5e8  # for one search, in the units of `run_cost`
_SCATTERED, _RUNS_PER_PARAMETER = 12, 60
_SCREENED = 500  # observations on which the scattered points of a long series are first ranked
_CLOSE_ENOUGH = 1.0  # in the log posterior
_WORST = 1e300


class Found(NamedTuple):
    log_posterior: float
    position: Position


def height(evaluator: FilterEvaluator, position: Position) -> Found:
    log_prior = evaluator.parameters.log_prior(position)
    if log_prior == -math.inf:
        return Found(log_prior, position)
    values = evaluator.parameters.values_at(position)
    return Found(log_prior + attempt(evaluator, values, 0), position)


def first_position(evaluator: FilterEvaluator) -> Position:
    return evaluator.parameters.position_of(evaluator.guess())


def scattered(evaluator: FilterEvaluator, count: int) -> list[Position]:
    """The guess and points around it. A vague prior's are around values of order 1 instead."""
    guess = np.array(first_position(evaluator))
    spreads = np.array([prior.spread for prior in evaluator.parameters.free.values()])
    vague = np.array([p.bounded and p.spread > 5 for p in evaluator.parameters.free.values()])
    draws = np.random.default_rng(0).standard_normal((count - 1, len(guess)))
    points = np.where(vague, 2.0 * draws, guess + spreads * draws)
    return [tuple(point) for point in np.vstack([guess, points]).tolist()]


def neighbours(evaluator: FilterEvaluator, centre: Position, distance: float) -> list[Position]:
    """A point on either side along each parameter. A positive one is scaled by exp(distance)."""
    steps = np.diag([min(2 * prior.spread, 1.0) for prior in evaluator.parameters.free.values()])
    return [
        tuple((centre + side * step).tolist()) for step in steps for side in (-distance, distance)
    ]


def search(
    evaluator: FilterEvaluator, start: Position | None = None, slowness: float = 1.0
) -> Found:
    """Climb from the start, or from the best of a few scattered points, while the budget lasts.

    `slowness` is how many times its usual cost a run may take.
    """
    size, runs = len(evaluator.parameters.free), int(_BUDGET / (slowness * run_cost(evaluator)))
    count = max(min(_SCATTERED, runs // 4), 1) if size else 1
    starts = scattered(evaluator, count) if start is None else [start]
    if len(starts) > 2 and len(evaluator.y) > 4 * _SCREENED:  # runs at wild values are the slowest
        early = bind_filter(evaluator.y.iloc[:_SCREENED], evaluator.model, evaluator.estimator)
        starts = [starts[0], max(starts[1:], key=lambda at: height(early, at).log_posterior)]
    best = max((height(evaluator, at) for at in starts), key=lambda found: found.log_posterior)
    runs = min(runs - len(starts), _RUNS_PER_PARAMETER * size)
    if runs <= 2 * size or best.log_posterior == -math.inf:
        return best
    priors = evaluator.parameters.free.values()
    steps = np.diag([min(p.spread, 2.0) if p.bounded else p.spread / 2 for p in priors])
    found = optimize.minimize(
        lambda u: min(-height(evaluator, tuple(u.tolist())).log_posterior, _WORST),
        best.position,
        method="Nelder-Mead",
        options={
            "initial_simplex": best.position + np.vstack([np.zeros(size), steps]),
            "maxfev": runs,
            "fatol": _CLOSE_ENOUGH,
            "xatol": math.inf,
        },
    )
    return Found(-float(found.fun), tuple(found.x.tolist()))
