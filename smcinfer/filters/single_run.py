"""`run_filter`: one run of a filter, with its output at every time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from smcinfer.errors import resolve_seed, warn
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.loop import new_record
from smcinfer.filters.estimator import Estimator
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
        ess: The effective sample size after weighting, before any resampling.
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
        return (
            f"{self.estimator} on {len(self.ess)} observations: log-likelihood "
            f"{self.log_likelihood:.3f}{bias}; the effective sample size is lowest, "
            f"{self.ess.min():.1f}, at {label(self.ess.idxmin())}"
        )


def run_filter(
    y: Data,
    model: Model | None = None,
    params: Mapping[str, float] | None = None,
    estimator: Estimator | None = None,
    seed: int | None = None,
) -> FilterResult:
    """Run a filter (by default `BPF`) once, keeping its output at every time."""
    evaluator = bind_filter(y, model, BPF() if estimator is None else estimator, "run_filter")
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
