"""Parameters as they are learnt, and the degeneracy of the particles."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from smcinfer.report.plots.volatility import draw_band, time_axis


def plot_learning(params: pd.DataFrame, ess: "pd.Series[float]", title: str) -> Figure:
    names = list(dict.fromkeys(params.columns.get_level_values(0)))
    figure, grid = plt.subplots(
        len(names) + 1,
        figsize=(10, 2.4 + 1.7 * len(names)),
        sharex=True,
        squeeze=False,
        layout="constrained",
    )
    *panels, last = grid[:, 0]
    times = time_axis(ess.index, last)
    for axes, name in zip(panels, names, strict=True):
        draw_band(axes, times, params[name].rename(columns={"q5": "lower", "q95": "upper"}), "mean")
        axes.set_ylabel(name)
    last.plot(times, ess, color="0.3", linewidth=0.7)
    last.set(ylabel="effective particles", ylim=(0, None))
    last.margins(x=0)
    figure.suptitle(f"{title}: means and 90% bands", parse_math=False)
    return figure
