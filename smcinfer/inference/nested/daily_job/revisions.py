"""Updating the nested filter so that it ends where one pass over the same data would.

To go back to a row that has changed, it keeps its particles at the last two multiples of 8, of 16,
of 32 and so on. So for a change d rows back, one of those marks lies under 4 d + 16 rows back.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.nested.history import DIMENSIONS
from smcinfer.inference.nested.settings import Settings, bank_bytes
from smcinfer.inference.nested.state import State, advanced, begin
from smcinfer.models.covariates import aligned
from smcinfer.models.model import Model, settled, spec_of, unsettled, with_more_covariates
from smcinfer.models.records import ModelRecord
from smcinfer.series.continuation import REVISE
from smcinfer.series.observations import Observations, label
from smcinfer.series.rounding import beyond_rounding

_CLOSEST_MARKS = 8
_MOST_BYTES = 400_000_000  # of the marks, as `bank_bytes` counts them, which is three times over


def updated(
    state: State,
    y: Observations,
    kept: int,
    model: Model,
    settings: Settings,
    workers: int | None,
    progress: bool,
) -> tuple[State, Model]:
    """`y` begins with so many `kept` rows of the state's. The model changes if its priors do."""
    marks = state.marks | {len(state.y): state.cloud}
    mark = max((mark for mark in marks if mark <= kept), default=None)
    cut_short = state.covered < min(settings.stretch, len(y))
    record = ModelRecord.of(model)
    if settings.settles and record.seen and kept <= record.seen.rows:
        model = settled(unsettled(model), y, settings.stretch)
        mark = mark if record.describes(model) else None
    if mark is None or cut_short:
        state = begin(y, model, settings, None, workers, progress)
    else:
        state = replace(
            state,
            y=state.y.iloc[:mark],
            cloud=marks[mark],
            history={name: rows[:mark] for name, rows in state.history.items()},
            checks=[check for check in state.checks if check.seen <= mark],
            marks={earlier: cloud for earlier, cloud in marks.items() if earlier < mark},
        )
    room = _MOST_BYTES // bank_bytes(settings.param_particles, model, settings.estimator)
    marked = _marks(len(y), state.covered)[:room]
    return advanced(state, y, model, settings, workers, progress, marked), model


def _marks(length: int, covered: int) -> list[int]:
    """The latest first."""
    steps = [_CLOSEST_MARKS << k for k in range((length // _CLOSEST_MARKS).bit_length())]
    marks = {(length // step - back) * step for step in steps for back in (0, 1)} | {covered}
    return sorted((mark for mark in marks if covered <= mark < length), reverse=True)


def with_revised_covariates(
    model: Model, more: Any, seen: Observations, revise: bool
) -> tuple[Model, int]:
    """The model with further rows, and how many of those `seen` come before any that changed.

    A value that was missing may always be filled in, since that contradicts nothing.
    """
    newer = with_more_covariates(model, more, seen.index[:0])
    before, after = spec_of(model).covariates, spec_of(newer).covariates
    if more is None or before is None or after is None or not len(seen):
        return newer, len(seen)
    old, new = before.rows(seen), after.rows(seen)
    changed = ~np.isclose(old, new, rtol=1e-10, atol=0.0, equal_nan=True)
    for k in range(before.measures):  # logs of variances, whose roots are rounded as returns are
        changed[:, k] = beyond_rounding(np.exp(old[:, k] / 2), np.exp(new[:, k] / 2))
    if not revise and (rows := np.flatnonzero((changed & ~np.isnan(old)).any(axis=1))).size:
        when = seen.index[rows[:1]]
        was, now = (aligned(each.table, when, False)[0] for each in (before, after))
        raise InputError(
            f"The covariate {before.table.columns[np.argmax((was != now) & ~np.isnan(was))]} has "
            f"changed at {label(when[0])}, which the result has already seen: {REVISE}. Rows are "
            "matched by index, so further ones must be labelled as coming after "
            f"{label(seen.index[-1])}."
        )
    kept = int(np.argmax(np.r_[changed.any(axis=1), True]))
    # The rows that stand keep the very values that the filter saw.
    standing = before.table[before.table.index.isin(seen.index[:kept])]
    return with_more_covariates(newer, standing if len(standing) else None, seen.index[:0]), kept


def with_risks(
    state: State, settings: Settings, risks: tuple[float, ...]
) -> tuple[State, Settings]:
    """Earlier levels go on being recorded, and new ones are recorded from now on."""
    known = settings.recorded_risks
    settings = replace(
        settings, risks=risks, former_risks=tuple(r for r in known if r not in risks)
    )
    places = [known.index(risk) if risk in known else -1 for risk in settings.recorded_risks]
    columns = {
        name: np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan)[:, places]
        for name, rows in state.history.items()
        if DIMENSIONS[name] == ("risk",)
    }
    return replace(state, history=state.history | columns), settings
