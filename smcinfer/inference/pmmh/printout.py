"""What a fit says about itself, in print and in its report."""

from collections.abc import Sequence
from typing import Any

from smcinfer.filters.estimator import traits_of
from smcinfer.inference.calls import sampler_arguments
from smcinfer.inference.pmmh.proposals.choice import sampler_of
from smcinfer.inference.pmmh.sampled import Sampled, free_evidence, run_record_of
from smcinfer.inference.result import model_record_of
from smcinfer.report import text

LEGEND = (
    "mcse_mean is the Monte Carlo error of the mean, ess the effective number of draws, and r_hat "
    "is near 1 when the chains agree."
)


def setting_lines(fit: Sampled) -> dict[str, str]:
    asked = run_record_of(fit).request["estimator"]["particles"]
    chosen = ", chosen by a pilot run" if asked != traits_of(fit.estimator).particles else ""
    return text.setting_lines(model_record_of(fit), fit.y) | {
        "Filter": f"{fit.estimator}{chosen}; log-likelihood sd {fit.log_likelihood_sd:.2f}",
        "Sampler": sampler_line(fit),
        "Proposal": str(fit.proposal) if fit.posterior.data_vars else "",
    }


def sampler_line(fit: Sampled) -> str:
    chains, draws = fit.sample_stats["accepted"].shape
    exactness = "exact" if fit.exact else "approximate: biased filter"
    return (
        f"{sampler_of(fit.proposal).title} ({exactness}), {chains} x {draws} draws "
        f"after {fit.warmup_posterior.sizes['draw']} of warm-up, seed {fit.seed}"
    )


def figures(fit: Sampled) -> str:
    log_evidence, error = free_evidence(fit)
    found = f"Log evidence {log_evidence:.2f} +- {error:.3f}. " if error >= 0 else ""
    return (
        f"{found}Acceptance rate {fit.acceptance_rate:.2f}, "
        f"longest run of rejections {fit.longest_rejection_run}."
    )


def verdict(fit: Sampled) -> str:
    sentence = "The chains have converged." if fit.converged else "Convergence is NOT shown."
    return f"{sentence} {sampler_of(fit.proposal).caveat}".rstrip()


def fit_arguments(fits: Sequence[Sampled]) -> dict[str, Any]:
    """The arguments of `fit` that these fits share, but for the model and the seed."""
    runs = [run_record_of(fit) for fit in fits]
    draws = max(run.planned_draws for run in runs)
    arguments = sampler_arguments(runs[0].request) | {"draws": draws, "ess": runs[0].ess}
    if any(run.request["estimator"] != runs[0].request["estimator"] for run in runs):
        arguments["estimator"] = None  # each had the default that suited it
    return arguments
