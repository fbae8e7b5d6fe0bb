"""`mle`: maximum likelihood on a simulated likelihood that is smooth in the parameters."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, describe_values, require_count, resolve_seed, warn
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import choose_smooth
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.pilot import with_noise
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.mle import optimum
from smcinfer.inference.mle.optimum import CURVATURE_STEP, Optimizer, Optimum
from smcinfer.inference.mle.result import MLEResult, new_result
from smcinfer.inference.mle.surface import Surface, gradient
from smcinfer.inference.result import measure_warnings
from smcinfer.inference.seeds import REPEATS, START, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Data

# In standard errors.
_WANTED_ERROR, _WORRYING_ERROR, _STATIONARY = 0.06, 0.3, 0.2
_ROUGH = (
    "abnormal",
    "precision",
    "line search",
    "linear search",
    "linesearch",
    "bad approximation",
)


def mle(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    optimizer: Optimizer = "L-BFGS-B",
    seed: int | None = None,
    *,
    start: Mapping[str, float] | Sequence[Mapping[str, float]] | None = None,
    starts: int | None = None,
    repeats: int = 8,
    workers: int | None = None,
    progress: bool = True,
) -> MLEResult:
    """Maximise a simulated likelihood, with its random numbers held fixed.

    Args:
        estimator: A continuous one. By default it is `Kalman` where that is exact, and otherwise
            the smooth mode of the filter that `fit` would choose, or `PSPF` where that has none.
            SV with jumps and leverage gets `GridFilter`. Without a particle count, enough are taken
            to make the simulation error small beside the standard error.
        optimizer: A method of `scipy.optimize.minimize`, or a function `(loss, x0)` that returns
            the best x, or a result with `x`. Its coordinates are unbounded, and scaled.
        start: Values for some or all parameters, or a list of them. By default the model's guess,
            and for SV also the quasi-likelihood fit of the log squared returns.
        starts: How many in all; any more that are needed are scattered around the first.
        repeats: Other seeds from which the simulation error is measured.
    """
    choice, seed = choose_smooth(y, model, estimator), resolve_seed(seed)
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
    optimizer: Optimizer = "L-BFGS-B",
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
    choosing = evaluator.is_tunable
    if choosing:
        evaluator = evaluator.with_particles(max(evaluator.particles, 128))
    surface = Surface(evaluator, seed)
    origins = _origins(surface, start, starts)
    threads = thread_count(evaluator, surface.values_at(origins[0]), workers)

    with (
        Workers(threads, len(origins) + repeats, progress, "maximising") as pool,
        optimum.quiet_optimisers(),
    ):
        surface.check = pool.check
        searches = pool.map_each(lambda u: optimum.search(surface, u, optimizer), origins)
        best, sds = max(searches, key=lambda found: found[0].value)
        if best.value == -math.inf:
            raise InputError(
                f"The likelihood is zero at {describe_values(surface.values_at(origins[0]))}: "
                "give another start."
            )
        edges = optimum.on_boundary(surface, best)
        rough = np.delete(np.diag(sds), edges, axis=1)
        axes = optimum.standard_axes(surface, best.position, rough)
        shifts, values = _repeat(surface, best, axes, repeats, pool)
        error = 0.0 if axes is None else _simulation_error(shifts, axes)
        if choosing and axes is not None and error > _WANTED_ERROR:
            surface = Surface(with_noise(evaluator, error, _WANTED_ERROR), seed)
            best = optimum.maximise(surface, best.position, axes, optimizer)
            axes = optimum.standard_axes(surface, best.position, axes)
            shifts, values = _repeat(surface, best, axes, repeats, pool)

    surface = Surface(surface.evaluator, seed)  # free of the pool, which has stopped
    names, slopes = list(surface.supports), surface.slopes(best.position)
    slopes[edges] = np.nan
    root = slopes[:, None] * (np.full((len(names), 1), np.nan) if axes is None else axes)
    cov = root @ root.T
    cov[edges], cov[:, edges] = np.nan, np.nan
    errors = np.abs(slopes) * shifts.std(axis=0, ddof=1)
    problems = _problems(surface, best, axes, [names[axis] for axis in edges])
    notes = concerns + problems + surface.evaluator.troubles(surface.values_at(best.position), seed)
    if np.any(errors > _WORRYING_ERROR * np.sqrt(np.diag(cov))):
        notes.append("The simulation error is large beside the standard error: use more particles.")
    result = new_result(
        pd.DataFrame(cov, names, names),
        ModelRecord.of(evaluator.model),
        params=pd.Series(surface.values_at(best.position), dtype=float)[names],
        simulation_error=pd.Series(errors, names),
        llf=best.value,
        llf_error=float(np.std(values, ddof=1)),
        converged=not problems,
        warnings=notes,
        starts=pd.DataFrame(
            [surface.values_at(o.position) | {"llf": o.value} for o, _ in searches]
        ),
        y=evaluator.y,
        model=evaluator.model,
        estimator=surface.evaluator.settled_estimator(),
        optimizer=optimizer
        if isinstance(optimizer, str)
        else getattr(optimizer, "__name__", "own"),
        seed=seed,
    )
    result.warnings.extend(measure_warnings(result))
    return result


def _origins(surface: Surface, start: Any, count: int | None) -> list[Floats]:
    evaluator = surface.evaluator
    given = list(start) if isinstance(start, list | tuple) else [{} if start is None else start]
    if not given or not all(hasattr(entry, "keys") for entry in given):
        raise InputError("start must be a dict of parameters, or a list of them.")
    if start is None:
        found = evaluator.spec.family.starts(evaluator.y.to_numpy())
        given[:0] = [{k: v for k, v in entry.items() if k in surface.supports} for entry in found]
    guess = evaluator.guess()
    origins = [surface.position_of(evaluator.parameters.complete(guess | dict(e))) for e in given]
    count = len(origins) if count is None else require_count("starts", count)
    spreads = [
        min(prior.spread, 1.0 + abs(u))
        for prior, u in zip(evaluator.parameters.free.values(), origins[0], strict=True)
    ]
    scatter = generator(surface.seed, START).normal(origins[0], spreads, (count, len(spreads)))
    return [*origins, *scatter][:count]


def _repeat(
    surface: Surface, best: Optimum, axes: Floats | None, repeats: int, pool: Workers
) -> tuple[Floats, list[float]]:
    """Under other seeds: the optimum's shift, by one Newton step, and the likelihood here."""

    def repeat(number: int) -> tuple[Floats, float]:
        other = Surface(surface.evaluator, next_seed(generator(surface.seed, REPEATS, number)))
        shift = best.position * np.nan if axes is None else axes @ _slope(other, best, axes)
        return shift, other(best.position)

    shifts, values = zip(*pool.map_each(repeat, range(repeats)), strict=True)
    return np.array(shifts), list(values)


def _simulation_error(shifts: Floats, axes: Floats) -> float:
    """The largest, in standard errors."""
    errors = shifts.std(axis=0, ddof=1) / np.linalg.norm(axes, axis=1).clip(1e-300)
    return float(errors.max(initial=0.0))


def _slope(function: Callable[[Floats], float], best: Optimum, axes: Floats) -> Floats:
    step = CURVATURE_STEP / 2
    return gradient(function, best.position, step * axes) / step


def _problems(surface: Surface, best: Optimum, axes: Floats | None, edges: list[str]) -> list[str]:
    found = []
    if edges:
        found.append(
            f"The maximum is on the boundary for {' and '.join(edges)}, where standard errors "
            "do not hold; fix it, or use a simpler model."
        )
    if axes is None:
        found.append(
            "The Hessian is not negative definite, so this is no strict maximum and there are no "
            "standard errors; the data may not identify every parameter."
        )
    distance = math.nan if axes is None else float(np.linalg.norm(_slope(surface, best, axes)))
    # A line search gives up at the surface's own roughness, which is no failure at the top.
    excused = distance < _STATIONARY and any(word in best.message.lower() for word in _ROUGH)
    if not best.succeeded and not excused:
        found.append(f"The optimiser failed ({best.message.rstrip('.:') or 'it gave no reason'}).")
    elif distance >= _STATIONARY:
        found.append(
            f"The optimiser stopped about {distance:.1f} standard errors from the maximum."
        )
    return found
