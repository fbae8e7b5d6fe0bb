"""Returns against their forecast value at risk, and the models' cumulative log scores."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smcinfer.report.plots.volatility import RISK_COLOURS, legend_above, time_axis
from smcinfer.report.text import counted, risk_words

_DEEPEST = 4.0  # times a middling rival's shortfall in the score


def plot_backtest(
    daily: Mapping[str, pd.DataFrame],
    risks: Sequence[float],
    best: str,
    calibrated: Mapping[str, pd.DataFrame],
) -> Figure:
    figure, grid = plt.subplots(
        len(daily) + 1,
        figsize=(11, 2.8 + 1.9 * len(daily)),
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    *panels, scores = grid[:, 0]
    times = time_axis(daily[best].index, scores)
    for axes, (name, days) in zip(panels, daily.items(), strict=True):
        _draw_breaches(axes, times, days, risks, calibrated.get(name))
        dotted = ", and dotted if calibrated" * (name in calibrated)
        axes.set_title(f"{name}{dotted}", loc="left", parse_math=False)
        if axes is not panels[0]:
            axes.sharey(panels[0])
    _draw_scores(scores, times, daily, best)
    return figure


def _draw_breaches(
    axes: Axes, times: Any, days: pd.DataFrame, risks: Sequence[float], adapted: pd.DataFrame | None
) -> None:
    returns = days["return"].to_numpy()
    axes.plot(times, returns, color="0.6", linewidth=0.5)
    # The rarest risk is drawn last, so that its breaches show.
    for number, risk in sorted(enumerate(risks), key=lambda pair: -min(pair[1], 1 - pair[1])):
        column, hits = f"var_{100 * risk:g}", days[f"hit_{100 * risk:g}"].to_numpy() == 1
        if not days[column].count():
            continue
        colour, sign = RISK_COLOURS[number % 4], np.sign(risk - 0.5)
        axes.plot(times, sign * days[column], color=colour, linewidth=0.7)
        if adapted is not None:
            axes.plot(times, sign * adapted[column], ":", color=colour, linewidth=0.7)
        expected = min(risk, 1 - risk) * len(days)
        count = f"{risk_words(risk)}: {counted(hits.sum(), 'hit')}, {expected:.1f} expected"
        axes.plot(times[hits], returns[hits], ".", color=colour, markersize=5, label=count)
    axes.set_ylabel(days.attrs.get("units", ""))
    if risks:
        legend_above(axes)


def _draw_scores(axes: Axes, times: Any, daily: Mapping[str, pd.DataFrame], best: str) -> None:
    """A model that is far behind leaves the plot, so that it does not flatten the others."""
    gains = {
        name: (days["log_score"] - daily[best]["log_score"]).cumsum()
        for name, days in daily.items()
        if days["log_score"].count()
    }
    for name, gain in gains.items():
        axes.plot(times, gain, linewidth=1, label=f"{name}: {gain.iloc[-1]:.0f}")
    depths = sorted(gain.abs().max() for name, gain in gains.items() if name != best)
    if depths and 0 < (limit := _DEEPEST * depths[(len(depths) - 1) // 2]) < depths[-1]:
        highest = min(max(gain.max() for gain in gains.values()), limit)
        axes.set_ylim(-limit, highest + limit / 20)
    axes.set_title(f"cumulative log score, less that of {best}", loc="left", parse_math=False)
    legend_above(axes)
    axes.margins(x=0)
