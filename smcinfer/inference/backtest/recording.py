"""Setting a forecaster's laws beside what came, for any forecaster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.inference.forecasters.contract import Forecaster, Laws, Memory, Plan
from smcinfer.inference.states.calibration import Calibration
from smcinfer.inference.states.outcomes import both_sides, outcome_columns
from smcinfer.inference.states.predictive import risk_name
from smcinfer.kernels.compiler.jit import Floats

CALIBRATED = "calibrated_"


class Study(NamedTuple):
    plan: Plan
    risks: tuple[float, ...]
    calibrate: bool


@dataclass
class Record:
    """A forecaster's work so far.

    Attributes:
        done: The first origin that is still to come.
        pieces: For each horizon, tables with a row per origin.
        memory: It gives the forecaster's own, unless that has finished or not begun.
    """

    done: int
    pieces: dict[int, list[pd.DataFrame]] = field(default_factory=dict)
    doubts: Sequence[str] = ()
    memory: Callable[[], Memory] | None = None

    def table(self, horizon: int) -> pd.DataFrame:
        """The last row is the period to come, which has the risks of both sides."""
        return pd.concat(self.pieces.get(horizon) or [pd.DataFrame({"residual": []})])


def recording(study: Study, forecaster: Forecaster, record: Record) -> Iterator[Record]:
    """The record after each further issue."""
    plan, sides = study.plan, both_sides(study.risks)
    if record.done > len(plan.y):
        return
    calibrations = {
        horizon: Calibration(sides, record.table(horizon)["residual"].to_numpy())
        for horizon in plan.horizons
        if study.calibrate and forecaster.has_laws
    }
    memory = None if record.memory is None else record.memory()
    for issue in forecaster.issues(plan, record.done, memory):
        pieces = dict(record.pieces)
        for horizon in plan.horizons:
            if len(origins := plan.origins(issue.times, horizon)):
                risks = sides if origins[0] == len(plan.y) else study.risks
                laws, returns = issue.laws(horizon, origins), _outcomes(plan, origins, horizon)
                columns = _columns(laws, returns, risks, calibrations.get(horizon))
                pieces[horizon] = [*pieces.get(horizon, ()), pd.DataFrame(columns, origins)]
        done = issue.times.stop
        record = Record(done, pieces, issue.doubts, issue.memory if done <= len(plan.y) else None)
        yield record


def _outcomes(plan: Plan, origins: np.ndarray, horizon: int) -> Floats:
    if origins[0] == len(plan.y):
        return np.full(1, np.nan)
    return np.asarray(plan.total([plan.y.to_numpy()[origins + k] for k in range(horizon)]))


def _columns(
    laws: Laws, returns: Floats, risks: Sequence[float], calibration: Calibration | None
) -> dict[str, Floats]:
    scores, logs = laws.scores(returns)
    own = laws.losses(np.tile(risks, (len(returns), 1)))
    columns = laws.described() | {"return": returns} | outcome_columns(returns, risks, *own)
    columns |= {"pit": special.ndtr(scores), "residual": scores, "log_score": logs}
    if calibration is None:
        return columns
    levels = calibration.follow(scores)[:, : len(risks)]
    adapted = outcome_columns(returns, risks, *laws.losses(levels))
    adapted |= {risk_name("level", risk): levels[:, k] for k, risk in enumerate(risks)}
    return columns | {CALIBRATED + name: values for name, values in adapted.items()}
