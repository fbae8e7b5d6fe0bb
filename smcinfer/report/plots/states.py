"""The observations of any model, above its hidden states."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from smcinfer.report.plots.volatility import draw_band, time_axis
from smcinfer.series.observations import Observations

_MOST_SHOWN = 6


def plot_states(y: Observations, states: pd.DataFrame, title: str) -> Figure:
    """`states` has columns (state, statistic), with a mean and the ends of a band."""
    names = list(dict.fromkeys(states.columns.get_level_values(0)))
    if len(names) > _MOST_SHOWN:
        title += f" (the first {_MOST_SHOWN} of {len(names)})"
    names = names[:_MOST_SHOWN]
    figure, (top, *panels) = plt.subplots(
        len(names) + 1, figsize=(10, 2.6 + 1.7 * len(names)), sharex=True, layout="constrained"
    )
    times = time_axis(y.index, panels[-1])
    top.plot(times, pd.DataFrame(y).iloc[:, :_MOST_SHOWN], ".-", linewidth=0.5, markersize=2)
    top.set_ylabel("observed")
    top.margins(x=0)
    for axes, name in zip(panels, names, strict=True):
        draw_band(axes, times, states[name].rename(columns={"q5": "lower", "q95": "upper"}), "mean")
        axes.set_ylabel(name, parse_math=False)
    figure.suptitle(title, parse_math=False)
    return figure
