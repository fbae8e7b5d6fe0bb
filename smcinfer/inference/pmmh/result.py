"""The result of particle Metropolis-Hastings."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from smcinfer.doubts import sentences
from smcinfer.errors import require_choice, require_count
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.registry import rebuild_estimator
from smcinfer.filters.target import Point
from smcinfer.inference.outlines import series_outline
from smcinfer.inference.pmmh import printout
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.drawing import datasets
from smcinfer.inference.pmmh.extending import Interrupted, continued
from smcinfer.inference.pmmh.proposals.choice import as_proposal, rebuild_proposal, sampler_of
from smcinfer.inference.pmmh.sampled import GROUPS, RunRecord, Sampled
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.pmmh.verdict import sampling_doubts
from smcinfer.inference.pmmh.warmup import Warmed
from smcinfer.inference.result import measure_warnings
from smcinfer.inference.states.checking import checking_groups, evenly_spaced
from smcinfer.inference.states.result import STATE_PLOTS, smoothed_states
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.report import arviz_bridge, storage, text
from smcinfer.report.html.outline import Outline, Table
from smcinfer.report.vectors import by_entry

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Sampled):
    """Posterior draws with their diagnostics. Printing it gives the whole report.

    Attributes:
        posterior: The free parameters, by (chain, draw), and for a vector by its entries too.
        sample_stats: For each draw `accepted`, `log_likelihood_estimate`, the `filter_seed` that
            repeats that estimate, `lp`, the log posterior of the transformed parameters, and
            `log_importance`, the mean weight of that draw's candidates if they were independent.
        model: None in a loaded fit of your own model, unless you pass it to `load`.
        estimator: With the particle count that was used.
        proposal: As it was frozen after warm-up. It can be passed to another `fit`.
        log_likelihood_sd: The estimator's noise at the centre of the posterior.
        sampling_seconds: Processor time of the kept draws, summed over the chains.
    """

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt this result, as a sentence."""
        return [*self._run.concerns, *measure_warnings(self), *sentences(sampling_doubts(self))]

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
        return arviz_bridge.container(
            thin | fit._checking_groups(count, log_likelihood, predictive)
        )

    def _checking_groups(
        self, count: int, log_likelihood: bool, predictive: bool
    ) -> dict[str, Any]:
        smoothed = (lambda: smoothed_states(self, count)) if predictive else None
        return checking_groups(self, self.posterior, self._runs(count), log_likelihood, smoothed)

    def _text(self) -> str:
        return (
            f"{text.labelled(printout.setting_lines(self))}\n\n{text.summary_table(self._summary)}\n\n"
            f"{printout.figures(self)}\n{printout.verdict(self)}"
        )

    def _outline(self) -> Outline:
        return series_outline(
            self,
            method="posterior",
            verdict=printout.verdict(self),
            sound=self.converged,
            settings=printout.setting_lines(self),
            table=Table(
                text.summary_cells(self._summary), f"{printout.figures(self)} {printout.LEGEND}"
            ),
            plots=("trace", "pair", "acf"),
            function="fit",
            arguments=printout.fit_arguments([self]) | {"seed": self.seed},
        )


def empty_fit(warmed: Warmed, seed: int, run: RunRecord) -> Fit:
    """A fit that has finished its warm-up, and has no draws yet."""
    evaluator = warmed.target.evaluator
    kept = datasets([Chain.of([], len(warmed.centre)) for _ in warmed.chains], evaluator.parameters)
    groups = (*kept, *datasets(warmed.chains, evaluator.parameters))
    return Fit(
        **dict(zip(GROUPS, groups, strict=True)),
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


def read_fit(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> Fit:
    settings, notes = saved.settings, saved.settings["notes"]
    points = [Point(tuple(position), *rest) for position, *rest in notes["points"]]
    return Fit(
        **{name: saved.groups[name] for name in GROUPS},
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
