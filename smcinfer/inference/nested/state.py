"""The nested filter's state: how it begins, and how it takes in more data."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters import defaults
from smcinfer.filters.engine.bank import new_bank
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.likelihood import Likelihood
from smcinfer.inference.nested import history as nested_history
from smcinfer.inference.nested.filter import Cloud, NestedFilter
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.target import START, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.records import is_described_by
from smcinfer.parallel.workers import Workers, thread_count

_CHUNK = 12  # times summarised at once


@dataclass(frozen=True)
class Settings:
    estimator: Estimator
    param_particles: int
    stretch: int  # observations that the starting fit is to cover
    jitter: dict[str, float] | None
    seed: int


@dataclass(frozen=True)
class State:
    y: Any  # all the data so far
    cloud: Cloud
    history: dict[str, Floats]
    covered: int  # observations that the starting fit covers
    first_log_evidence: float
    first_warnings: list[str]


def _workers(likelihood: Likelihood, workers: int | None, steps: int, progress: bool) -> Workers:
    program = likelihood._prepare(likelihood.model._guess_values(likelihood.y.to_numpy()))
    return Workers(thread_count(program, workers), steps, progress, "nested filter")


def begin(
    y: Any, model: Model, settings: Settings, fit: Fit | None, workers: int | None, progress: bool
) -> State:
    """The state after the first stretch, or after all of `y` if that is shorter."""
    count, rng = settings.param_particles, generator(settings.seed, START)
    free = model._parameters.free
    if fit is None and settings.stretch:
        exact = settings.estimator if isinstance(settings.estimator, Kalman) else None
        first = defaults.likelihood(y.iloc[: settings.stretch], model, exact)
        fit = sample(
            first,
            max(2500, count),
            500,
            4,
            next_seed(rng),
            workers,
            None,
            None,
            progress,
            "first stretch:",
        )
    if fit is None:
        strata = [(rng.permutation(count) + rng.random(count)) / count for _ in free]
        values = np.array(
            [[p.quantile(u) for u in us] for p, us in zip(free.values(), strata, strict=True)]
        )
    else:
        if not is_described_by(model, fit._model_record):
            raise InputError("The starting fit is of another model, or has other priors.")
        runs = fit._runs(count)
        values = np.array([[run.values[name] for run in runs] for name in free])
    values = values.reshape(len(free), count)
    quartiles = np.quantile(values, (0.25, 0.75), axis=1).T
    ranges = [
        p.unconstrain(b) - p.unconstrain(a)
        for p, (a, b) in zip(free.values(), quartiles, strict=True)
    ]
    sds = np.maximum(np.abs(ranges) / 1.349, 1e-12)
    bank = new_bank(count, model.state_dim, settings.estimator)
    cloud = Cloud(values, bank, sds)
    if fit is None:
        return State(y.iloc[:0], cloud, nested_history.blank(model, 0), 0, 0.0, [])

    likelihood, covered = Likelihood(fit.y, model, settings.estimator), len(fit.y)
    history = nested_history.blank(model, covered)
    with _workers(likelihood, workers, 1, False) as pool:
        inner = NestedFilter(likelihood, cloud, settings.jitter, settings.seed, pool)
        history["trouble"] = inner.catch_up(covered)
    history["params"][-1] = nested_history.statistics(values)
    warnings = [f"The starting fit: {line}" for line in fit._sampling_warnings]
    return State(
        fit.y, inner.cloud, history, covered, replace(fit, model=model).log_evidence, warnings
    )


def advanced(
    state: State, y: Any, model: Model, settings: Settings, workers: int | None, progress: bool
) -> State:
    """`y` is the state's data followed by the new."""
    if state.covered < min(settings.stretch, len(y)):  # the first stretch was cut short
        state = begin(y, model, settings, None, workers, progress)
    likelihood, pieces = Likelihood(y, model, settings.estimator), [state.history]
    with _workers(likelihood, workers, len(y) - len(state.y), progress) as pool:
        inner = NestedFilter(likelihood, state.cloud, settings.jitter, settings.seed, pool)
        for first in range(len(state.y), len(y), _CHUNK):
            moments = [inner.step(t) for t in range(first, min(first + _CHUNK, len(y)))]
            pieces.append(nested_history.summarise(moments, model))
            pool.add_done(len(moments))
    history = {name: np.concatenate([piece[name] for piece in pieces]) for name in state.history}
    return replace(state, y=y, cloud=inner.cloud, history=history)
