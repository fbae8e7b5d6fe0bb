"""Estimators side by side in particle MH, under one shared random walk.

A biased estimator can mix faster because it samples another posterior, so the gain in mixing is
always shown with the shift from an unbiased reference run.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_count, warn
from smcinfer.filters import defaults
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.likelihood import Likelihood, resolve_seed
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.pmmh.chains import AnyProposal
from smcinfer.inference.pmmh.proposals.random_walk import RandomWalk
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import ProposalChoice, checked_proposal, sample
from smcinfer.inference.studies.models import ModelComparison, named_models, require_unbiased
from smcinfer.inference.target import COMPARISON, generator, next_seed
from smcinfer.models.model import Model
from smcinfer.models.parameters import Parameters
from smcinfer.report import text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAG = 10
# The shared walk has half the usual variance. A biased posterior can be narrower than the
# reference, and with short steps a rejection tells of the filter's noise more than of the step.
_SHORTER = 0.5


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Printing it gives the table with its legend.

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
    proposal: AnyProposal
    seed: int

    @property
    def warnings(self) -> list[str]:
        """Why a row, or the reference, is unreliable."""
        return [
            f"{name}: {problem}"
            for name, fit in (("The reference", self.reference), *self.fits.items())
            for problem in fit._convergence_problems
        ]

    def plot(self) -> "Figure":
        """Acceptance rate, ESS per second, shifts, autocorrelations and overlaid posteriors."""
        from smcinfer.report.plots.comparison import plot_comparison

        posteriors = {name: fit.posterior for name, fit in self.fits.items()}
        families = [type(fit.estimator).__name__ for fit in self.fits.values()]
        return plot_comparison(self.table, posteriors, self.reference.posterior, families)

    def _report(self) -> str:
        trials, draws = next(iter(self.fits.values())).sample_stats["accepted"].shape
        lines = self.reference._setting_lines() | {
            "Sampler": f"particle MH, {trials} x {draws} draws for each row, seed {self.seed}",
            "Proposal": str(self.proposal),
            "Resample": ", ".join(dict.fromkeys(map(_resampling, self.fits.values()))),
        }
        legend = (
            f"acf: autocorrelation at lag {_LAG}. ESS/s: effective draws per second of the worst "
            "parameter.\nshift: posterior mean less that of an unbiased reference run, "
            f"{self.reference.estimator}, in posterior sds."
        )
        if not self.table["unbiased"].all():
            legend += (
                "\nA biased filter samples another posterior: weigh its mixing against its shift."
            )
        return f"{text.labelled(lines)}\n\n{text.comparison_table(self.table)}\n\n{legend}"

    def __repr__(self) -> str:
        return text.with_warnings(self._report(), self.warnings)


def compare(
    y: Any,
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
    executor: Any = None,
) -> Comparison | ModelComparison:
    """Compare estimators on one model, or models by their evidence.

    Args:
        model: One model; or several, as a dict or as a list of models or names such as "sv-t".
        estimators: For one model, a dict or list. One with no `ess_threshold` resamples at every
            step, as in the nudging paper. For several models, at most one unbiased estimator.
        trials: Independent chains per row; the paper's word for `chains`.
        proposal: What the estimators share; by default a random walk fitted to the reference.

    The other arguments are those of `fit`.
    """
    trials = require_count("chains", chains) if trials is None else require_count("trials", trials)
    draws, warmup = require_count("draws", draws), require_count("warmup", warmup, 0)
    seed = resolve_seed(seed)
    rng = generator(seed, COMPARISON)

    def run(
        likelihoods: dict[str, Likelihood], proposal: ProposalChoice, start: Any
    ) -> dict[str, Fit]:
        return {
            name: sample(
                likelihood, draws, warmup, trials, next_seed(rng), workers, proposal, start,
                progress, f"{name} ({number} of {len(likelihoods)}):", executor=executor,
            )
            for number, (name, likelihood) in enumerate(likelihoods.items(), 1)
        }  # fmt: skip

    result: Comparison | ModelComparison
    if isinstance(model, Mapping | Sequence):
        estimator = require_unbiased(estimators)
        models = named_models(model).items()
        likelihoods = {name: defaults.likelihood(y, entry, estimator) for name, entry in models}
        _warn_of_data(likelihoods)
        result = ModelComparison._of(run(likelihoods, proposal, None), seed)
    else:
        likelihoods = _likelihoods(y, model, estimators)
        unbiased = defaults.likelihood(y, model)
        parameters = unbiased.model._parameters
        if not parameters.free:
            raise InputError("Every parameter is fixed, so there are no posteriors to compare.")
        shared = checked_proposal(proposal, parameters)
        _warn_of_data(likelihoods)
        reference = sample(
            unbiased, max(draws, 1000), max(warmup, 1000), 4, next_seed(rng), workers, None, None,
            progress, "reference:", executor=executor,
        )  # fmt: skip
        visited = reference.posterior.to_dataframe()
        if isinstance(shared, str):
            jumping = proposal == "independence"
            shared = reference.proposal if jumping else _shared_walk(visited, parameters)
        starts = visited.sample(trials, replace=True, random_state=rng).to_dict("records")
        fits = run(likelihoods, shared, starts)
        table = pd.DataFrame([_row(fit, reference) for fit in fits.values()], list(fits))
        result = Comparison(table.rename_axis("estimator"), fits, reference, shared, seed)
    for sentence in result.warnings:
        warn(sentence)
    return result


def _warn_of_data(likelihoods: dict[str, Likelihood]) -> None:
    for concern in {line: None for each in likelihoods.values() for line in data_concerns(each)}:
        warn(concern)


def _shared_walk(visited: pd.DataFrame, parameters: Parameters) -> RandomWalk:
    transformed = [parameters.position_of(row) for row in visited.to_dict("records")]
    covariance = np.atleast_2d(np.cov(transformed, rowvar=False))
    return RandomWalk._for_posterior(list(parameters.free), covariance * _SHORTER)


def _likelihoods(y: Any, model: Model | None, estimators: Any) -> dict[str, Likelihood]:
    if isinstance(estimators, list | tuple):
        estimators = {str(estimator): estimator for estimator in estimators}
    if not isinstance(estimators, Mapping) or not estimators:
        raise InputError('Give estimators to compare, such as {"BPF": BPF(100)}.')
    likelihoods = {name: Likelihood(y, model, entry) for name, entry in estimators.items()}
    for name, likelihood in likelihoods.items():
        if likelihood.estimator.ess_threshold is None and not likelihood.estimator.continuous:
            likelihoods[name] = Likelihood(y, model, replace(likelihood.estimator, ess_threshold=1))
    return likelihoods


def _resampling(fit: Fit) -> str:
    threshold = fit.estimator._threshold
    when = "at every step" if threshold == 1 else f"below an ESS of {threshold:.0%}"
    return f"{fit.estimator.resampling} {when}"


def _row(fit: Fit, reference: Fit) -> dict[str, Any]:
    own, exact = fit.summary(), reference.summary()
    shifts = (own["mean"] - exact["mean"]) / exact["sd"]
    errors = np.hypot(own["mcse_mean"], exact["mcse_mean"]) / exact["sd"]
    acf = fit.autocorrelation(_LAG).reindex([_LAG]).iloc[0]
    return {
        "particles": fit.estimator.particles,
        "unbiased": fit.exact,
        "log_likelihood_sd": fit.log_likelihood_sd,
        "acceptance_rate": fit.acceptance_rate,
        **{f"acf_{name}": value for name, value in acf.items()},
        "ess_per_second": own["ess_bulk"].min(skipna=False) / max(fit.sampling_seconds, 1e-9),
        **{f"shift_{name}": value for name, value in shifts.items()},
        "shift_error": errors.max(skipna=False),
    }
