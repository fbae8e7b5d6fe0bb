"""Trace, autocorrelation and pair plots of the chains."""

import textwrap
from itertools import product

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import ndimage

from smcinfer.errors import InputError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.report.diagnostics import autocorrelation

KINDS = ("trace", "acf", "pair")
_MOST_SCATTERED, _MOST_TRACED = 3000, 8000  # draws, over all the chains
_LAGS, _BINS = 100, 200
_LETTERS_PER_INCH = 10


def plot_chains(posterior: xr.Dataset, kind: str, title: str) -> Figure:
    if not posterior.data_vars:
        raise InputError("Every parameter is fixed, so there are no chains to plot.")
    figure = {"trace": _trace, "acf": _acf, "pair": _pair}[kind](posterior)
    # Matplotlib's own wrapping takes text between two dollar signs for maths, whatever it is told.
    width = int(_LETTERS_PER_INCH * figure.get_figwidth())
    wrapped = "\n".join(textwrap.fill(line, width) for line in title.splitlines())
    figure.suptitle(wrapped, y=1 - 0.15 / figure.get_figheight(), parse_math=False)
    return figure


def _grid(rows: int, columns: int, size: tuple[float, float], gaps: tuple[float, float]) -> Figure:
    """Panels with `gaps` between them, in inches. A layout engine would double the drawing time."""
    (width, height), (left, right, bottom, top) = size, (0.85, 0.25, 0.6, 0.8)
    inner = (width - left - right, height - bottom - top)
    wspace, hspace = (
        gap * count / (room - gap * (count - 1))
        for gap, count, room in zip(gaps, (columns, rows), inner, strict=True)
    )
    figure, _ = plt.subplots(rows, columns, figsize=size)
    figure.subplots_adjust(
        left / width, bottom / height, 1 - right / width, 1 - top / height, wspace, hspace
    )
    return figure


def _draw_density(axes: Axes, draws: Floats, whole: Floats, colour: str) -> None:
    """A smoothed histogram of `draws`, over all but the far tails of `whole`."""
    low, high = np.quantile(whole, (0.001, 0.999))
    if not high - low > 1e-12 * abs(high):
        axes.axvline(low, color=colour)
        return
    counts, edges = np.histogram(draws, _BINS, (low, high))
    spread = np.subtract(*np.quantile(whole, (0.75, 0.25))) / 1.349
    width = max(spread * draws.size**-0.2 / (edges[1] - edges[0]), 1.0)
    density = ndimage.gaussian_filter1d(counts / draws.size / np.diff(edges), width)
    axes.plot((edges[1:] + edges[:-1]) / 2, density, color=colour, linewidth=1.2)
    axes.set_yticks([])


def _trace(posterior: xr.Dataset) -> Figure:
    count = len(posterior.data_vars)
    figure = _grid(count, 2, (11, 1.0 + 2.0 * count), (0.8, 0.65))
    stride = -(-posterior.sizes["chain"] * posterior.sizes["draw"] // _MOST_TRACED)
    numbers = posterior["draw"].to_numpy()[::stride]
    panels = zip(figure.axes[::2], figure.axes[1::2], posterior.data_vars.items(), strict=True)
    for left, right, (name, variable) in panels:
        draws = variable.to_numpy()
        for number, chain in enumerate(draws):
            _draw_density(left, chain, draws, f"C{number % 10}")
            right.plot(numbers, chain[::stride], f"C{number % 10}", alpha=0.6, linewidth=0.5)
        left.set(title=f"{name}: density of each chain", ylim=(0, None))
        right.set_title(f"{name}: draws" + (f", one in {stride}" if stride > 1 else ""))
        right.margins(x=0)
    return figure


def _acf(posterior: xr.Dataset) -> Figure:
    table = autocorrelation(posterior, _LAGS)
    rows, columns = -(-table.shape[1] // 3), min(table.shape[1], 3)
    figure = _grid(rows, columns, (max(1.5 + 3.2 * columns, 7), 0.8 + 2.8 * rows), (0.6, 0.9))
    for axes, (name, values) in zip(figure.axes, table.items(), strict=False):
        axes.vlines(table.index, 0, values)
        axes.axhline(0, color="0.5", linewidth=0.6)
        axes.set(title=name, xlabel="lag", ylim=(-0.2, 1.05))
    figure.axes[0].set_ylabel("autocorrelation")
    for axes in figure.axes[table.shape[1] :]:
        axes.remove()
    return figure


def _pair(posterior: xr.Dataset) -> Figure:
    names = list(posterior.data_vars)
    draws = [posterior[name].to_numpy().ravel() for name in names]
    count, stride = len(names), -(-draws[0].size // _MOST_SCATTERED)
    figure = _grid(count, count, (max(2.0 + 2.0 * count, 7),) * 2, (0.2, 0.2))
    for axes, (row, column) in zip(figure.axes, product(range(count), repeat=2), strict=True):
        if column > row:
            axes.remove()
            continue
        if column == row:
            _draw_density(axes, draws[row], draws[row], "C0")
        else:
            axes.plot(draws[column][::stride], draws[row][::stride], ".", alpha=0.25, markersize=3)
            axes.set_ylabel("" if column else str(names[row]))
        low, high = draws[column].min(), draws[column].max()
        if low < high:
            axes.set_xlim(low, high)
        axes.locator_params(axis="x", nbins=4)
        axes.tick_params(labelbottom=row == count - 1, labelleft=column == 0)
        axes.set_xlabel(str(names[column]) if row == count - 1 else "")
    return figure
