"""One-step residuals: through time, against the normal law, and the autocorrelation of squares."""

from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

from smcinfer.errors import InputError
from smcinfer.report.plots.volatility import legend_above, time_axis

_LAGS, _MOST_SERIES = 40, 10


def plot_residuals(residuals: "pd.Series[float] | pd.DataFrame", title: str) -> Figure:
    from statsmodels.tsa.stattools import acf

    table = pd.DataFrame(residuals).iloc[:, :_MOST_SERIES]
    table = table.loc[:, table.count() > 2]
    if table.empty:
        raise InputError("There are too few residuals to plot.")
    figure, axes = plt.subplot_mosaic("tt;qa", figsize=(11, 7), layout="constrained")
    times, count = time_axis(table.index, axes["t"]), int(table.count().min())
    for name, scores in table.items():
        axes["t"].plot(times, scores, ".", markersize=2.5, label=str(name))
        ordered = np.sort(scores.dropna().to_numpy())
        normal = stats.norm.ppf((np.arange(len(ordered)) + 0.5) / len(ordered))
        axes["q"].plot(normal, ordered, ".", markersize=4)
        lags = min(_LAGS, count // 2)
        found = acf(scores**2, nlags=lags, missing="conservative")[1:]
        axes["a"].plot(np.arange(1, lags + 1), found, "o-", markersize=3, linewidth=0.6)
    ranks = np.arange(1, count + 1)
    limits = stats.norm.ppf(stats.beta.ppf([[0.025], [0.975]], ranks, count + 1 - ranks))
    grey: dict[str, Any] = {"color": "0.85", "linewidth": 0, "zorder": 0}
    axes["q"].fill_between(stats.norm.ppf((ranks - 0.5) / count), *limits, **grey)
    axes["q"].axline((0, 0), slope=1, color="0.4", linewidth=0.8)
    axes["q"].set(title="Q-Q plot, with a 95% band", xlabel="normal quantile", ylabel="residual")
    axes["a"].axhspan(-1.96 / count**0.5, 1.96 / count**0.5, **grey)
    axes["a"].set(title="autocorrelation of the squares, with a 95% band", xlabel="lag")
    axes["t"].axhspan(-1.96, 1.96, **grey)
    axes["t"].set_title("one-step residuals: should be independent N(0, 1)", loc="left")
    axes["t"].margins(x=0)
    if table.shape[1] > 1:
        legend_above(axes["t"], markerscale=3)
    figure.suptitle(title, parse_math=False)
    return figure
