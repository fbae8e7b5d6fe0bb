"""Each date's forecast beside what came, as the daily job writes it."""

import numpy as np
import pandas as pd

from smcinfer.inference.nested.recorded import return_scores, settings_of
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.states.outcomes import outcome_columns
from smcinfer.inference.states.residuals import returns_of


def daily_table(result: Nested) -> pd.DataFrame:
    """Each date's forecast from the data before it, and how that turned out."""
    table, settings = result.volatility("predicted"), settings_of(result)
    returns, risks = returns_of(result.y), settings.risks
    limits, shortfalls = (
        np.split(each.to_numpy(), [len(risks)], axis=1)
        for each in (result.value_at_risk, result.expected_shortfall)
    )
    columns = {"return": returns} | outcome_columns(returns, risks, limits[0], shortfalls[0])
    scores = {"pit": result.pit, "residual": result.residuals(), "log_score": return_scores(result)}
    table = table.assign(**columns, **scores)
    if not settings.calibrate:
        return table
    adapted = outcome_columns(returns, risks, limits[1], shortfalls[1])
    return table.assign(**{f"calibrated_{name}": values for name, values in adapted.items()})
