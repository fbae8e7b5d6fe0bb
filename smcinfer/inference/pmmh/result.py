"""The result of particle Metropolis-Hastings."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import InputError, require_choice, require_count, warn
from smcinfer.filters.defaults import better_estimator
from smcinfer.filters.estimator import Estimator, bind, log_mean_exp, traits_of
from smcinfer.filters.registry import describe_estimator, rebuild_estimator
from smcinfer.inference.calls import sampler_arguments
from smcinfer.inference.outlines import series_outline
from smcinfer.inference.pmmh import drawing, evidence
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.drawing import Draws
from smcinfer.inference.pmmh.pilot import particles_for
from smcinfer.inference.pmmh.proposals.choice import (
    Proposal,
    as_proposal,
    rebuild_proposal,
    sampler_of,
)
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.pmmh.warmup import Warmed
from smcinfer.inference.result import (
    Contents,
    required_model,
)
from smcinfer.inference.states.checking import checking_groups, evenly_spaced
from smcinfer.inference.states.draws import Run
from smcinfer.inference.states.result import STATE_PLOTS, HiddenStates, smoothed_states
from smcinfer.inference.target import Point, Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.report import arviz_bridge, diagnostics, storage, text
from smcinfer.report.html.outline import Outline, Table
from smcinfer.report.vectors import assembled, by_entry
from smcinfer.series.observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROUPS = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")
_NOISY_SD = 2.0
_LEGEND = (
    "mcse_mean is the Monte Carlo error of the mean, ess the effective number of draws, and r_hat "
    "is near 1 when the chains agree."
)


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """What a fit keeps so that its run can go on.

    Attributes:
        request: The settings that decide the draws, from `SamplerSettings.request`.
        concerns: The warnings about the data and the filter, which were found before sampling.
        points: The points from which the chains go on.
        planned_draws: The draws that each chain was meant to reach.
        ess: The effective draws at which the run was to stop, if any.
        version: That of smcinfer when the run began. Formats 1 to 3 did not keep it.
    """

    request: dict[str, Any]
    concerns: list[str]
    points: list[Point]
    planned_draws: int
    ess: int | None = None
    version: str = "0.1.0"


class Interrupted(KeyboardInterrupt):
    """It is raised for Ctrl-C, with the draws so far."""

    def __init__(self, fit: "Fit") -> None:
        self.fit = fit


@dataclass(frozen=True, eq=False, repr=False)
class Fit(HiddenStates):
    """Posterior draws with their diagnostics. Printing it gives the whole report.

    Attributes:
        posterior: The free parameters, by (chain, draw), and for a vector by its entries too.
        sample_stats: For each draw `accepted`, `log_likelihood_estimate`, the `filter_seed` that
            repeats that estimate, `lp`, the log posterior of the transformed parameters, and
            `log_importance`, the weight of that iteration's candidate if it was independent.
        model: None in a loaded fit of your own model, unless you pass it to `load`.
        estimator: With the particle count that was used.
        proposal: As it was frozen after warm-up. It can be passed to another `fit`.
        log_likelihood_sd: The estimator's noise at the centre of the posterior.
        sampling_seconds: Processor time of the kept draws, summed over the chains.
    """

    posterior: xr.Dataset
    sample_stats: xr.Dataset
    warmup_posterior: xr.Dataset
    warmup_sample_stats: xr.Dataset
    y: Observations
    model: Model | None
    estimator: Estimator
    proposal: Proposal
    seed: int
    log_likelihood_sd: float
    sampling_seconds: float
    _model_record: ModelRecord
    _run: RunRecord
    _checkpointed: bool

    def __post_init__(self) -> None:
        for name in ("posterior", "warmup_posterior"):
            object.__setattr__(self, name, assembled(getattr(self, name)))

    @property
    def acceptance_rate(self) -> float:
        """The share of the proposals that were accepted after warm-up."""
        return float(self.sample_stats["accepted"].mean())

    @property
    def longest_rejection_run(self) -> int:
        """The most proposals in a row that any chain rejected."""
        return max(diagnostics.rejection_runs(self.sample_stats["accepted"].to_numpy()))

    @property
    def log_evidence(self) -> float:
        """log p(y) under the model and its priors. NaN if the estimator is biased."""
        return self._evidence[0]

    @property
    def log_evidence_error(self) -> float:
        """Its Monte Carlo standard error."""
        return self._evidence[1]

    @property
    def exact(self) -> bool:
        """Whether the chains' limit is the true posterior, which needs an unbiased estimator."""
        return self.estimator.unbiased

    @property
    def converged(self) -> bool:
        """Whether no chain is stuck and every R-hat and effective sample size passes."""
        return not self._convergence_problems

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt this result, as a sentence."""
        return [*self._run.concerns, *sampling_warnings(self)]

    @property
    def finished(self) -> bool:
        """False if the run was stopped before all its draws."""
        return bool(self.posterior.sizes["draw"] >= self._run.planned_draws)

    def extend(
        self,
        draws: int,
        workers: int | None = None,
        progress: bool = True,
        *,
        executor: ExecutorLike | None = None,
    ) -> "Fit":
        """A new fit with so many more draws in each chain, as if asked for at first."""
        total = self.posterior.sizes["draw"] + require_count("draws", draws)
        settings = SamplerSettings(
            draws=total,
            warmup=0,
            chains=self.sample_stats.sizes["chain"],
            workers=workers,
            progress=progress,
            executor=executor,
        )
        try:
            return continued(self, settings)
        except Interrupted as interruption:
            return interruption.fit

    def summary(self) -> pd.DataFrame:
        """A row per free parameter: mean, sd, quantiles, Monte Carlo error, ESS and R-hat."""
        return self._summary.copy()

    def autocorrelation(self, max_lag: int = 100) -> pd.DataFrame:
        """The draws' autocorrelation by lag, averaged over the chains."""
        return diagnostics.autocorrelation(by_entry(self.posterior), max_lag)

    def plot(self, kind: str = "trace", horizon: int = 20) -> "Figure":
        """A figure: "trace", "acf", "pair", "residuals", or "volatility" with a forecast."""
        from smcinfer.report.plots.chains import KINDS, plot_chains

        require_choice("kind", kind, (*KINDS, *STATE_PLOTS))
        bias = "" if self.exact else " (biased)"
        method = sampler_of(self.proposal).title
        title = f"{self._model_record.name}, {method} with {self.estimator}{bias}"
        if kind in STATE_PLOTS:
            return self._plot_states(kind, title, horizon)
        return plot_chains(by_entry(self.posterior), kind, title)

    def to_arviz(
        self, log_likelihood: bool = False, predictive: bool = False, draws: int = 1000
    ) -> Any:
        """An `InferenceData` under ArviZ 0.23, and an `xarray.DataTree` under 1.x.

        Args:
            log_likelihood: Add log p(y[t] | all other y, parameters), for `loo` and `compare`.
            predictive: Add the prior, and the prior and posterior predictive groups.
            draws: With either of those, the chains are thinned evenly to at most so many draws in
                all, and times with no observation are left out.
        """
        if not (log_likelihood or predictive):
            return arviz_bridge.container(self._groups() | storage.observed_group(self.y))
        kept = evenly_spaced(self.posterior, draws)
        thin = {name: group.isel(draw=kept) for name, group in list(self._groups().items())[:2]}
        fit, count = replace(self, **thin), thin["sample_stats"]["accepted"].size  # type: ignore[arg-type]
        smoothed = (lambda: smoothed_states(fit, count)) if predictive else None
        more = checking_groups(fit, fit.posterior, fit._runs(count), log_likelihood, smoothed)
        return arviz_bridge.container(thin | more)

    def _contents(self) -> Contents:
        sampler = sampler_of(self.proposal)
        settings = {
            "estimator": describe_estimator(self.estimator),
            "proposal": sampler.to_record(),
            "proposal_kind": sampler.kind,
            "seed": self.seed,
            "log_likelihood_sd": self.log_likelihood_sd,
            "sampling_seconds": self.sampling_seconds,
            "notes": vars(self._run),
        }
        return Contents("fit", self._groups(), settings, version=4)

    def _groups(self) -> dict[str, xr.Dataset]:
        return {name: getattr(self, name) for name in _GROUPS}

    def _runs(self, count: int) -> list[Run]:
        seeds = self.sample_stats["filter_seed"].to_numpy().ravel()
        totals = self.sample_stats["log_likelihood_estimate"].to_numpy().ravel()
        chosen = ((np.arange(count) + 0.5) / count * len(seeds)).astype(int)
        columns = {
            str(name): draws.to_numpy().ravel() for name, draws in by_entry(self.posterior).items()
        }
        fixed = self._model_record.fixed
        return [
            Run(
                {name: float(draws[k]) for name, draws in columns.items()} | fixed,
                int(seeds[k]),
                totals[k],
            )
            for k in chosen
        ]

    @property
    def _log_weights(self) -> Floats:
        weights = self.sample_stats["log_importance"].to_numpy()
        return weights[~np.isnan(weights)]

    @property
    def _has_evidence(self) -> bool:
        """Whether the chains' own proposals give it, with no more filter runs."""
        return self.exact and len(self._log_weights) >= evidence.LEAST_WEIGHTS

    @cached_property
    def _evidence(self) -> tuple[float, float]:
        if self._has_evidence:
            return log_mean_exp(self._log_weights)
        if not self.exact:
            warn(f"{self.estimator} gives a biased likelihood, so there is no log evidence.")
            return math.nan, math.nan
        target = Target(bind(self.y, required_model(self), self.estimator))
        return log_mean_exp(evidence.fresh_log_weights(target, by_entry(self.posterior), self.seed))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return diagnostics.summary(by_entry(self.posterior))

    @cached_property
    def _convergence_problems(self) -> list[str]:
        return diagnostics.problems(self._summary, self.sample_stats["accepted"].to_numpy())

    @cached_property
    def _better_estimator(self) -> str | None:
        if self.model is None or not self.posterior.sizes["draw"]:
            return None
        return better_estimator(self.y, self.model, self.estimator, self._runs(1)[0].values)

    def _lines(self) -> dict[str, str]:
        piloted = self._run.request["estimator"]["particles"] != traits_of(self.estimator).particles
        chosen = ", chosen by a pilot run" if piloted else ""
        return text.setting_lines(self._model_record, self.y) | {
            "Filter": f"{self.estimator}{chosen}; log-likelihood sd {self.log_likelihood_sd:.2f}",
            "Sampler": sampler_line(self),
            "Proposal": str(self.proposal) if self.posterior.data_vars else "",
        }

    def _figures(self) -> str:
        found = ""
        if self._has_evidence:
            found = f"Log evidence {self.log_evidence:.2f} +- {self.log_evidence_error:.3f}. "
        return (
            f"{found}Acceptance rate {self.acceptance_rate:.2f}, "
            f"longest run of rejections {self.longest_rejection_run}."
        )

    def _verdict(self) -> str:
        verdict = "The chains have converged." if self.converged else "Convergence is NOT shown."
        return f"{verdict} {sampler_of(self.proposal).caveat}".rstrip()

    def _text(self) -> str:
        return (
            f"{text.labelled(self._lines())}\n\n{text.summary_table(self._summary)}\n\n"
            f"{self._figures()}\n{self._verdict()}"
        )

    def _outline(self) -> Outline:
        return series_outline(
            self,
            method="posterior",
            verdict=self._verdict(),
            sound=self.converged,
            settings=self._lines(),
            table=Table(text.summary_cells(self._summary), f"{self._figures()} {_LEGEND}"),
            plots=("trace", "pair", "acf"),
            function="fit",
            arguments=fit_arguments([self]) | {"seed": self.seed},
        )


def fit_arguments(fits: list[Fit]) -> dict[str, Any]:
    """The arguments of `fit` that these fits share, but for the model and the seed."""
    first = fits[0]._run
    draws = max(fit._run.planned_draws for fit in fits)
    arguments = sampler_arguments(first.request) | {"draws": draws, "ess": first.ess}
    if any(fit._run.request["estimator"] != first.request["estimator"] for fit in fits):
        arguments["estimator"] = None  # each had the default that suited it
    return arguments


def run_record_of(fit: Fit) -> RunRecord:
    return fit._run


def is_checkpointed(fit: Fit) -> bool:
    """Whether the run that made this fit left all of it in its checkpoint."""
    return fit._checkpointed


def convergence_problems(fit: Fit) -> list[str]:
    return list(fit._convergence_problems)


def free_evidence(fit: Fit) -> tuple[float, float]:
    """The log evidence and its error if they need no more filter runs, and otherwise NaN."""
    return fit._evidence if fit._has_evidence else (math.nan, math.nan)


def sampling_warnings(fit: Fit) -> list[str]:
    """The warnings that are about the run, and not about the data."""
    sentences, noise = convergence_problems(fit), fit.log_likelihood_sd
    if not fit.finished:
        sentences.append(
            f"The run stopped after {fit.posterior.sizes['draw']} of its "
            f"{fit._run.planned_draws} draws: resume or extend it."
        )
    elif (wanted := fit._run.ess) and (reached := diagnostics.least_ess(fit._summary)) < wanted:
        sentences.append(
            f"The run used all its draws and has {reached:.0f} of the {wanted} effective ones "
            "that were asked for: raise draws."
        )
    if noise > _NOISY_SD:
        spread = f"sd {noise:.1f}" if noise < math.inf else "it is often zero"
        remedy = "make your estimator less noisy"
        if traits_of(fit.estimator).usual_particles:
            remedy = f"use at least {particles_for(noise, traits_of(fit.estimator))} particles"
        sentences.append(
            f"The likelihood estimate is too noisy ({spread}), which makes chains stick: {remedy}."
        )
    sticky = [
        k for k, sentence in enumerate(sentences) if "stuck" in sentence or "stick" in sentence
    ]
    if sticky and fit._better_estimator:
        sentences[sticky[-1]] += f" {fit._better_estimator} would do better on these data."
    if free_evidence(fit)[1] > evidence.MOST_ERROR:
        sentences.append("The log evidence rests on a few proposals, and cannot be trusted.")
    if not fit.exact:
        sentences.append(
            f"{fit.estimator} gives a biased likelihood, so this posterior is approximate; "
            "compare shows how far it is shifted."
        )
    return sentences


def sampler_line(fit: Fit) -> str:
    chains, draws = fit.sample_stats["accepted"].shape
    exactness = "exact" if fit.exact else "approximate: biased filter"
    return (
        f"{sampler_of(fit.proposal).title} ({exactness}), {chains} x {draws} draws "
        f"after {fit.warmup_posterior.sizes['draw']} of warm-up, seed {fit.seed}"
    )


def empty_fit(warmed: Warmed, seed: int, run: RunRecord) -> Fit:
    """A fit that has finished its warm-up, and has no draws yet."""
    evaluator = warmed.target.evaluator
    kept = drawing.datasets(
        [Chain.of([], len(warmed.centre)) for _ in warmed.chains], evaluator.parameters
    )
    groups = (*kept, *drawing.datasets(warmed.chains, evaluator.parameters))
    return Fit(
        **dict(zip(_GROUPS, groups, strict=True)),
        y=evaluator.y,
        model=evaluator.model,
        estimator=evaluator.settled_estimator(),
        proposal=as_proposal(warmed.proposal),
        seed=seed,
        log_likelihood_sd=warmed.noise,
        sampling_seconds=0.0,
        _model_record=ModelRecord.of(evaluator.model),
        _run=run,
        _checkpointed=False,
    )


def continued(fit: Fit, settings: SamplerSettings) -> Fit:
    """A fit that has been returned or loaded, brought to the draws of these settings."""
    target = Target(bind(fit.y, required_model(fit), fit.estimator))
    settings.require_room(target.parameters)
    threads = thread_count(target.evaluator, fit._runs(1)[0].values, settings.workers)
    points = drawing.continuable(fit._run.points, target, fit._run.version)
    fit = replace(fit, _run=replace(fit._run, points=points))
    left = settings.chains * (settings.draws - fit.posterior.sizes["draw"])
    with Workers(threads, left, settings.progress, settings.title, settings.executor) as pool:
        return extended(fit, target, settings, pool)


def extended(fit: Fit, target: Target, settings: SamplerSettings, pool: Workers) -> Fit:
    """The fit with the draws of these settings. Ctrl-C raises `Interrupted`."""

    def as_fit(draws: Draws) -> Fit:
        posterior, statistics = draws.joined()
        planned = draws.count if draws.enough else settings.draws
        run = replace(fit._run, points=draws.points, planned_draws=planned, ess=settings.ess)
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

    draws = drawing.draw_until(
        settings,
        Draws(target.parameters, [by_entry(fit.posterior), fit.sample_stats], fit._run.points),
        target=target,
        sampler=sampler_of(fit.proposal),
        seed=fit.seed,
        pool=pool,
        save=None if settings.checkpoint is None else as_fit,
    )
    if draws.interrupted:
        raise Interrupted(as_fit(draws))
    return as_fit(draws)


def read_fit(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> Fit:
    settings, notes = saved.settings, saved.settings["notes"]
    points = [Point(tuple(position), *rest) for position, *rest in notes["points"]]
    return Fit(
        **{name: saved.groups[name] for name in _GROUPS},
        y=saved.y,
        model=model,
        estimator=rebuild_estimator(settings["estimator"], estimator),
        proposal=rebuild_proposal(settings["proposal"], settings.get("proposal_kind")),
        seed=settings["seed"],
        log_likelihood_sd=settings["log_likelihood_sd"],
        sampling_seconds=settings["sampling_seconds"],
        _model_record=ModelRecord.from_saved(settings["model"]),
        _run=RunRecord(**notes | {"points": points}),
        _checkpointed=False,
    )
