"""One figure of estimators side by side."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import stats

from smcinfer.report.diagnostics import autocorrelation

_LINE_STYLES = ("-", "--", ":", "-.")
_LAGS = 60


def plot_comparison(
    table: pd.DataFrame,
    posteriors: Mapping[str, xr.Dataset],
    reference: xr.Dataset,
    families: Sequence[str],
) -> Figure:
    """Rows of one family share a colour, and differ by line style."""
    names = [str(name) for name in reference.data_vars]
    labels = [
        f"{name}{'' if unbiased else ', biased'}".replace("$", r"\$")
        for name, unbiased in table["unbiased"].items()
    ]
    colours = [f"C{list(dict.fromkeys(families)).index(family)}" for family in families]
    figure = plt.figure(figsize=(max(12, 3 * len(names)), 10), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False, height_ratios=(1, 2.3))[:, 0]
    _draw_bars(top.subplots(1, 3, sharey=True), table, names, labels, colours)

    acf_axes, density_axes = bottom.subplots(2, len(names), squeeze=False)
    for axes, name in zip(density_axes, names, strict=True):
        _draw_density(axes, reference[name], fill=True, color="0.85", label="unbiased reference")
        axes.set(xlabel=name, yticks=[])
    for row, posterior in enumerate(posteriors.values()):
        dashes = _LINE_STYLES[families[:row].count(families[row]) % len(_LINE_STYLES)]
        style: dict[str, Any] = {"color": colours[row], "linestyle": dashes, "label": labels[row]}
        acf = autocorrelation(posterior, _LAGS)
        for column, name in enumerate(names):
            acf_axes[column].plot(acf.index, acf[name], **style)
            acf_axes[column].set(title=name, xlabel="lag", ylim=(-0.05, 1.0))
            _draw_density(density_axes[column], posterior[name], fill=False, **style)
    acf_axes[0].set_ylabel("autocorrelation")
    density_axes[0].set_ylabel("posterior density")
    for axes in density_axes:
        axes.set_ylim(bottom=0)
    entries = density_axes[0].get_legend_handles_labels()
    bottom.legend(*entries, loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Particle MH under one shared proposal")
    return figure


def plot_evidence(table: pd.DataFrame) -> Figure:
    figure, (factors, chances) = plt.subplots(
        1, 2, figsize=(9, 1.4 + 0.5 * len(table)), sharey=True, layout="constrained"
    )
    rows = np.arange(len(table))
    factors.errorbar(table["log_bayes_factor"], rows, xerr=2 * table["error"], fmt="o")
    factors.set_xlabel("log Bayes factor against the best, +- 2 standard errors")
    factors.set_yticks(rows, table.index, parse_math=False)
    factors.invert_yaxis()
    chances.bar_label(chances.barh(rows, table["probability"]), fmt="%.2f", padding=3)
    chances.set(xlabel="probability, from equal odds", xlim=(0, 1.1))
    figure.suptitle("Which model the data favour")
    return figure


def _draw_bars(
    panels: Sequence[Axes],
    table: pd.DataFrame,
    names: Sequence[str],
    labels: Sequence[str],
    colours: Sequence[str],
) -> None:
    rows = np.arange(len(table))
    worst = max(names, key=lambda name: table[f"shift_{name}"].abs().max())
    for axes, (column, title, style) in zip(
        panels,
        [
            ("acceptance_rate", "acceptance rate", "%.2f"),
            ("ess_per_second", "effective draws per second, worst parameter", "%.0f"),
            (f"shift_{worst}", f"shift of the mean of {worst}, in posterior sds", "%+.2f"),
        ],
        strict=True,
    ):
        axes.bar_label(
            axes.barh(rows, table[column].fillna(0), color=colours), fmt=style, padding=3
        )
        axes.set_title(title, fontsize="medium")
        axes.margins(x=0.2)
        axes.locator_params(axis="x", nbins=5)
    panels[2].axvline(0, color="black", linewidth=0.8)
    panels[0].set_yticks(rows, labels)
    panels[0].invert_yaxis()


def _draw_density(axes: Axes, variable: xr.DataArray, fill: bool, **style: Any) -> None:
    draws = variable.to_numpy().ravel()
    draws = draws[:: -(-draws.size // 20_000)]
    low, high = np.quantile(draws, (0.001, 0.999))
    if low == high:
        axes.axvline(low, **style)
        return
    grid = np.linspace(low, high, 150)
    density = stats.gaussian_kde(draws, bw_method=0.25)(grid)
    (axes.fill_between if fill else axes.plot)(grid, density, **style)
