"""RiskMetrics' forecast, against which every backtest is set: normal, with no mean."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smcinfer.inference.forecasters.contract import Forecaster, Issue, Laws, Memory, Plan
from smcinfer.inference.forecasters.laws import Exact, Simulated
from smcinfer.kernels.compiler.jit import Floats

DECAY = 0.94
_FIRST = 30  # returns whose mean square starts the average


class Ewma(Forecaster):
    """The variance is the same in each period ahead. A missing return leaves it as it is."""

    def describe(self, plan: Plan) -> str:
        return f"a moving average of squares with decay {DECAY}, normal, with no mean"

    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        squares = plan.y**2
        first = squares.iloc[: plan.start].dropna().iloc[:_FIRST].mean()
        averages = pd.Series([first, *squares]).ewm(alpha=1 - DECAY, adjust=False, ignore_na=True)
        variances: Floats = averages.mean().to_numpy()

        def laws(horizon: int, origins: np.ndarray) -> Laws:
            if horizon == 1 or not plan.units.simple:
                return Exact.of("sv", 0.0, horizon * variances[origins])
            errors = plan.rng(origins[0], horizon).standard_normal(
                (horizon, 1, plan.paths(origins))
            )
            sds = np.sqrt(variances[origins, None])
            return Simulated(plan.total([sds * each for each in errors]))

        return (Issue(times, laws) for times in plan.stretches(start, None))
