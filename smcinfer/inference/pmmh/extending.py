"""The last step: a fit with a frozen proposal, brought to the draws that were asked for."""

from dataclasses import replace
from typing import Generic, TypeVar

from smcinfer.errors import InputError, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.target import Target
from smcinfer.inference.pmmh.drawing import Draws, continuable, draw_until
from smcinfer.inference.pmmh.proposals.choice import sampler_of
from smcinfer.inference.pmmh.sampled import Sampled, run_record_of
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.result import required_model
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.report.vectors import by_entry

S = TypeVar("S", bound=Sampled)


class Interrupted(KeyboardInterrupt, Generic[S]):
    """It is raised for Ctrl-C, with the draws so far."""

    def __init__(self, fit: S) -> None:
        self.fit = fit


def continued(fit: S, settings: SamplerSettings) -> S:
    """`draw` for a fit that has been returned or loaded."""
    target, run = Target(bind(fit.y, required_model(fit), fit.estimator)), run_record_of(fit)
    settings.require_room(target.parameters)
    values = target.parameters.values_at(run.points[0].position)
    threads = thread_count(target.evaluator, values, settings.workers)
    fit = replace(fit, _run=replace(run, points=continuable(run.points, target, run.version)))
    left = settings.chains * (settings.draws - fit.posterior.sizes["draw"])
    with Workers(threads, left, settings.progress, settings.title, settings.executor) as pool:
        return draw(fit, target, settings, pool)


def draw(fit: S, target: Target, settings: SamplerSettings, pool: Workers) -> S:
    """The fit with the draws of these settings. Ctrl-C raises `Interrupted`."""

    def as_fit(draws: Draws) -> S:
        posterior, statistics = draws.joined()
        planned = draws.count if draws.enough else settings.draws
        run = replace(
            run_record_of(fit), points=draws.points, planned_draws=planned, ess=settings.ess
        )
        result = replace(
            fit,
            posterior=posterior,
            sample_stats=statistics,
            sampling_seconds=fit.sampling_seconds + draws.seconds,
            _run=run,
            _checkpointed=False,
        )
        if settings.checkpoint is not None:
            try:
                result.save(settings.checkpoint)
                return replace(result, _checkpointed=True)
            except InputError as error:  # the draws in memory are still worth having
                warn(f"The checkpoint is out of date. {error}")
        return result

    draws = draw_until(
        settings,
        Draws(
            target.parameters,
            [by_entry(fit.posterior), fit.sample_stats],
            run_record_of(fit).points,
        ),
        target=target,
        sampler=sampler_of(fit.proposal),
        seed=fit.seed,
        pool=pool,
        save=None if settings.checkpoint is None else as_fit,
    )
    if draws.interrupted:
        raise Interrupted(as_fit(draws))
    return as_fit(draws)
