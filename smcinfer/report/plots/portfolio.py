"""A portfolio's correlations, volatilities and contributions."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter
from scipy.cluster import hierarchy

from smcinfer.report.plots.volatility import legend_above, time_axis

_MOST_NUMBERED, _MOST_LINES, _MOST_NAMED = 10, 10, 30


def plot_correlations(now: pd.DataFrame, history: pd.DataFrame) -> Figure:
    figure, (matrix, through) = plt.subplots(
        1, 2, figsize=(11, 4.8), width_ratios=(1, 1.15), layout="constrained"
    )
    _draw_matrix(matrix, now)
    times = time_axis(history.index, through)
    if len(now) > 2:
        limits = history["lower"], history["upper"]
        through.fill_between(times, *limits, alpha=0.25, linewidth=0, label="90% of the pairs")
    through.plot(times, history["mean"], linewidth=1, label="mean of the pairs")
    through.set_title("the copula's correlations", loc="left")
    through.margins(x=0)
    through.legend(frameon=False, fontsize="small")
    return figure


def _draw_matrix(axes: Axes, table: pd.DataFrame) -> None:
    """Series that move together are put side by side."""
    if len(table) > 2:
        distances = 1 - table.to_numpy()[np.triu_indices(len(table), 1)]
        order = hierarchy.leaves_list(hierarchy.linkage(distances.clip(0), "average"))
        table = table.iloc[order, order]
    image = axes.imshow(table.to_numpy(), cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    plt.colorbar(image, ax=axes, shrink=0.8)
    names = [str(name) for name in table.index] * (len(table) <= _MOST_NAMED)
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize="small", parse_math=False)
    axes.set_yticks(range(len(names)), names, fontsize="small", parse_math=False)
    axes.set_title("correlations of the next returns", loc="left")
    if len(table) <= _MOST_NUMBERED:
        for (row, column), value in np.ndenumerate(table.to_numpy()):
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(column, row, f"{value:.2f}", ha="center", va="center", color=colour, size=8)


def plot_volatilities(sds: pd.DataFrame, units: str) -> Figure:
    figure, axes = plt.subplots(figsize=(11, 4), layout="constrained")
    times = time_axis(sds.index, axes)
    if sds.shape[1] <= _MOST_LINES:
        for name, column in sds.items():
            axes.plot(times, column, linewidth=0.8, label=f" {name}".replace("$", r"\$"))
    else:
        low, median, high = sds.quantile([0.05, 0.5, 0.95], axis=1).to_numpy()
        axes.fill_between(times, low, high, alpha=0.25, linewidth=0, label="90% of the series")
        axes.plot(times, median, linewidth=0.8, label="median")
    axes.set(yscale="log", ylabel=units)
    axes.set_title("volatility per period", loc="left")
    low, high = axes.get_ylim()
    ticks = np.outer(10.0 ** np.arange(-12, 12), [1, 2, 5] if high < 1000 * low else [1]).ravel()
    if len(ticks := ticks[(low < ticks) & (ticks < high)]) > 1:
        axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
        axes.minorticks_off()
    axes.margins(x=0)
    legend_above(axes)
    return figure


def plot_contributions(
    shares: "pd.Series[float]", weights: "pd.Series[float]", chance: float
) -> Figure:
    largest = shares.abs().nlargest(_MOST_NAMED).index
    shown = shares[largest].sort_values()
    figure, axes = plt.subplots(figsize=(11, 1.5 + 0.25 * len(shown)), layout="constrained")
    rows, sizes = np.arange(len(shown)), weights[shown.index] / weights.abs().sum()
    axes.barh(rows, shown, label=f"of the {100 * chance:g}% expected shortfall")
    axes.plot(sizes, rows, "D", color="C1", markersize=5, label="of the gross position")
    axes.set_yticks(rows, [str(name) for name in shown.index], parse_math=False)
    axes.xaxis.set_major_formatter(PercentFormatter(1.0))
    axes.axvline(0.0, color="black", linewidth=0.6)
    some = f" of the {len(shown)} largest" * (len(shown) < len(shares))
    axes.set_title(f"shares{some}", loc="left")
    legend_above(axes)
    return figure
