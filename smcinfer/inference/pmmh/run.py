"""`fit`: the front door to particle Metropolis-Hastings."""

from os import PathLike
from pathlib import Path

from smcinfer.errors import resolve_seed, warn
from smcinfer.filters.defaults import choose_evaluator, doubts_at
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.filters.guided.batched import in_lanes
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.pmmh.checkpoints import is_resuming, resumable
from smcinfer.inference.pmmh.proposals.choice import ProposalChoice
from smcinfer.inference.pmmh.result import (
    Fit,
    Interrupted,
    RunRecord,
    continued,
    empty_fit,
    extended,
)
from smcinfer.inference.pmmh.settings import SamplerSettings, Start
from smcinfer.inference.pmmh.warmup import warm_up
from smcinfer.inference.start import first_guess
from smcinfer.inference.target import Target
from smcinfer.models.model import Model
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Data
from smcinfer.version import __version__


def fit(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    draws: int = 5000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    workers: int | None = None,
    *,
    proposal: ProposalChoice = None,
    start: Start = None,
    progress: bool = True,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    overwrite: bool = False,
    executor: ExecutorLike | None = None,
    ess: int | None = None,
) -> Fit:
    """Sample the posterior of a model's parameters by particle Metropolis-Hastings.

    Args:
        y: The observations, oldest first unless dated. NaN is a missing value.
        model: By default `StochasticVolatility()`.
        estimator: By default `Kalman()` where it is exact, and otherwise the best unbiased filter
            in a short trial. Without a particle count, a pilot run chooses one.
        draws: Iterations kept from each chain.
        warmup: Iterations before those, in which the proposal adapts. They are stored apart.
        chains: Independent chains. R-hat needs at least two.
        seed: Gives the same draws for any number of workers. If None, one is drawn and recorded.
        workers: Threads; by default one per core.
        proposal: "independence" (the default) or "random-walk", fitted in warm-up. A `RandomWalk`,
            a dict of its sds, or another fit's `proposal` is used as it is.
        start: Values for some or all parameters, or a list of them with an entry per chain.
        progress: Whether to show a progress bar in a terminal, or a notebook with ipywidgets.
        checkpoint: A file in which the fit so far is saved every few seconds after warm-up.
        resume: Go on from that file, if it exists, to exactly the draws of an unbroken run.
        overwrite: Replace that file if it exists.
        executor: A `concurrent.futures` executor or a Dask client that runs the chains.
        ess: Stop once the chains have converged, with this many effective draws (bulk and tail) of
            every parameter. `draws` is then the most that a chain may take.

    Ctrl-C after warm-up returns the draws so far, with `finished` False.
    Whatever should make you doubt the result is raised as a warning and kept in `Fit.warnings`.
    """
    evaluator = sampling_evaluator(y, model, estimator)
    settings = SamplerSettings(
        draws=draws,
        warmup=warmup,
        chains=chains,
        seed=seed,
        workers=workers,
        proposal=proposal,
        start=start,
        progress=progress,
        checkpoint=None if checkpoint is None else Path(checkpoint),
        executor=executor,
        ess=ess,
    )
    concerns = data_concerns(evaluator)
    for concern in concerns:
        warn(concern)
    try:
        if is_resuming(settings.checkpoint, resume, overwrite) and settings.checkpoint:
            earlier = resumable(settings.checkpoint, evaluator, settings, estimator is not None)
            result = continued(earlier, settings)
        else:
            result = sample(evaluator, settings, concerns)
    except Interrupted as interruption:
        result = interruption.fit
    for sentence in result.warnings:
        if sentence not in concerns:
            warn(sentence)
    return result


def sampling_evaluator(y: Data, model: Model | None, estimator: Estimator | None) -> Evaluator:
    """The estimator that was named; or the default one, in batches where that is possible."""
    chosen = choose_evaluator(y, model, estimator)
    return in_lanes(chosen) if estimator is None else chosen


def sample(
    evaluator: Evaluator, settings: SamplerSettings, concerns: list[str] | None = None
) -> Fit:
    """`fit`, without raising its warnings. `concerns` are those about the data, if known."""
    seed, target, parameters = resolve_seed(settings.seed), Target(evaluator), evaluator.parameters
    settings.require_room(parameters)
    starts, sampler = settings.starts(), settings.sampler(parameters)
    concerns = data_concerns(evaluator) if concerns is None else concerns
    guess = parameters.values_at(first_guess(target, starts[0] or {}))
    threads = thread_count(evaluator, guess, settings.workers)
    total = settings.chains * (settings.warmup + settings.draws)
    with Workers(threads, total, settings.progress, settings.title, settings.executor) as pool:
        warmed = warm_up(target, sampler, starts, settings.warmup, seed, pool)
        centre = parameters.values_at(warmed.centre)
        troubles = warmed.target.evaluator.troubles(centre, seed) + doubts_at(evaluator, centre)
        run = RunRecord(
            request=settings.request(parameters, evaluator.estimator),
            concerns=concerns + troubles,
            points=warmed.points,
            planned_draws=settings.draws,
            version=__version__,
        )
        return extended(empty_fit(warmed, seed, run), warmed.target, settings, pool)
