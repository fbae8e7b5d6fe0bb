"""The nested filter's state: how it begins, and how it takes in more data."""

import copy
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np

from smcinfer.doubts import Kind
from smcinfer.errors import InputError
from smcinfer.filters.binding import bind
from smcinfer.filters.engine.bank import new_bank
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.grid.filter import GridFilter, usable_grid
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.nested.banks import named
from smcinfer.inference.nested.exact import ExactMoves, Population
from smcinfer.inference.nested.held import HeldParameters
from smcinfer.inference.nested.history import KINDS, Snapshot, Summariser, statistics
from smcinfer.inference.nested.jittered.checks import Check, check, exact_choice, next_check
from smcinfer.inference.nested.jittered.filter import NestedFilter, ParameterParticles
from smcinfer.inference.nested.settings import INNER_PARTICLES, Settings
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.pmmh.verdict import sampling_doubts
from smcinfer.inference.result import model_record_of
from smcinfer.inference.seeds import START, generator, next_seed
from smcinfer.inference.states.calibration import Calibration
from smcinfer.inference.states.result import parameter_draws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, spec_of
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Observations

_MOST_GRID_TERMS = 12_000  # beyond which bootstrap filters are the quicker
_GUIDING_DRAWS = 400  # in each chain of a backtest's fit, whose draws only shape a proposal
_MOST_MOVED = 0.4  # of a posterior, out of the 95% interval of the one that guided it

Cloud: TypeAlias = ParameterParticles | Population


@dataclass(frozen=True)
class State:
    y: Observations  # all the data so far
    cloud: Cloud
    history: dict[str, Floats]
    covered: int  # observations that the starting fit covers
    first_log_evidence: float
    first_warnings: list[str]
    checks: list[Check] = field(default_factory=list)
    marks: dict[int, Cloud] = field(default_factory=dict)  # the cloud after so many observations


def _workers(
    y: Observations, model: Model, settings: Settings, workers: int | None, steps: int
) -> Workers:
    """`steps` is 0 for no progress bar."""
    evaluator = bind(y, model, settings.estimator)
    threads = thread_count(evaluator, evaluator.guess(), workers)
    return Workers(threads, steps, steps > 0, f"nested filter, {model.name}")


def _first_values(model: Model, fit: Fit | None, count: int, rng: np.random.Generator) -> Floats:
    free = spec_of(model).parameters.free
    if fit is None:
        strata = [(rng.permutation(count) + rng.random(count)) / count for _ in free]
        rows = [[p.quantile(u) for u in us] for p, us in zip(free.values(), strata, strict=True)]
    elif not model_record_of(fit).describes(model):
        raise InputError("The starting fit is of another model, or has other priors.")
    else:
        draws = parameter_draws(fit, count)
        rows = [[draw[name] for draw in draws] for name in free]
    return np.reshape(rows, (len(free), count))


def _first_population(
    y: Observations, model: Model, values: Floats, settings: Settings
) -> Population:
    """`y` must not go beyond the first stretch, or later data would choose the filter."""
    inner, even = settings.estimator, np.zeros(values.shape[1])
    if settings.automatic:
        typical = named(spec_of(model).parameters, np.median(values, axis=1))
        usable = usable_grid(y, model, typical, _MOST_GRID_TERMS)
        inner = GridFilter() if usable else BPF(INNER_PARTICLES)
    return Population(inner, values, even, even, ())


def _spreads(model: Model, values: Floats) -> Floats:
    """The sds of the transformed parameters, by their quartiles."""
    quartiles = np.quantile(values, (0.25, 0.75), axis=1).T
    pairs = zip(spec_of(model).parameters.free.values(), quartiles, strict=True)
    ranges = [p.unconstrain(b) - p.unconstrain(a) for p, (a, b) in pairs]
    return np.maximum(np.abs(ranges) / 1.349, 1e-12)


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
    if fit is None and settings.stretch:
        sampling = SamplerSettings(
            draws=_GUIDING_DRAWS if settings.forecasts_only else max(2500, count),
            warmup=500,
            seed=next_seed(rng),
            workers=workers,
            progress=progress,
            title="first stretch:",
        )
        fit = sample(exact_choice(y.iloc[: settings.stretch], model, settings.estimator), sampling)
    values, covered = _first_values(model, fit, count, rng), 0 if fit is None else len(fit.y)
    known = y.iloc[:1] if fit is None else fit.y
    history = Summariser(known, model, settings.recorded_risks).blank(covered)
    inner: ExactMoves | NestedFilter
    with _workers(known, model, settings, workers, 0) as pool:
        if settings.moves == "exact":
            inner = ExactMoves(
                known, model, _first_population(known, model, values, settings), settings, pool
            )
            inner.begin(covered)
        else:
            bank = new_bank(count, model.state_dim, settings.estimator)
            cloud = ParameterParticles(values, bank, _spreads(model, values))
            inner = NestedFilter(
                bind_filter(known, model, settings.estimator), cloud, settings, pool
            )
            if covered:
                history["trouble"] = inner.catch_up(covered)
    if fit is None:
        return State(y.iloc[:0], inner.cloud, history, 0, 0.0, [])
    history["params"][-1] = statistics(values, np.full(count, 1 / count))
    mended = [Kind.STUCK, Kind.TOO_SHORT] if settings.moves == "exact" else []  # by the first move
    mended += [Kind.EVIDENCE] * settings.forecasts_only
    warnings = [f"The starting fit: {d}" for d in sampling_doubts(fit) if d.kind not in mended]
    evidence = math.nan if settings.forecasts_only else replace(fit, model=model).log_evidence
    return State(fit.y, inner.cloud, history, covered, evidence, warnings)


def refitted(
    y: Observations, model: Model, settings: Settings, earlier: Population, workers: int | None
) -> State:
    """As `begin` on all of `y`, but quicker if the posterior is close to an `earlier` one.

    That posterior only shapes a proposal. The evidence is not found.
    """
    guide = Population(
        earlier.estimator, earlier.values, earlier.log_weights, earlier.log_weights, ()
    )
    with _workers(y, model, settings, workers, 0) as pool:
        inner = ExactMoves(y, model, guide, settings, pool)
        inner.begin(len(y))
    low, high = np.quantile(earlier.evenly()[0], (0.025, 0.975), axis=1, keepdims=True)
    values = inner.cloud.evenly()[0]
    moved = ((values < low) | (values > high)).mean(axis=1).max(initial=0.0)
    if inner.cloud.poor_renewals or moved > _MOST_MOVED:
        return begin(y, model, replace(settings, stretch=len(y)), None, workers, False)
    history = Summariser(y, model, settings.recorded_risks).blank(len(y))
    return State(y, inner.cloud, history, len(y), math.nan, [])


def advanced(
    state: State,
    y: Observations,
    model: Model,
    settings: Settings,
    workers: int | None,
    progress: bool,
    marked: Collection[int] = (),
    watch: Callable[[list[Snapshot]], None] = lambda snapshots: None,
) -> State:
    """`y` is the state's data followed by the new. It keeps the cloud at the `marked` lengths."""
    marks = {k: v for k, v in (state.marks | {len(state.y): state.cloud}).items() if k in marked}
    t, cloud, pieces, checks = len(state.y), state.cloud, [state.history], list(state.checks)
    risks = settings.recorded_risks
    calibration = Calibration(risks, state.history["residual"]) if settings.calibrate else None
    kinds = ("predicted",) if settings.forecasts_only else KINDS
    summarise = Summariser(y, model, risks, settings.moves == "jitter", calibration, kinds)
    checking = settings.moves == "jitter" and len(cloud.values) > 0
    inner: ExactMoves | HeldParameters | NestedFilter
    with _workers(y, model, settings, workers, (len(y) - t) * progress) as pool:
        if isinstance(cloud, Population):
            moves = HeldParameters if settings.holds else ExactMoves
            inner = moves(y, model, cloud, settings, pool)
        else:
            inner = NestedFilter(bind_filter(y, model, settings.estimator), cloud, settings, pool)
        while t < len(y):
            # A state from before there were checks is checked at once, and not from its start.
            due = max(next_check(checks, state.covered, settings), t + 1) if checking else math.inf
            stop = min(due, len(y), *(mark for mark in marked if mark > t))
            for snapshots in inner.advance(t, int(stop)):
                pieces.append(summarise(snapshots, t))
                watch(snapshots)
                pool.add_done(len(snapshots))
                t += len(snapshots)
            if t == due and isinstance(inner, NestedFilter):
                params = pieces[-1]["params"][-1]
                checks.append(_checked(inner, y.iloc[:t], model, params, settings, workers))
            if t in marked:
                marks[t] = copy.deepcopy(inner.cloud)  # as particle filters advance in place
    history = {name: np.concatenate([piece[name] for piece in pieces]) for name in state.history}
    return replace(state, y=y, cloud=inner.cloud, history=history, checks=checks, marks=marks)


def _checked(
    inner: NestedFilter,
    y: Observations,
    model: Model,
    params: Floats,
    settings: Settings,
    workers: int | None,
) -> Check:
    """After a restart, the statistics in `params` are those of the new particles."""
    found, fit = check(y, model, params, settings, workers)
    if settings.restarts and fit is not None and not math.isnan(found.error):
        count = settings.param_particles
        values = _first_values(model, fit, count, generator(settings.seed, START))
        # The filters stay, as they do under any jitter: they soon forget their old parameters.
        inner.cloud = ParameterParticles(values, inner.cloud.bank, _spreads(model, values))
        params[:] = statistics(values, np.full(count, 1 / count))
    return found
