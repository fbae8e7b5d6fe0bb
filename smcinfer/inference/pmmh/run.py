"""`fit`: the front door to particle Metropolis-Hastings.

It takes three steps: choose an estimator, adapt a proposal and freeze it, and draw.
"""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from smcinfer.doubts import sentences
from smcinfer.errors import resolve_seed, warn
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import better_estimator, choose_for_sampling, doubts_at
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.pmmh.checkpoints import is_resuming, resumable
from smcinfer.inference.pmmh.extending import Interrupted, continued, draw
from smcinfer.inference.pmmh.proposals.choice import ProposalChoice
from smcinfer.inference.pmmh.result import Fit, empty_fit
from smcinfer.inference.pmmh.sampled import RunRecord
from smcinfer.inference.pmmh.settings import SamplerSettings, Start
from smcinfer.inference.pmmh.verdict import STICKY_SD
from smcinfer.inference.pmmh.warmup import adapt, first_position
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
        warmup: Iterations before those, which are stored apart. The work of fitting the proposal
            is in proportion to them.
        chains: Independent chains. R-hat needs at least two.
        seed: Gives the same draws for any number of workers, within one version of smcinfer. If
            None, one is drawn and recorded.
        workers: Threads; by default one per core.
        proposal: "independence" (the default) or "random-walk", fitted in warm-up. A `RandomWalk`,
            a dict of its sds, or another fit's `proposal` is used as it is.
        start: Values for some or all parameters, or a list of them with an entry per chain.
        progress: Whether to show a progress bar in a terminal, or a notebook with ipywidgets, and
            to say at the start if the fit will be long.
        checkpoint: A file in which the fit so far is saved every few seconds after warm-up.
        resume: Go on from that file, if it exists, to exactly the draws of an unbroken run.
        overwrite: Replace that file if it exists.
        executor: A `concurrent.futures` executor or a Dask client that runs the chains.
        ess: Stop once the chains have converged, with this many effective draws (bulk and tail) of
            every parameter. `draws` is then the most that a chain may take. The run stops at the
            first check that passes, so its R-hat and ESS are selected to look good.

    Ctrl-C after warm-up returns the draws so far, with `finished` False.
    Whatever should make you doubt the result is raised as a warning and kept in `Fit.warnings`.
    """
    choice = choose_for_sampling(y, model, estimator)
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
    concerns = choice_concerns(choice)
    for concern in concerns:
        warn(concern)
    try:
        if is_resuming(settings.checkpoint, resume, overwrite) and settings.checkpoint:
            earlier = resumable(
                settings.checkpoint, choice.evaluator, settings, estimator is not None
            )
            result = continued(earlier, settings)
        else:
            result = sample(choice, settings, concerns)
    except Interrupted as interruption:
        result = interruption.fit
    for sentence in result.warnings:
        if sentence not in concerns:
            warn(sentence)
    return result


def sample(choice: Choice, settings: SamplerSettings, concerns: list[str] | None = None) -> Fit:
    """`fit`, without raising its warnings. `concerns` are those of the choice, if known."""
    seed, parameters = resolve_seed(settings.seed), choice.evaluator.parameters
    settings.require_room(parameters)
    request = settings.request(parameters, choice.evaluator.estimator)
    concerns = choice_concerns(choice) if concerns is None else concerns
    guess = parameters.values_at(first_position(choice, settings.starts()[0]))
    threads = thread_count(choice.evaluator, guess, settings.workers)
    total = settings.chains * (settings.warmup + settings.draws)
    with Workers(threads, total, settings.progress, settings.title, settings.executor) as pool:
        warmed = adapt(choice, settings, seed, pool)
        used, centre = warmed.target.evaluator, parameters.values_at(warmed.centre)
        doubts = doubts_at(replace(choice, evaluator=used), centre)
        run = RunRecord(
            request=request,
            concerns=concerns,
            troubles=used.troubles(centre, seed) + sentences(doubts),
            points=warmed.points,
            planned_draws=settings.draws,
            version=__version__,
            better=better_estimator(used, centre) if warmed.noise > STICKY_SD else "",
        )
        return draw(empty_fit(warmed, seed, run), warmed.target, settings, pool)
