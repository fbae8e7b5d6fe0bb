"""Each date's forecast beside what came, as the daily job and the backtest give it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smcinfer.inference.nested.recorded import return_scores, settings_of
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.states.predictive import risk_name
from smcinfer.inference.states.residuals import returns_of
from smcinfer.kernels.compiler.jit import Floats


def daily_table(result: Nested) -> pd.DataFrame:
    """Each date's forecast from the data before it, and how that turned out."""
    table, risks = result.volatility("predicted"), settings_of(result).risks
    daily = daily_outcomes(
        pd.Series(returns_of(result.y), result.y.index),
        risks,
        result.value_at_risk.to_numpy(),
        result.expected_shortfall.to_numpy(),
    )
    daily = daily.assign(
        pit=result.pit, residual=result.residuals(), log_score=return_scores(result)
    )
    return table.join(daily).__finalize__(table)


def daily_outcomes(
    returns: "pd.Series[float]", risks: Sequence[float], limits: Floats, shortfalls: Floats
) -> pd.DataFrame:
    """The return, and for each risk its forecasts and whether it was hit, as 1, 0 or NaN."""
    columns = {"return": returns.to_numpy()}
    for risk, limit, shortfall in zip(risks, limits.T, shortfalls.T, strict=True):
        excess = np.sign(risk - 0.5) * columns["return"] - limit
        figures = {"var": limit, "es": shortfall, "hit": np.heaviside(excess, 0.0)}
        columns |= {risk_name(stem, risk): figure for stem, figure in figures.items()}
    return pd.DataFrame(columns, returns.index)
