"""RiskMetrics' forecast, against which every backtest is set: normal, with no mean."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from smcinfer.inference.nested.daily import daily_outcomes

DECAY = 0.94
_FIRST = 30  # returns whose mean square starts the average


def ewma_table(returns: "pd.Series[float]", start: int, risks: Sequence[float]) -> pd.DataFrame:
    """The daily table from position `start` on. A missing return leaves the variance as it is."""
    squares = returns**2
    first = squares.iloc[:start].dropna().iloc[:_FIRST].mean()
    averages = (
        pd.Series([first, *squares]).ewm(alpha=1 - DECAY, adjust=False, ignore_na=True).mean()
    )
    sds, returns = np.sqrt(averages.to_numpy()[start:-1]), returns.iloc[start:]
    chances = np.minimum(risks, 1 - np.array(risks))
    limits = stats.norm.isf(chances)
    shortfalls = stats.norm.pdf(limits) / chances
    table = daily_outcomes(returns, risks, np.outer(sds, limits), np.outer(sds, shortfalls))
    table.insert(0, "volatility", sds)
    table.insert(1, "return_sd", sds)
    with np.errstate(all="ignore"):
        scores = returns.to_numpy() / sds
        log_scores = stats.norm.logpdf(scores) - np.log(sds)
    return table.assign(pit=stats.norm.cdf(scores), residual=scores, log_score=log_scores)
