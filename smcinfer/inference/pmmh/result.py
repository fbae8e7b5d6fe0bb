"""The result of particle Metropolis-Hastings."""

import math
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import require_choice, require_count, warn
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.likelihood import Likelihood, log_mean_exp
from smcinfer.filters.registry import build_estimator, describe_estimator
from smcinfer.inference.pmmh import drawing as extending
from smcinfer.inference.pmmh import evidence
from smcinfer.inference.pmmh.chains import AnyProposal, rebuild_proposal
from smcinfer.inference.pmmh.pilot import particles_for
from smcinfer.inference.pmmh.proposals.walkers import Ensemble
from smcinfer.inference.states.draws import Run
from smcinfer.inference.states.result import HiddenStates
from smcinfer.inference.target import Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.report import arviz_bridge, diagnostics, storage, text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GROUPS = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")
_NOISY_SD = 2.0


@dataclass(frozen=True, eq=False, repr=False)
class Fit(HiddenStates):
    """Posterior draws with their diagnostics. Printing it gives the whole report.

    Attributes:
        posterior: The free parameters, by (chain, draw).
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
    y: "pd.Series | pd.DataFrame"
    model: Model | None
    estimator: Estimator
    proposal: AnyProposal
    seed: int
    log_likelihood_sd: float
    sampling_seconds: float
    _model_record: dict[str, Any]
    _notes: dict[str, Any]

    @property
    def acceptance_rate(self) -> float:
        return float(self.sample_stats["accepted"].mean())

    @property
    def longest_rejection_run(self) -> int:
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
        return [*self._notes["concerns"], *self._sampling_warnings]

    @property
    def finished(self) -> bool:
        """False if the run was stopped before all its draws."""
        return bool(self.posterior.sizes["draw"] >= self._notes["planned_draws"])

    def extend(
        self, draws: int, workers: int | None = None, progress: bool = True, *, executor: Any = None
    ) -> "Fit":
        """A new fit with so many more draws in each chain, as if asked for at first."""
        total = self.posterior.sizes["draw"] + require_count("draws", draws)
        try:
            return self._grown(total, workers, progress, None, executor)
        except extending.Interrupted as interruption:
            return interruption.fit

    def _grown(
        self,
        draws: int,
        workers: int | None,
        progress: bool,
        checkpoint: Path | None,
        executor: Any,
    ) -> "Fit":
        chains, done = self.sample_stats["accepted"].shape
        extending.require_room(chains, draws, 0, len(self.posterior))
        target = Target(Likelihood(self.y, self._own_model(), self.estimator))
        threads = thread_count(target.likelihood._prepare(self._runs(1)[0].values), workers)
        extending.require_same_likelihood(self, target)
        with Workers(threads, chains * (draws - done), progress, executor=executor) as pool:
            return extending.extended(self, target, draws, pool, checkpoint)

    def summary(self) -> pd.DataFrame:
        """A row per free parameter: mean, sd, quantiles, Monte Carlo error, ESS and R-hat."""
        return self._summary.copy()

    def autocorrelation(self, max_lag: int = 100) -> pd.DataFrame:
        """The draws' autocorrelation by lag, averaged over the chains."""
        return diagnostics.autocorrelation(self.posterior, max_lag)

    def plot(self, kind: str = "trace", horizon: int = 20) -> "Figure":
        """A figure: "trace", "acf", "pair", or "volatility" with a forecast up to `horizon`."""
        from smcinfer.report.plots.chains import KINDS, plot_chains

        require_choice("kind", kind, (*KINDS, "volatility"))
        bias = "" if self.exact else " (biased)"
        title = f"{self._model_record['name']}, {self._sampler} with {self.estimator}{bias}"
        if kind == "volatility":
            return self._plot_volatility(title, horizon)
        return plot_chains(self.posterior, kind, title)

    def to_arviz(self) -> Any:
        """An `InferenceData` under ArviZ 0.23, and an `xarray.DataTree` under 1.x."""
        return arviz_bridge.container(self._groups() | storage.observed_group(self.y))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file that `smcinfer.load` and ArviZ open."""
        settings = {
            "model": self._model_record,
            "estimator": describe_estimator(self.estimator),
            "proposal": self.proposal._to_record(),
            "seed": self.seed,
            "log_likelihood_sd": self.log_likelihood_sd,
            "sampling_seconds": self.sampling_seconds,
            "notes": self._notes,
        }
        version = 2 if isinstance(self.proposal, Ensemble) else 1
        storage.write(path, "fit", self._groups(), self.y, settings, version)

    @property
    def _sampler(self) -> str:
        return "emcee" if isinstance(self.proposal, Ensemble) else "particle MH"

    def _groups(self) -> dict[str, xr.Dataset]:
        return {name: getattr(self, name) for name in _GROUPS}

    def _runs(self, count: int) -> list[Run]:
        seeds = self.sample_stats["filter_seed"].to_numpy().ravel()
        totals = self.sample_stats["log_likelihood_estimate"].to_numpy().ravel()
        chosen = ((np.arange(count) + 0.5) / count * len(seeds)).astype(int)
        columns = {str(name): draws.to_numpy().ravel() for name, draws in self.posterior.items()}
        fixed = self._model_record["fixed"]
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
        target = Target(Likelihood(self.y, self._own_model(), self.estimator))
        return log_mean_exp(evidence.fresh_log_weights(target, self.posterior, self.seed))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        return diagnostics.summary(self.posterior)

    @cached_property
    def _convergence_problems(self) -> list[str]:
        return diagnostics.problems(self._summary, self.sample_stats["accepted"].to_numpy())

    @property
    def _sampling_warnings(self) -> list[str]:
        sentences, noise = list(self._convergence_problems), self.log_likelihood_sd
        if not self.finished:
            sentences.append(
                f"The run stopped after {self.posterior.sizes['draw']} of its "
                f"{self._notes['planned_draws']} draws: resume or extend it."
            )
        if noise > _NOISY_SD:
            spread = f"sd {noise:.1f}" if noise < math.inf else "it is often zero"
            sentences.append(
                f"The likelihood estimate is too noisy ({spread}), which makes chains stick: "
                f"use at least {particles_for(noise, self.estimator)} particles."
            )
        if self._has_evidence and self.log_evidence_error > evidence.MOST_ERROR:
            sentences.append("The log evidence rests on a few proposals, and cannot be trusted.")
        if not self.exact:
            sentences.append(
                f"{self.estimator} gives a biased likelihood, so this posterior is approximate; "
                "compare shows how far it is shifted."
            )
        return sentences

    def _setting_lines(self) -> dict[str, str]:
        return text.setting_lines(self._model_record, self.y)

    def _sampler_line(self) -> str:
        chains, draws = self.sample_stats["accepted"].shape
        return (
            f"{self._sampler} ({'exact' if self.exact else 'approximate: biased filter'}), "
            f"{chains} x {draws} draws after {self.warmup_posterior.sizes['draw']} of warm-up, "
            f"seed {self.seed}"
        )

    def _report(self) -> str:
        chosen = (
            ", chosen by a pilot run"
            if self._notes["request"]["estimator"]["particles"] is None
            else ""
        )
        lines = self._setting_lines() | {
            "Filter": f"{self.estimator}{chosen}; log-likelihood sd {self.log_likelihood_sd:.2f}",
            "Sampler": self._sampler_line(),
        }
        lines["Proposal"] = str(self.proposal) if self.posterior.data_vars else ""
        found = ""
        if self._has_evidence:
            found = f"Log evidence {self.log_evidence:.2f} +- {self.log_evidence_error:.3f}. "
        verdict = "The chains have converged." if self.converged else "Convergence is NOT shown."
        if isinstance(self.proposal, Ensemble):
            verdict += " Walkers are not independent, so R-hat and ESS can flatter them."
        return (
            f"{text.labelled(lines)}\n\n{text.summary_table(self._summary)}\n\n"
            f"{found}Acceptance rate {self.acceptance_rate:.2f}, "
            f"longest run of rejections {self.longest_rejection_run}.\n{verdict}"
        )

    def __repr__(self) -> str:
        return text.with_warnings(self._report(), self.warnings)

    @classmethod
    def _from_saved(cls, saved: storage.Saved, model: Model | None) -> "Fit":
        settings = saved.settings
        return cls(
            **{name: saved.groups[name] for name in _GROUPS},
            y=saved.y,
            model=model,
            estimator=build_estimator(**settings["estimator"]),
            proposal=rebuild_proposal(settings["proposal"]),
            seed=settings["seed"],
            log_likelihood_sd=settings["log_likelihood_sd"],
            sampling_seconds=settings["sampling_seconds"],
            _model_record=settings["model"],
            _notes=settings["notes"],
        )
