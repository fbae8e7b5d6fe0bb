"""The draws of particle MH as they are stored, and their diagnostics."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.doubts import Doubt
from smcinfer.errors import warn
from smcinfer.filters.binding import bind
from smcinfer.filters.estimator import Estimator, log_mean_exp
from smcinfer.filters.registry import describe_estimator
from smcinfer.filters.replay import Run
from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh import evidence
from smcinfer.inference.pmmh.proposals.choice import Proposal, sampler_of
from smcinfer.inference.result import Contents, required_model
from smcinfer.inference.states.result import HiddenStates
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.records import ModelRecord
from smcinfer.report import diagnostics
from smcinfer.report.vectors import assembled, by_entry
from smcinfer.series.observations import Observations

GROUPS = ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats")


@dataclass(frozen=True, kw_only=True)
class RunRecord:
    """What a fit keeps so that its run can go on.

    Attributes:
        request: The settings that decide the draws, from `SamplerSettings.request`.
        concerns: The warnings about the data and the filter, which were found before sampling.
        troubles: Those about the filter at the centre of the posterior.
        points: The points from which the chains go on.
        planned_draws: The draws that each chain was meant to reach.
        ess: The effective draws at which the run was to stop, if any.
        version: That of smcinfer when the run began. Formats 1 to 3 did not keep it.
        better: The name of an estimator that would be less noisy, if this one is too noisy.
    """

    request: dict[str, Any]
    concerns: list[str]
    points: list[Point]
    planned_draws: int
    ess: int | None = None
    version: str = "0.1.0"
    better: str = ""
    troubles: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False, repr=False)
class Sampled(HiddenStates):
    """The base of `Fit`, which describes the attributes."""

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
        """The share of the draws that differ from the one before."""
        return float(self.sample_stats["accepted"].mean())

    @property
    def longest_rejection_run(self) -> int:
        """The most draws in a row for which any chain stood still."""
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
    def finished(self) -> bool:
        """False if the run was stopped before all its draws."""
        return bool(self.posterior.sizes["draw"] >= self._run.planned_draws)

    def summary(self) -> pd.DataFrame:
        """A row per free parameter: mean, sd, quantiles, Monte Carlo error, ESS and R-hat."""
        return self._summary.copy()

    def autocorrelation(self, max_lag: int = 100) -> pd.DataFrame:
        """The draws' autocorrelation by lag, averaged over the chains."""
        return diagnostics.autocorrelation(by_entry(self.posterior), max_lag)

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
        return {name: getattr(self, name) for name in GROUPS}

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
                self._run.version,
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
    def _convergence_problems(self) -> list[Doubt]:
        return diagnostics.problems(self._summary, self.sample_stats["accepted"].to_numpy())


def run_record_of(fit: Sampled) -> RunRecord:
    return fit._run


def is_checkpointed(fit: Sampled) -> bool:
    """Whether the run that made this fit left all of it in its checkpoint."""
    return fit._checkpointed


def convergence_problems(fit: Sampled) -> list[Doubt]:
    return list(fit._convergence_problems)


def free_evidence(fit: Sampled) -> tuple[float, float]:
    """The log evidence and its error if they need no more filter runs, and otherwise NaN."""
    return fit._evidence if fit._has_evidence else (math.nan, math.nan)
