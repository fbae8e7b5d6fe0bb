"""`run_filter`: one run of a filter, with its output at every time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smcinfer.errors import resolve_seed, warn
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Estimator, bind
from smcinfer.filters.grid.filter import GridEvaluator
from smcinfer.filters.grid.workspace import TOTAL, new_grid_record
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.models.model import Model, order_concerns
from smcinfer.series.observations import Data, label


@dataclass(frozen=True, eq=False, repr=False)
class FilterResult:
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
    """

    log_likelihood: float
    states: pd.DataFrame
    state_sd: pd.DataFrame
    ess: "pd.Series[float]"
    increments: "pd.Series[float]"
    estimator: Estimator
    seed: int

    def __repr__(self) -> str:
        bias = "" if self.estimator.unbiased else " (a biased estimate)"
        least = self.ess.min()
        where = f"; the effective sample size is lowest, {least:.1f}, at {label(self.ess.idxmin())}"
        return (
            f"{self.estimator} on {len(self.ess)} observations: log-likelihood "
            f"{self.log_likelihood:.3f}{bias}{where if least < math.inf else ''}"
        )


def run_filter(
    y: Data,
    model: Model | None = None,
    params: Mapping[str, float] | None = None,
    estimator: Estimator | None = None,
    seed: int | None = None,
) -> FilterResult:
    """Run a filter (by default `BPF`) once, keeping its output at every time."""
    evaluator = bind(y, model, BPF() if estimator is None else estimator)
    if isinstance(evaluator, GridEvaluator):
        return _on_the_grid(evaluator, evaluator.parameters.complete(params), resolve_seed(seed))
    evaluator = bind_filter(y, model, evaluator.estimator, "run_filter")
    index, names, seed = evaluator.y.index, evaluator.model.state_names, resolve_seed(seed)
    record = new_record(evaluator.model.state_dim, evaluator.particles, moments=len(index))
    total, last, troubles = evaluator.observe(evaluator.parameters.complete(params), seed, record)
    for trouble in order_concerns(evaluator.model, evaluator.y) + troubles:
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
    )
