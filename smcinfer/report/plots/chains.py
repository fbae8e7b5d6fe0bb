"""Trace, autocorrelation and pair plots, drawn by ArviZ."""

import warnings
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from smcinfer.errors import InputError
from smcinfer.report.arviz_bridge import arviz, container, is_legacy

KINDS = ("trace", "acf", "pair")
_MOST_SCATTERED = 3000
_LAGS = 100


def plot_chains(posterior: xr.Dataset, kind: str, title: str) -> Figure:
    count = len(posterior.data_vars)
    if count == 0:
        raise InputError("Every parameter is fixed, so there are no chains to plot.")
    if kind == "pair":
        stride = -(-posterior.sizes["chain"] * posterior.sizes["draw"] // _MOST_SCATTERED)
        posterior = posterior.isel(draw=slice(None, None, stride))
    size = {
        "trace": (11, 0.6 + 2.0 * count),
        "acf": (1.5 + 3.2 * min(count, 3), 0.6 + 2.8 * -(-count // 3)),
        "pair": (2.0 + 2.0 * count,) * 2,
    }[kind]
    lags = min(_LAGS, posterior.sizes["draw"] - 1)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # of stuck chains, which the summary names
        draw = _draw_legacy if is_legacy() else _draw
        figure: Figure = draw(container({"posterior": posterior}), kind, count, lags, size)
    figure.suptitle(title, parse_math=False)
    figure.set_layout_engine("constrained")
    return figure


def _draw_legacy(data: Any, kind: str, count: int, lags: int, size: tuple[float, ...]) -> Any:
    az = arviz()
    options = {"figsize": size, "backend": "matplotlib", "show": False}
    options["backend_kwargs"] = {"layout": "constrained"}
    if kind == "trace":
        axes = az.plot_trace(data, compact=False, **options)
    elif kind == "acf":
        grid = (-(-count // 3), min(count, 3))
        axes = az.plot_autocorr(
            data, max_lag=lags, combined=True, grid=grid, textsize=10, **options
        )
        for panel in np.ravel(axes):
            panel.set(ylim=(-0.2, 1.05), xlabel="lag")
    elif count == 1:
        axes = az.plot_posterior(data, hdi_prob="hide", **options)
    else:
        dots = {"alpha": 0.25, "s": 6}
        axes = az.plot_pair(data, marginals=True, scatter_kwargs=dots, textsize=10, **options)
    return np.ravel(axes)[0].figure


def _draw(data: Any, kind: str, count: int, lags: int, size: tuple[float, ...]) -> Any:
    az = arviz()
    options = {"backend": "matplotlib", "figure_kwargs": {"figsize": size, "layout": "constrained"}}
    if kind == "trace":
        plots = az.plot_trace_dist(data, compact=False, **options)
    elif kind == "acf":
        plots = az.plot_autocorr(data, max_lag=lags, col_wrap=3, **options)
    elif count == 1:
        plots = az.plot_dist(data, **options)
    else:
        plots = az.plot_pair(data, visuals={"scatter": {"alpha": 0.25, "size": 6}}, **options)
    return plots.viz["figure"].item()
