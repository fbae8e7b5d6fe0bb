"""The nested filter's state: how it begins, and how it takes in more data."""

from dataclasses import dataclass, replace

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.defaults import choose_evaluator
from smcinfer.filters.engine.bank import new_bank
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.inference.nested import history as summaries
from smcinfer.inference.nested.filter import NestedFilter, ParameterParticles
from smcinfer.inference.pmmh.result import Fit, sampling_warnings
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.result import (
    model_record_of,
)
from smcinfer.inference.seeds import START, generator, next_seed
from smcinfer.inference.states.result import parameter_draws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, spec_of
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Observations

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
    y: Observations  # all the data so far
    cloud: ParameterParticles
    history: dict[str, Floats]
    covered: int  # observations that the starting fit covers
    first_log_evidence: float
    first_warnings: list[str]


def _workers(
    evaluator: FilterEvaluator, workers: int | None, steps: int, progress: bool
) -> Workers:
    threads = thread_count(evaluator, evaluator.guess(), workers)
    return Workers(threads, steps, progress, "nested filter")


def begin(
    y: Observations,
    model: Model,
    settings: Settings,
    fit: Fit | None,
    workers: int | None,
    progress: bool,
) -> State:
    """The state after the first stretch, or after all of `y` if that is shorter."""
    count, rng = settings.param_particles, generator(settings.seed, START)
    free = spec_of(model).parameters.free
    if fit is None and settings.stretch:
        exact = settings.estimator if isinstance(settings.estimator, Kalman) else None
        first = choose_evaluator(y.iloc[: settings.stretch], model, exact)
        sampling = SamplerSettings(
            draws=max(2500, count),
            warmup=500,
            seed=next_seed(rng),
            workers=workers,
            progress=progress,
            title="first stretch:",
        )
        fit = sample(first, sampling)
    if fit is None:
        strata = [(rng.permutation(count) + rng.random(count)) / count for _ in free]
        values = np.array(
            [[p.quantile(u) for u in us] for p, us in zip(free.values(), strata, strict=True)]
        )
    else:
        if not model_record_of(fit).describes(model):
            raise InputError("The starting fit is of another model, or has other priors.")
        draws = parameter_draws(fit, count)
        values = np.array([[draw[name] for draw in draws] for name in free])
    values = values.reshape(len(free), count)
    quartiles = np.quantile(values, (0.25, 0.75), axis=1).T
    ranges = [
        p.unconstrain(b) - p.unconstrain(a)
        for p, (a, b) in zip(free.values(), quartiles, strict=True)
    ]
    sds = np.maximum(np.abs(ranges) / 1.349, 1e-12)
    bank = new_bank(count, model.state_dim, settings.estimator)
    cloud = ParameterParticles(values, bank, sds)
    if fit is None:
        return State(y.iloc[:0], cloud, summaries.blank(model, 0), 0, 0.0, [])

    evaluator, covered = bind_filter(fit.y, model, settings.estimator), len(fit.y)
    history = summaries.blank(model, covered)
    with _workers(evaluator, workers, 1, False) as pool:
        inner = NestedFilter(evaluator, cloud, settings.jitter, settings.seed, pool)
        history["trouble"] = inner.catch_up(covered)
    history["params"][-1] = summaries.statistics(values)
    warnings = [f"The starting fit: {line}" for line in sampling_warnings(fit)]
    return State(
        fit.y, inner.cloud, history, covered, replace(fit, model=model).log_evidence, warnings
    )


def advanced(
    state: State,
    y: Observations,
    model: Model,
    settings: Settings,
    workers: int | None,
    progress: bool,
) -> State:
    """`y` is the state's data followed by the new."""
    if state.covered < min(settings.stretch, len(y)):  # the first stretch was cut short
        state = begin(y, model, settings, None, workers, progress)
    evaluator, pieces = bind_filter(y, model, settings.estimator), [state.history]
    with _workers(evaluator, workers, len(y) - len(state.y), progress) as pool:
        inner = NestedFilter(evaluator, state.cloud, settings.jitter, settings.seed, pool)
        for first in range(len(state.y), len(y), _CHUNK):
            snapshots = [inner.step(t) for t in range(first, min(first + _CHUNK, len(y)))]
            pieces.append(summaries.summarise(snapshots, model))
            pool.add_done(len(snapshots))
    history = {name: np.concatenate([piece[name] for piece in pieces]) for name in state.history}
    return replace(state, y=y, cloud=inner.cloud, history=history)
