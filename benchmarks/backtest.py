"""The S&P 500 from 2007 to 2018: the SV models beside arch's GJR-GARCH, refitted each month."""

from dataclasses import replace

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import stats

import smcinfer as smc
from smcinfer.inference.nested.daily import daily_outcomes
from tests.helpers.series import sp500

START = "2007"


def garch_table(y, risks):
    """With t errors and, like the SV models, no mean."""
    model, days = arch_model(y, mean="Zero", p=1, o=1, q=1, dist="t"), y[START:]
    sds, degrees = pd.Series(np.nan, days.index), pd.Series(np.nan, days.index)
    for _, month in days.groupby(days.index.to_period("M")):
        first = y.index.get_loc(month.index[0])
        fit = model.fit(last_obs=first, disp="off")
        variances = fit.forecast(start=first - 1).variance["h.1"].to_numpy()[: len(month)]
        sds[month.index], degrees[month.index] = np.sqrt(variances), fit.params["nu"]
    nu, chances = degrees.to_numpy()[:, None], np.array(risks)
    scales, limits = sds.to_numpy()[:, None] * np.sqrt(1 - 2 / nu), stats.t.isf(chances, nu)
    shortfalls = (nu + limits**2) / (nu - 1) * stats.t.pdf(limits, nu) / chances
    law = stats.t(nu[:, 0], scale=scales[:, 0])
    return daily_outcomes(days, risks, scales * limits, scales * shortfalls).assign(
        pit=law.cdf(days), residual=stats.norm.ppf(law.cdf(days)), log_score=law.logpdf(days)
    )


if __name__ == "__main__":
    y = sp500()
    study = smc.backtest(y, ["sv", "sv-t", "sv-leverage"], START, seed=1, workers=1)
    study = replace(study, daily=study.daily | {"gjr-garch-t": garch_table(y, study.risks)})
    print(study)
    shown = {name: study.daily[name] for name in ("sv-leverage", "gjr-garch-t", "ewma")}
    replace(study, daily=shown).plot().savefig("docs/images/backtest.png", dpi=80)
