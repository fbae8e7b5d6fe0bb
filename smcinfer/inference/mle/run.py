"""`mle`: maximum likelihood on a simulated likelihood."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import (
    InputError,
    ModelError,
    describe_values,
    require_count,
    resolve_seed,
    warn,
)
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import choose, choose_for_maximising
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.filters.trial.atoms import has_jumps
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.mle import boundary, optimum
from smcinfer.inference.mle.intervals import wald_warnings
from smcinfer.inference.mle.noisy import NoisyRoute, NoisySurface, require_few_parameters
from smcinfer.inference.mle.optimum import Optimizer, Optimum
from smcinfer.inference.mle.peaks import find_peaks
from smcinfer.inference.mle.result import MLEResult, new_result
from smcinfer.inference.mle.rivals import Search, highest, rival_warnings
from smcinfer.inference.mle.route import Route, Summit
from smcinfer.inference.mle.smooth import USUAL_OPTIMIZER, SmoothRoute
from smcinfer.inference.mle.surface import Surface
from smcinfer.inference.result import measure_warnings
from smcinfer.inference.seeds import START, WARMUP, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Data

_WORRYING_ERROR = 0.3  # in standard errors
_WORRYING_SD = 2.0  # of a run's log-likelihood


def mle(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    optimizer: Optimizer = USUAL_OPTIMIZER,
    seed: int | None = None,
    *,
    start: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    starts: int | None = None,
    repeats: int = 8,
    workers: int | None = None,
    progress: bool = True,
) -> MLEResult:
    """Maximise the likelihood of any model, after a search of the whole prior for its peaks.

    Args:
        estimator: A continuous one is optimised with its random numbers held fixed. Any other
            must be unbiased, and a response surface is fitted through many runs of it. The default
            is the filter that `fit` would choose, in its continuous form where that suits the
            model. Without a particle count, enough are taken to make the simulation error small
            beside the standard error.
        optimizer: For a continuous estimator, a method of `scipy.optimize.minimize`, or a function
            `(loss, x0)` that returns the best x, or a result with `x`. Its coordinates are
            unbounded, and scaled.
        start: Values for some or all parameters, or a list of them, in place of the wide search.
            SV has two starts of its own instead: a guess, and the quasi-likelihood fit of the log
            squared returns. A short series has a third, without persistence.
        starts: How many in all; any more that are needed are scattered around the first.
        repeats: Other seeds from which a continuous estimator's simulation error is measured.
    """
    choice, seed = choose_for_maximising(y, model, estimator), resolve_seed(seed)
    if estimator is None and optimizer == USUAL_OPTIMIZER and _is_rough(choice.evaluator):
        choice = choose(y, model)
    result = maximised(
        choice,
        seed,
        optimizer,
        start=start,
        starts=starts,
        repeats=repeats,
        workers=workers,
        progress=progress,
    )
    for sentence in result.warnings:
        warn(sentence)
    return result


def maximised(
    choice: Choice,
    seed: int,
    optimizer: Optimizer = USUAL_OPTIMIZER,
    *,
    start: Any = None,
    starts: int | None = None,
    repeats: int = 8,
    workers: int | None = None,
    progress: bool = False,
) -> MLEResult:
    """`mle`, without raising its warnings."""
    optimum.require_optimizer(optimizer)
    repeats, concerns = require_count("repeats", repeats, 2), choice_concerns(choice)
    evaluator = choice.evaluator
    if evaluator.y.isna().all(axis=None):
        raise InputError("Every observation is missing, so there is no likelihood to maximise.")
    if not evaluator.estimator.continuous:
        require_few_parameters(evaluator)
        if optimizer != USUAL_OPTIMIZER:
            concerns.append(f"optimizer has no effect, as {evaluator.estimator} is not continuous.")
    given = _given_starts(evaluator, start)
    count = None if starts is None else require_count("starts", starts)
    threads = thread_count(evaluator, given[0], workers)

    with Workers(threads, repeats, progress, "maximising") as pool, optimum.quiet_optimisers():
        if start is None and len(given) == 1 and count != 1 and evaluator.parameters.free:
            given = _with_peaks(choice, given[0], seed, pool)
        route = _route(choice, seed, optimizer, given[0], pool)
        searches = _searches(route, _origins(route.surface, given, count), pool)
        best, axes, edges = boundary.examined(route, *highest(route, searches))
        summit = route.summit(best, axes, edges, repeats, pool)
        result = _result(summit, [found for found, _ in searches])
        result.warnings[:0] = concerns
        result.warnings.extend(rival_warnings(route, best, searches))
        if result.converged:
            result.warnings.extend(wald_warnings(result, summit.route.forgiving(), summit.best))
    result.warnings.extend(measure_warnings(result))
    return result


def _is_rough(evaluator: Evaluator) -> bool:
    """Whether a continuous particle filter would jump all the same, because the model does."""
    simulated = evaluator.estimator.continuous and evaluator.particles > 1
    return simulated and evaluator.spec.family.law is None and has_jumps(evaluator.longest)


def _given_starts(evaluator: Evaluator, start: Any) -> list[dict[str, float]]:
    given = list(start) if isinstance(start, list | tuple) else [{} if start is None else start]
    if not given or not all(hasattr(entry, "keys") for entry in given):
        raise InputError("start must be a dict of parameters, or a list of them.")
    parameters, guess = evaluator.parameters, evaluator.guess()
    if start is None:
        found = evaluator.spec.family.starts(evaluator.y.to_numpy())
        given[:0] = [{k: v for k, v in entry.items() if k in parameters.free} for entry in found]
    return [parameters.complete(guess | dict(entry)) for entry in given]


def _with_peaks(
    choice: Choice, guess: dict[str, float], seed: int, pool: Workers
) -> list[dict[str, float]]:
    """An optimiser is cheap enough to run from the guess too, which owes nothing to the priors."""
    evaluator = choice.evaluator
    evaluator.run(guess, seed)  # the search would pass over a fault in the model
    peaks = find_peaks(evaluator, choice.guess(), generator(seed, WARMUP), pool)
    return [*peaks, guess] if evaluator.estimator.continuous or not peaks else peaks


def _route(
    choice: Choice, seed: int, optimizer: Optimizer, near: dict[str, float], pool: Workers
) -> Route:
    evaluator = choice.evaluator
    choosing = evaluator.is_tunable or choice.particles > 0  # a trial's count is only the least
    if evaluator.estimator.continuous:
        if choosing:
            evaluator = evaluator.with_particles(max(evaluator.particles, 128))
        smooth = Surface(evaluator, seed)
        smooth.check = pool.check
        return SmoothRoute(smooth, optimizer, choosing)
    noisy = NoisySurface(evaluator, seed)
    noisy.check, noisy.spread = pool.check, lambda f, runs: pool.map_brief(_applied, f, runs)
    noisy(noisy.position_of(near))  # later runs would pass over a fault in the model
    noisy = noisy.forgiving()
    return NoisyRoute(noisy, optimum.approach(noisy, noisy.position_of(near))[0], choosing)


def _applied(function: Any, item: Any) -> Any:
    return function(item)


def _origins(surface: Surface, given: list[dict[str, float]], count: int | None) -> list[Floats]:
    origins, count = [surface.position_of(values) for values in given], count or len(given)
    spreads = [
        min(prior.spread, 1.0 + abs(u))
        for prior, u in zip(surface.evaluator.parameters.free.values(), origins[0], strict=True)
    ]
    scatter = generator(surface.seed, START).normal(origins[0], spreads, (count, len(spreads)))
    return [*origins, *scatter][:count]


def _searches(route: Route, origins: list[Floats], pool: Workers) -> list[Search]:
    """A model that fails from some starts is excused, since a search can stray far."""
    failures: list[ModelError] = []

    def search(origin: Floats) -> Search:
        try:
            if route.surface.level(origin).value > -math.inf:
                return route.search(origin)
        except ModelError as failure:
            failures.append(failure)
        return Optimum(origin, -math.inf, False, ""), np.eye(len(origin))

    pool.add_total(len(origins))
    # The noisy route has already given the threads to its runs.
    each = pool.map_each if isinstance(route, SmoothRoute) else map
    found = list(each(search, origins))
    if max(best.value for best, _ in found) > -math.inf:
        return found
    if failures:
        raise failures[0]
    raise InputError(
        f"The likelihood is zero at {describe_values(route.surface.values_at(origins[0]))}: "
        "give another start."
    )


def _result(summit: Summit, ends: list[Optimum]) -> MLEResult:
    surface, best, problems = summit.route.surface, summit.best, summit.problems
    evaluator, values, edges = surface.evaluator, surface.values_at(best.position), summit.edges
    names, slopes = list(surface.supports), surface.slopes(best.position)
    slopes[edges] = np.nan
    root = np.full((len(names), 1), np.nan) if summit.axes is None else summit.axes
    cov = np.outer(slopes, slopes) * (root @ root.T)
    errors = np.abs(slopes) * summit.errors
    if edges:
        unsure = ", or too near it for the simulation to tell" if surface.sd else ""
        problems = [
            f"The maximum is on the boundary for {' and '.join(names[k] for k in edges)}{unsure}. "
            "Standard errors do not hold there: fix it at its estimate, or use a simpler model.",
            *problems,
        ]
    notes = problems + evaluator.troubles(values, surface.seed)
    if np.any(errors > _WORRYING_ERROR * np.sqrt(np.diag(cov))):
        notes.append("The simulation error is large beside the standard error: use more particles.")
    if surface.sd > _WORRYING_SD:
        notes.append(
            f"A run's log-likelihood has an sd of {surface.sd:.2g}, so the maximum may be too low, "
            f"and drawn towards values at which the filter is quieter: name "
            f"{type(evaluator.estimator).__name__} with more particles."
        )
    return new_result(
        pd.DataFrame(cov, names, names),
        ModelRecord.of(evaluator.model),
        params=pd.Series(values, dtype=float)[names],
        simulation_error=pd.Series(errors, names),
        llf=best.value,
        llf_error=summit.llf_error,
        converged=not problems,
        warnings=notes,
        starts=pd.DataFrame([surface.values_at(end.position) | {"llf": end.value} for end in ends]),
        y=evaluator.y,
        model=evaluator.model,
        estimator=evaluator.settled_estimator(),
        optimizer=summit.route.name,
        seed=surface.seed,
    )
