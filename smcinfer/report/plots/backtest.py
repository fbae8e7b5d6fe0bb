"""Returns against their forecast value at risk, and the models' cumulative log scores."""

from collections.abc import Mapping, Sequence

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from smcinfer.report.plots.volatility import RISK_COLOURS, legend_above, time_axis


def plot_backtest(daily: Mapping[str, pd.DataFrame], risks: Sequence[float], best: str) -> Figure:
    figure, grid = plt.subplots(
        len(daily) + 1,
        figsize=(11, 2.8 + 1.9 * len(daily)),
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    *panels, scores = grid[:, 0]
    times = time_axis(daily[best].index, scores)
    # The rarest risk is drawn last, so that its breaches show.
    ordered = sorted(enumerate(risks), key=lambda pair: -min(pair[1], 1 - pair[1]))
    for axes, (name, days) in zip(panels, daily.items(), strict=True):
        returns = days["return"].to_numpy()
        axes.plot(times, returns, color="0.6", linewidth=0.5)
        for number, risk in ordered:
            limit, hit = (days[f"{stem}_{100 * risk:g}"].to_numpy() for stem in ("var", "hit"))
            colour, expected = (
                RISK_COLOURS[number % 4],
                min(risk, 1 - risk) * days["return"].count(),
            )
            axes.plot(times, limit if risk > 0.5 else -limit, color=colour, linewidth=0.7)
            count = f"{100 * risk:g}% VaR: {(hit == 1).sum()} hits, {expected:.0f} expected"
            axes.plot(
                times[hit == 1], returns[hit == 1], ".", color=colour, markersize=5, label=count
            )
        axes.set_title(name, loc="left", parse_math=False)
        axes.set_ylabel(days.attrs.get("units", ""))
        legend_above(axes)
        if axes is not panels[0]:
            axes.sharey(panels[0])
        gains = (days["log_score"] - daily[best]["log_score"]).fillna(0.0).cumsum()
        scores.plot(times, gains, linewidth=1, label=name)
    scores.set_title(f"cumulative log score, less that of {best}", loc="left", parse_math=False)
    legend_above(scores)
    scores.margins(x=0)
    return figure
