"""`run_filter`: one run of a filter, with its output at every time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import describe_values, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.filters.grid.filter import GridEvaluator
from smcinfer.filters.grid.workspace import TOTAL, new_grid_record
from smcinfer.filters.panels import PanelEvaluator, unit_seed
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.calls import call_code
from smcinfer.inference.result import Result
from smcinfer.models.model import Model, order_concerns
from smcinfer.models.records import ModelRecord
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table
from smcinfer.series.observations import Data, Observations, label
from smcinfer.series.panels import joined

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class _Inputs(NamedTuple):
    y: Observations
    model: Model
    values: dict[str, float]

    @classmethod
    def of(cls, evaluator: Evaluator, values: dict[str, float]) -> "_Inputs":
        return cls(evaluator.y, evaluator.model, values)


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult(Result):
    """One run of a filter, with a row per observation.

    If all weights vanish, that time's increment is -inf and the later rows are NaN. An estimator
    that is not `online` weights by later data too: its states are near the smoothed ones, and its
    increments are not one-step predictive densities.

    Attributes:
        states: The filtered mean of the state, given the data up to and including that time.
        state_sd: Its filtered standard deviation.
        ess: The effective sample size after weighting, before any resampling. It is infinite for
            `GridFilter`, which has no sampling error.
        increments: Each observation's term of `log_likelihood`.
        warnings: Each reason to doubt the run, as a sentence.
    """

    log_likelihood: float
    states: pd.DataFrame
    state_sd: pd.DataFrame
    ess: "pd.Series[float]"
    increments: "pd.Series[float]"
    estimator: Estimator
    seed: int
    warnings: list[str] = field(default_factory=list)
    _inputs: _Inputs | None = None

    def _text(self) -> str:
        bias = "" if self.estimator.unbiased else " (a biased estimate)"
        least = self.ess.min()
        where = f"; the effective sample size is lowest, {least:.1f}, at {label(self.ess.idxmin())}"
        return (
            f"{self.estimator} on {len(self.ess)} observations: log-likelihood "
            f"{self.log_likelihood:.3f}{bias}{where if least < math.inf else ''}"
        )

    def _outline(self) -> Outline:
        assert self._inputs is not None
        y, model, values = self._inputs
        record = ModelRecord.of(model)
        lines = text.setting_lines(record, y) | {"Priors": "", "Fixed": describe_values(values)}
        last = pd.DataFrame({"mean": self.states.iloc[-1], "sd": self.state_sd.iloc[-1]})
        caption = "The observations, and each filtered mean with a band of two sds."
        arguments = {"params": values, "estimator": self.estimator, "seed": self.seed}
        return Outline(
            title=f"{text.titled(record.name, y)}: one run of a filter",
            verdict=f"{self._text()}.",
            sound=self.log_likelihood > -math.inf,
            settings=lines | {"Filter": f"{self.estimator}, seed {self.seed}"},
            account=y.attrs.get("account", ""),
            tables=[Table(text.summary_cells(last), f"The state at {label(y.index[-1])}.")],
            plots=[Plot("states.png", caption, lambda: self._plot(y, record.name))],
            call=call_code("run_filter", text.describe_data(y), model=record, **arguments),
        )

    def _plot(self, y: Observations, name: str) -> "Figure":
        from smcinfer.report.plots.states import plot_states

        mean, reach = self.states, 2 * self.state_sd
        bands = pd.concat({"mean": mean, "lower": mean - reach, "upper": mean + reach}, axis=1)
        return plot_states(y, bands.swaplevel(axis=1), f"{name}, filtered by {self.estimator}")


def run_filter(
    y: Data,
    model: Model | None = None,
    params: Mapping[str, float] | None = None,
    estimator: Estimator | None = None,
    seed: int | None = None,
) -> FilterResult:
    """Run a filter (by default `BPF`) once, keeping its output at every time."""
    evaluator = bind(y, model, BPF() if estimator is None else estimator)
    if isinstance(evaluator, PanelEvaluator):
        return _by_unit(evaluator, evaluator.parameters.complete(params), resolve_seed(seed))
    if isinstance(evaluator, GridEvaluator):
        return _on_the_grid(evaluator, evaluator.parameters.complete(params), resolve_seed(seed))
    evaluator = bind_filter(y, model, evaluator.estimator, "run_filter")
    index, names, seed = evaluator.y.index, evaluator.model.state_names, resolve_seed(seed)
    record = new_record(evaluator.model.state_dim, evaluator.particles, moments=len(index))
    values = evaluator.parameters.complete(params)
    total, last, troubles = evaluator.observe(values, seed, record)
    troubles = order_concerns(evaluator.model, evaluator.y) + troubles
    for trouble in troubles:
        warn(trouble)
    if total == -math.inf:
        record.increments[last], record.ess[last] = total, 0.0
    return FilterResult(
        total,
        pd.DataFrame(record.means, index, names),
        pd.DataFrame(record.sds, index, names),
        pd.Series(record.ess, index, name="ess"),
        pd.Series(record.increments, index, name="increment"),
        evaluator.settled_estimator(),
        seed,
        troubles,
        _Inputs.of(evaluator, values),
    )


def _by_unit(panel: PanelEvaluator, values: dict[str, float], seed: int) -> FilterResult:
    runs = {
        unit.label: run_filter(unit.y, unit.model, values, panel.estimator, unit_seed(seed, k))
        for k, unit in enumerate(panel.units)
    }
    level, index = str(panel.spec.units), panel.y.index
    states, sds, ess, increments = (
        joined({label: getattr(run, name) for label, run in runs.items()}, level, index)
        for name in ("states", "state_sd", "ess", "increments")
    )
    return FilterResult(
        sum(run.log_likelihood for run in runs.values()),
        states,
        sds,
        ess,
        increments,
        panel.settled_estimator(),
        seed,
        panel.of_units([run.warnings for run in runs.values()]),
        _Inputs.of(panel, values),
    )


def _on_the_grid(evaluator: GridEvaluator, values: dict[str, float], seed: int) -> FilterResult:
    index, names = evaluator.y.index, evaluator.model.state_names
    record = new_grid_record(len(index))._replace(moments=np.zeros((len(index), 2)))
    return FilterResult(
        float(evaluator.filter(values, record)[TOTAL]),
        pd.DataFrame(record.moments[:, 0], index, names),
        pd.DataFrame(record.moments[:, 1], index, names),
        pd.Series(math.inf, index, name="ess"),
        pd.Series(record.increments, index, name="increment"),
        evaluator.estimator,
        seed,
        _inputs=_Inputs.of(evaluator, values),
    )
