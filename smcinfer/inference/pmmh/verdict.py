"""The reasons to doubt a run of particle MH, each with what would help."""

import math

import numpy as np

from smcinfer.doubts import Doubt, Kind
from smcinfer.filters.estimator import traits_of
from smcinfer.filters.pilot import particles_for
from smcinfer.inference.pmmh.evidence import MOST_ERROR
from smcinfer.inference.pmmh.sampled import (
    Sampled,
    convergence_problems,
    free_evidence,
    run_record_of,
)
from smcinfer.report import diagnostics
from smcinfer.report.vectors import by_entry

# Sds of the log-likelihood: at which a stuck chain is put down to it, and at which it always warns.
STICKY_SD, _NOISY_SD = 1.5, 2.0


def chain_doubts(fit: Sampled) -> list[Doubt]:
    """Those that the chains may not show the posterior that their estimator stands for."""
    troubles = [Doubt(Kind.FILTER, each.removesuffix(".")) for each in run_record_of(fit).troubles]
    return troubles + [
        doubt._replace(remedy=_for_a_stuck_chain(fit)) if doubt.kind is Kind.STUCK else doubt
        for doubt in convergence_problems(fit)
    ]


def sampling_doubts(fit: Sampled) -> list[Doubt]:
    """Those that are about the run, and not about the data."""
    found, noise = chain_doubts(fit) + _shortfall(fit), fit.log_likelihood_sd
    if noise > _NOISY_SD:
        spread = f"sd {noise:.1f}" if noise < math.inf else "it is often zero"
        symptom = f"The likelihood estimate is too noisy ({spread}), which makes chains stick"
        found.append(Doubt(Kind.NOISE, symptom, _for_noise(fit)))
    if free_evidence(fit)[1] > MOST_ERROR:
        symptom = "The log evidence rests on a few proposals, and cannot be trusted"
        found.append(Doubt(Kind.EVIDENCE, symptom))
    if not fit.exact:
        symptom = (
            f"{fit.estimator} gives a biased likelihood, so this posterior is approximate; "
            "compare shows how far it is shifted"
        )
        found.append(Doubt(Kind.BIAS, symptom))
    return found


def _shortfall(fit: Sampled) -> list[Doubt]:
    run, draws = run_record_of(fit), fit.posterior.sizes["draw"]
    if not fit.finished:
        symptom = f"The run stopped after {draws} of its {run.planned_draws} draws"
        return [Doubt(Kind.UNFINISHED, symptom, "resume or extend it")]
    if run.ess and (reached := diagnostics.least_ess(fit.summary())) < run.ess:
        symptom = (
            f"The run used all its draws and has {reached:.0f} of the {run.ess} effective ones "
            "that were asked for"
        )
        return [Doubt(Kind.UNFINISHED, symptom, "raise draws")]
    return []


def _for_noise(fit: Sampled) -> str:
    traits, better = traits_of(fit.estimator), run_record_of(fit).better
    remedy = "make your estimator less noisy"
    if traits.usual_particles:
        count = particles_for(traits, fit.log_likelihood_sd, traits.best_noise)
        remedy = f"use at least {count} particles"
    return f"{remedy}. {better} would do better on these data" if better else remedy


def _for_a_stuck_chain(fit: Sampled) -> str:
    if fit.log_likelihood_sd > STICKY_SD or not fit.posterior.data_vars:
        return _for_noise(fit)
    request = run_record_of(fit).request
    if request["proposal"] != "independence":
        return "use fit's default proposal, which warm-up fits to the whole posterior"
    name, value = _furthest_out(fit)
    return (
        f"the proposal seldom reaches {name} = {value:.4g}, so raise warmup to "
        f"{max(4 * request['warmup'], 1000)}; or, if the data barely identify {name}, fix it or "
        "give it a firmer prior"
    )


def _furthest_out(fit: Sampled) -> tuple[str, float]:
    """Where the longest stay was, the parameter that lay furthest into a tail of all the points."""
    table = by_entry(fit.posterior).to_dataframe()
    stays = table.groupby(fit.sample_stats["filter_seed"].to_numpy().ravel())
    points, longest = stays.first(), stays.size().idxmax()
    name = np.abs(points.rank(pct=True).loc[longest] - 0.5).idxmax()
    return str(name), float(points.loc[longest, name])
