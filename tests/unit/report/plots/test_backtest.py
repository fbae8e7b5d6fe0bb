import numpy as np
import pandas as pd

import smcinfer as smc
from tests.helpers import allow


def test_a_bad_model_does_not_flatten_the_scores(eurusd):
    days = smc.backtest(eurusd, pd.Series(1.5, eurusd.index), 100, [0.01]).daily["ewma"]
    models = {
        k: days[["var_1"]].assign(log_score=days["log_score"] - v)
        for k, v in [("near", 0.01), ("bad", 9)]
    }
    low, high = smc.backtest(eurusd, models, 100, [0.01]).plot().axes[-1].get_ylim()
    assert -20 < low < -0.01 * len(days) < 0 < high


@allow.intraday
def test_sessions_are_drawn_side_by_side_with_the_short_side_named():
    hours = pd.date_range("2021-03-01", periods=24 * 40, freq="h")
    hours = hours[(hours.day_of_week < 5) & (hours.hour > 8) & (hours.hour < 17)]
    y = pd.Series(np.random.default_rng(1).normal(size=len(hours)), hours)
    limit = y[100:].nlargest(2).mean()
    figure = smc.backtest(y, pd.Series(limit, hours), 100, [0.99]).plot()
    assert (np.diff(figure.axes[0].lines[0].get_xdata()) == 1).all()
    assert figure.axes[-1].xaxis.get_major_formatter()(0) == f"{hours[100]:%Y-%m-%d}"
    assert figure.axes[0].get_legend().get_texts()[0].get_text().startswith("1% short: 1 hit,")
