"""What the daily job's report leads with: the next period's risk, and how past forecasts fared."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.errors import InputError, SmcinferWarning
from smcinfer.inference.backtest import coverage, wording
from smcinfer.inference.nested.recorded import settings_of, state_of
from smcinfer.inference.states.calibration import Calibration
from smcinfer.inference.states.outcomes import both_sides, chance_of
from smcinfer.models.model import spec_of
from smcinfer.report import risk as risk_text
from smcinfer.report import text
from smcinfer.report.html.outline import Table


class Briefing(NamedTuple):
    sentences: list[str]
    tables: list[Table]
    failed: bool = False


def briefing(result: Any) -> Briefing:
    """It is empty unless the model is one of returns."""
    risks = settings_of(result).risks
    if result.model is None or spec_of(result.model).family.law is None or not risks:
        return Briefing([], [])
    ahead, past = _ahead(result, risks), _past(result, risks)
    return Briefing(ahead.sentences + past.sentences, ahead.tables + past.tables, past.failed)


def _ahead(result: Any, risks: tuple[float, ...]) -> Briefing:
    try:
        with warnings.catch_warnings():  # the report's own forecast raises them
            warnings.simplefilter("ignore", SmcinferWarning)
            table = result.forecast(1, risks=both_sides(risks))
    except InputError:  # the regressors end with the returns
        return Briefing([], [])
    row, units = table.iloc[0], table.attrs["units"]
    when = risk_text.period(row["origin"], 1, table.get("date"))
    sentences = [f"In {when}, {risk_text.headline(row, risks, result.y, units)}."]
    rows, note = (
        {"the model": row},
        f"VaR is the value at risk, and ES the expected shortfall, in {units}.",
    )
    if settings_of(result).calibrate:
        words = risk_text.headline(row, risks, result.y, units, "calibrated_")
        sentences.append(f"Calibrated to past hits, {words}.")
        adapted = row.filter(like="calibrated_")
        rows["calibrated"] = adapted.rename(lambda name: name.removeprefix("calibrated_"))
    cells = risk_text.cells(pd.DataFrame(rows).T, risks)
    return Briefing(sentences, [Table(cells, note, f"Risk in {when}")])


def _past(result: Any, risks: tuple[float, ...]) -> Briefing:
    """The hits follow from the predictive CDFs, so they are known at any level."""
    scores = state_of(result).history["residual"]
    scores = scores[~np.isnan(scores)]
    if not len(scores):
        return Briefing([], [])
    levels = {text.risk_words(risk): (risk, np.array(risk)) for risk in risks}
    if calibrated := settings_of(result).calibrate:
        adapted = Calibration(risks, scores[:0]).follow(scores).T
        pairs = zip(risks, adapted, strict=True)
        levels |= {f"{text.risk_words(risk)}, calibrated": (risk, each) for risk, each in pairs}
    tests = {}
    for name, (risk, level) in levels.items():
        hits = np.sign(risk - 0.5) * (scores - special.ndtri(level)) > 0
        tests[name] = coverage.tests_at_levels(hits.astype(float), scores, risk, level)
    failings = {name: words for name, each in tests.items() if (words := wording.failings(each))}
    sentences = [f"Past forecasts at {name} had {words}." for name, words in failings.items()]
    cells = pd.DataFrame([wording.cells(each) for each in tests.values()], list(tests))
    note = wording.note(len(scores) * min(map(chance_of, risks)))
    title = f"How the {text.counted(len(scores), 'past forecast')} turned out"
    table = Table(cells, f"{note} {wording.CALIBRATION * calibrated}".strip(), title)
    return Briefing(sentences or ["Past forecasts pass every test."], [table], bool(failings))
