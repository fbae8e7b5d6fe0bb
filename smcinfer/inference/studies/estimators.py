"""Estimators side by side in particle MH, under one shared random walk.

A biased estimator can mix faster because it samples another posterior, so the gain in mixing is
always shown with the shift from an unbiased reference run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcinfer.doubts import sentences
from smcinfer.errors import InputError, require_count, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.estimator import Estimator, Evaluator, traits_of
from smcinfer.inference.calls import Given, call_code
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.pmmh.printout import fit_arguments
from smcinfer.inference.pmmh.proposals.choice import (
    Proposal,
    ProposalChoice,
    as_proposal,
    sampler_of,
)
from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk, Walk
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.sampled import run_record_of
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.pmmh.verdict import chain_doubts
from smcinfer.inference.result import (
    Result,
    model_record_of,
)
from smcinfer.inference.seeds import COMPARISON, generator, next_seed
from smcinfer.inference.studies.models import (
    ModelComparison,
    named_models,
    ranked,
    require_same_data,
    require_unbiased,
)
from smcinfer.models.model import Model
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table
from smcinfer.report.vectors import by_entry
from smcinfer.series.observations import Data

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAG = 10
# The shared walk has half the usual variance. A biased posterior can be narrower than the
# reference, and with short steps a rejection tells of the filter's noise more than of the step.
_SHORTER = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """Estimators side by side in particle MH. Printing it gives the table with its legend.

    Attributes:
        table: A row per estimator. `acf_*` is the autocorrelation at lag 10, `ess_per_second` is
            for the worst parameter on one core, `shift_*` is the posterior mean less the
            reference's, in reference sds, and `shift_error` is the row's largest Monte Carlo
            error of a shift.
        fits: The fit behind each row, with a chain per trial.
        reference: The unbiased fit that the shifts are measured from.
        proposal: The random walk that all rows share.
    """

    table: pd.DataFrame
    fits: dict[str, Fit]
    reference: Fit
    proposal: Proposal
    seed: int
    _asked: ProposalChoice = None

    @property
    def warnings(self) -> list[str]:
        """Why a row, or the reference, is unreliable."""
        return [
            f"{name}: {problem}"
            for name, fit in (("The reference", self.reference), *self.fits.items())
            for problem in sentences(chain_doubts(fit))
        ]

    def plot(self) -> "Figure":
        """Acceptance rate, ESS per second, shifts, autocorrelations and overlaid posteriors."""
        from smcinfer.report.plots.comparison import plot_comparison

        posteriors = {name: by_entry(fit.posterior) for name, fit in self.fits.items()}
        families = [type(fit.estimator).__name__ for fit in self.fits.values()]
        return plot_comparison(self.table, posteriors, by_entry(self.reference.posterior), families)

    def _lines(self) -> dict[str, str]:
        trials, draws = next(iter(self.fits.values())).sample_stats["accepted"].shape
        rules = (traits_of(fit.estimator).resampling for fit in self.fits.values())
        return text.setting_lines(model_record_of(self.reference), self.reference.y) | {
            "Sampler": f"particle MH, {trials} x {draws} draws for each row, seed {self.seed}",
            "Proposal": str(self.proposal),
            "Resample": ", ".join(filter(None, dict.fromkeys(rules))),
        }

    def _legend(self) -> str:
        legend = (
            f"acf: autocorrelation at lag {_LAG}. ESS/s: effective draws per second of the worst "
            "parameter.\nshift: posterior mean less that of an unbiased reference run, "
            f"{self.reference.estimator}, in posterior sds."
        )
        if not self.table["unbiased"].all():
            legend += (
                "\nA biased filter samples another posterior: weigh its mixing against its shift."
            )
        return legend

    def _text(self) -> str:
        table = text.comparison_cells(self.table).to_string(sparsify=False)
        return f"{text.labelled(self._lines())}\n\n{table}\n\n{self._legend()}"

    def _verdict(self) -> str:
        speeds = self.table["ess_per_second"].dropna()
        if speeds.empty:
            return "The chains are too short to compare."
        fastest = speeds.idxmax()
        verdict = f"{fastest} gives the most effective draws per second"
        if self.table["unbiased"][fastest]:
            return f"{verdict}, and is exact."
        shifts = self.table.filter(like="shift_").drop(columns="shift_error").loc[fastest]
        return f"{verdict}, but is biased: a mean shifts by {shifts.abs().max():.2f} posterior sds."

    def _outline(self) -> Outline:
        y, record = self.reference.y, model_record_of(self.reference)
        shared = fit_arguments(list(self.fits.values()))
        call = call_code(
            "compare",
            text.describe_data(y),
            model=record,
            estimators={name: fit_arguments([fit])["estimator"] for name, fit in self.fits.items()},
            **{name: shared[name] for name in ("draws", "warmup", "chains")},
            proposal=self._asked if isinstance(self._asked, str | None) else Given("proposal"),
            seed=self.seed,
        )
        caption = "How well each estimator mixes, and the posterior that it samples."
        return Outline(
            title=f"{text.titled(record.name, y)}: estimators compared",
            verdict=self._verdict(),
            sound=self.reference.converged,
            settings=self._lines(),
            account=y.attrs.get("account", ""),
            tables=[Table(text.comparison_cells(self.table), self._legend())],
            plots=[Plot("comparison.png", caption, self.plot)],
            call=call,
            concerns=run_record_of(self.reference).concerns,
        )


def compare(
    y: Data,
    model: Model | Mapping[str, Model] | Sequence[Model | str] | None,
    estimators: Mapping[str, Estimator] | Sequence[Estimator] | Estimator | None = None,
    draws: int = 5000,
    warmup: int = 1000,
    chains: int = 4,
    seed: int | None = None,
    workers: int | None = None,
    *,
    trials: int | None = None,
    proposal: ProposalChoice = None,
    progress: bool = True,
    executor: ExecutorLike | None = None,
) -> Comparison | ModelComparison:
    """Compare estimators on one model, or models by their evidence.

    Args:
        model: One model; or several, as a dict or as a list of models or names such as "sv-t".
        estimators: For one model, a dict or list. One with no `ess_threshold` resamples at every
            step, as in the nudging paper. For several models, at most one unbiased estimator.
        trials: Independent chains per row; the paper's word for `chains`.
        proposal: What the estimators share; by default a random walk fitted to the reference.
            Each of their draws is one step of plain Metropolis-Hastings.

    The other arguments are those of `fit`.
    """
    trials = require_count("chains", chains) if trials is None else require_count("trials", trials)
    seed = resolve_seed(seed)
    rng = generator(seed, COMPARISON)
    settings = SamplerSettings(
        draws=draws,
        warmup=warmup,
        chains=trials,
        workers=workers,
        proposal=proposal,
        progress=progress,
        executor=executor,
    )

    def run(choices: dict[str, Choice], shared: SamplerSettings) -> dict[str, Fit]:
        fits = {}
        for number, (name, choice) in enumerate(choices.items(), 1):
            title = f"{name} ({number} of {len(choices)}):"
            fits[name] = sample(choice, replace(shared, seed=next_seed(rng), title=title))
        return fits

    result: Comparison | ModelComparison
    if isinstance(model, Mapping | Sequence):
        estimator = require_unbiased(estimators)
        models = named_models(model).items()
        choices = {name: choose_for_sampling(y, entry, estimator) for name, entry in models}
        require_same_data({name: choice.evaluator for name, choice in choices.items()})
        _warn_of_data(choices)
        result = ranked(run(choices, settings), seed)
    else:
        choices = {name: Choice(each) for name, each in _evaluators(y, model, estimators).items()}
        unbiased = choose_for_sampling(y, model, None)
        parameters = unbiased.evaluator.parameters
        if not parameters.free:
            raise InputError("Every parameter is fixed, so there are no posteriors to compare.")
        given = settings.sampler(parameters)
        _warn_of_data({"The reference": unbiased})
        longer = replace(
            settings,
            draws=max(settings.draws, 1000),
            warmup=max(settings.warmup, 1000),
            chains=4,
            seed=next_seed(rng),
            proposal=None,
            title="reference:",
        )
        reference = sample(unbiased, longer)
        visited = by_entry(reference.posterior).to_dataframe()
        if not isinstance(given, str):
            shared = as_proposal(given.plain())
        elif proposal == "independence":
            shared = as_proposal(sampler_of(reference.proposal).plain())
        else:
            shared = _shared_walk(visited, parameters)
        starts = visited.sample(trials, replace=True, random_state=rng).to_dict("records")
        fits = run(choices, replace(settings, proposal=shared, start=starts))
        table = pd.DataFrame([_row(fit, reference) for fit in fits.values()], list(fits))
        result = Comparison(table.rename_axis("estimator"), fits, reference, shared, seed, proposal)
    for sentence in result.warnings:
        warn(sentence)
    return result


def _warn_of_data(choices: dict[str, Choice]) -> None:
    for concern in {line: None for each in choices.values() for line in choice_concerns(each)}:
        warn(concern)


def _shared_walk(visited: pd.DataFrame, parameters: Parameters) -> RandomWalk:
    transformed = [parameters.position_of(row) for row in visited.to_dict("records")]
    covariance = np.atleast_2d(np.cov(transformed, rowvar=False))
    return Walk.for_posterior(list(parameters.free), covariance * _SHORTER).as_random_walk()


def _evaluators(y: Data, model: Model | None, estimators: Any) -> dict[str, Evaluator]:
    if isinstance(estimators, list | tuple):
        estimators = {str(estimator): estimator for estimator in estimators}
    if not isinstance(estimators, Mapping) or not estimators:
        raise InputError('Give estimators to compare, such as {"BPF": BPF(100)}.')
    evaluators = {name: bind(y, model, entry) for name, entry in estimators.items()}
    for name, evaluator in evaluators.items():
        if not isinstance(evaluator, FilterEvaluator):
            continue
        if evaluator.estimator.ess_threshold is None and not evaluator.estimator.continuous:
            evaluators[name] = bind(y, model, replace(evaluator.estimator, ess_threshold=1))
    return evaluators


def _row(fit: Fit, reference: Fit) -> dict[str, Any]:
    own, exact = fit.summary(), reference.summary()
    shifts = (own["mean"] - exact["mean"]) / exact["sd"]
    errors = np.hypot(own["mcse_mean"], exact["mcse_mean"]) / exact["sd"]
    acf = fit.autocorrelation(_LAG).reindex([_LAG]).iloc[0]
    return {
        "particles": traits_of(fit.estimator).particles,
        "unbiased": fit.exact,
        "log_likelihood_sd": fit.log_likelihood_sd,
        "acceptance_rate": fit.acceptance_rate,
        **{f"acf_{name}": value for name, value in acf.items()},
        "ess_per_second": own["ess_bulk"].min(skipna=False) / max(fit.sampling_seconds, 1e-9),
        **{f"shift_{name}": value for name, value in shifts.items()},
        "shift_error": errors.max(skipna=False),
    }
