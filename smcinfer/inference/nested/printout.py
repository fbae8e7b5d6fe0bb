"""The nested filter's result in words: its printout, and the outline of its report."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from smcinfer.filters.particle.nudged import NuPF
from smcinfer.inference.nested.daily_job.briefing import briefing
from smcinfer.inference.nested.doubts import doubts
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.recorded import Recorded, settings_of, state_of
from smcinfer.inference.outlines import series_outline
from smcinfer.inference.result import model_record_of
from smcinfer.inference.states.predictive import RISKS
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Table
from smcinfer.series.observations import label


def method(result: Recorded) -> str:
    return f"nested filter ({'exact moves' if result.exact else 'approximate'})"


def printed(result: Recorded) -> str:
    table = text.summary_table(result.summary())
    return f"{text.labelled(_lines(result))}\n\n{table}\n\n{_figures(result)}"


def outline(result: Any) -> Outline:
    settings, last = settings_of(result), label(result.y.index[-1])
    state = state_of(result)
    sound = set(doubts(state, settings)) <= set(state.first_warnings)
    verdict = "The moves are exact." if result.exact else "The jittered filter is approximate."
    if sound:
        verdict = f"The posterior is up to date at {last}. {verdict}"
    else:
        verdict = f"The posterior at {last} is NOT shown to be accurate."
    desk = briefing(result)
    shared = series_outline(
        result,
        method="online learning",
        verdict="\n".join([*desk.sentences, verdict] if sound else [verdict, *desk.sentences]),
        sound=sound,
        settings=_lines(result),
        table=Table(text.summary_cells(result.summary()), _figures(result)),
        plots=("params",),
        function="nested",
        arguments={
            "estimator": None if settings.automatic else settings.estimator,
            "param_particles": settings.param_particles,
            "start": None if settings.restarts else settings.stretch,
            "moves": settings.moves,
            "jitter": settings.jitter,
            "risks": None if settings.risks == RISKS else settings.risks,
            "calibrate": settings.calibrate or None,
            "seed": result.seed,
        },
    )
    forecast = partial(result.forecast, risks=settings.risks)
    return replace(
        shared, leading=desk.tables, doubtful=shared.doubtful or desk.failed, forecast=forecast
    )


def _lines(result: Recorded) -> dict[str, str]:
    first, count = result.start_dates, settings_of(result).param_particles
    return text.setting_lines(model_record_of(result), result.y) | {
        "Method": f"{method(result)}, {count} parameter particles with {result.estimator}, "
        f"seed {result.seed}",
        "Start": f"a fit of {label(first[0])} to {label(first[-1])}" if len(first) else "the prior",
    }


def _figures(result: Recorded) -> str:
    evidence = f"Log evidence {result.log_evidence:.2f}"
    if isinstance(result.estimator, NuPF):
        evidence += f" before the nudge, and {result.log_evidence_nudged:.2f} after it (too high)"
    state, upkeep = state_of(result), ""
    if isinstance(state.cloud, Population):
        upkeep = f" The particles were renewed {len(state.cloud.renewals)} time(s)."
    elif result.ess.notna().any():
        upkeep = f" At least {result.ess.min():.0f} effective particles."
    if state.checks and np.isfinite(error := state.checks[-1].error):
        when = label(result.y.index[state.checks[-1].seen - 1])
        upkeep += f"\nAt {when} its medians were within {abs(error):.1f} sds of an exact fit's."
    return f"{evidence}.{upkeep}"
