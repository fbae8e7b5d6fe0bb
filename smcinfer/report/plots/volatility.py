"""Returns, their volatility and its forecast."""

from typing import Any

import matplotlib.dates
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from smcinfer.report.text import risk_words
from smcinfer.series.differences import are_differences
from smcinfer.series.spacing import steps_of, usual_step

RISK_COLOURS = ("C3", "C1", "C4", "C2")


def time_axis(index: pd.Index, axes: Axes) -> Any:
    """What to plot against, with ticks to suit."""
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    if not isinstance(index, pd.DatetimeIndex):
        axes.set_xlabel("observation")
        return np.arange(len(index))
    if _has_sessions(index):
        _label_by_position(index, axes)
        return np.arange(len(index))
    locator = matplotlib.dates.AutoDateLocator()
    axes.xaxis.set(
        major_locator=locator, major_formatter=matplotlib.dates.ConciseDateFormatter(locator)
    )
    return index


def _has_sessions(index: pd.DatetimeIndex) -> bool:
    """Whether they are intraday, with nights or weekends across which a line would be a ramp."""
    steps = steps_of(index)
    return len(steps) > 1 and (usual := usual_step(steps)) < 0.75 and steps.max() > 4 * usual


def _label_by_position(index: pd.DatetimeIndex, axes: Axes) -> None:
    style = "%Y-%m-%d" if (index[-1] - index[0]).days > 14 else "%b %d\n%H:%M"

    def date(position: float, _: Any) -> str:
        return index[int(position)].strftime(style) if 0 <= position < len(index) else ""

    axes.xaxis.set(major_locator=MaxNLocator(7, integer=True), major_formatter=FuncFormatter(date))


def legend_above(axes: Axes, **style: Any) -> None:
    """Outside the axes, so that it covers nothing. Their title must be on the left."""
    entries = len(axes.get_legend_handles_labels()[0])
    legend = axes.legend(
        frameon=False,
        fontsize="small",
        ncols=min(entries, 4),
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        **style,
    )
    for entry in legend.get_texts():
        entry.set_parse_math(False)


def draw_band(axes: Axes, x: Any, table: pd.DataFrame, column: str, colour: str = "C0") -> None:
    axes.fill_between(x, table["lower"], table["upper"], color=colour, alpha=0.25, linewidth=0)
    axes.plot(x, table[column], color=colour, linewidth=1)
    axes.margins(x=0)


def plot_volatility(
    y: Any,
    past: pd.DataFrame,
    future: pd.DataFrame | None,
    title: str,
    kind: str = "smoothed",
    limits: pd.DataFrame | None = None,
) -> Figure:
    """`limits` are the predicted quantiles of each return, in a column per risk."""
    ratios = (1,) if future is None else (3.5, 1)
    figure, axes = plt.subplots(
        2,
        len(ratios),
        figsize=(12, 6.5),
        sharex="col",
        squeeze=False,
        width_ratios=ratios,
        layout="constrained",
    )
    returns, history = axes[:, 0]
    times, units = time_axis(y.index, history), past.attrs["units"]
    returns.plot(times, y, color="0.3", linewidth=0.6)
    moves = "differences" if are_differences(y.attrs.get("units", "")) else "returns"
    returns.set(title=moves, ylabel=units)
    if limits is not None:
        for number, (_, limit) in enumerate(limits.items()):
            returns.plot(times, limit, color=RISK_COLOURS[number % 4], linewidth=0.8)
        levels = " and ".join(map(risk_words, limits.columns.to_numpy()))
        returns.set_title(f"{moves}, with the {levels} value at risk from the day before")
    draw_band(history, times, past, "volatility")
    history.set(title=f"{kind} volatility per period, with 90% band", ylabel=units)
    if "jump_probability" in past and (jumped := past["jump_probability"].to_numpy() > 0.5).any():
        marks = times[jumped], y.to_numpy()[jumped]
        returns.plot(*marks, "o", color="C3", fillstyle="none", label="probably a jump")
        returns.legend(frameon=False, fontsize="small")
    if future is None:
        history.set_ylim(0, None)
    else:
        axes[1, 1].sharey(history)
        _draw_forecast(axes[0, 1], axes[1, 1], future)
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_forecast(risk: Axes, ahead: Axes, future: pd.DataFrame) -> None:
    draw_band(ahead, future.index, future, "volatility", "C1")
    ahead.set(title="forecast", xlabel="periods ahead", ylim=(0, None))
    for column, name, colour, dashes in [
        ("es_1", "1% expected shortfall", "C3", "--"),
        ("var_1", "1% value at risk", "C3", "-"),
        ("var_5", "5% value at risk", "C1", "-"),
    ]:
        risk.plot(future.index, future[column], dashes, color=colour, label=name)
    # The top third is left to the legend.
    highest = np.nan_to_num(future[["es_1", "var_1"]].to_numpy(), posinf=0.0).max()
    risk.set(title="loss up to the horizon", ylim=(0, 1.45 * highest if highest > 0 else None))
    risk.legend(frameon=False, fontsize="small", loc="upper left")
    ahead.locator_params(axis="x", integer=True, nbins=5)
