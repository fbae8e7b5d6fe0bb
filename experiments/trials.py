"""What the experiments share: parallel trials, the error measure, tables and plots."""

import os
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import smcinfer as smc

PLOTS = Path("results/reproduce")
# The nudging paper's algorithm.
EVERY_STEP: dict[str, Any] = {"resampling": "multinomial", "ess_threshold": 1}
UNGUARDED: dict[str, Any] = EVERY_STEP | {"guard": False}


def in_parallel(trial: Callable[[int], Mapping[Any, float]], runs: int) -> pd.DataFrame:
    """A row per seed. Threads suffice, as the filters release the GIL."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with ThreadPoolExecutor(cores) as pool:
        return pd.DataFrame([pd.Series(row) for row in pool.map(trial, range(runs))])


def simulate(model: smc.Model, params: Mapping[str, float], length: int, seed: int) -> Any:
    """The papers' first state is unobserved, so time 0 has a missing observation."""
    series = model.simulate(params, length + 1, seed)
    series.y.iloc[0] = np.nan
    return series


def nmse(run: smc.FilterResult, truth: pd.DataFrame) -> float:
    errors = (run.states - truth).to_numpy()[1:]
    return float(np.sum(errors**2) / np.sum(truth.to_numpy()[1:] ** 2))


def report(title: str, trials: pd.DataFrame, published: Mapping[Any, float]) -> pd.DataFrame:
    table = pd.DataFrame({"mean": trials.mean(), "s.e.": trials.sem(), "median": trials.median()})
    table.insert(0, "published", [published.get(key, np.nan) for key in table.index])
    print(f"\n{title} ({len(trials)} runs)")
    print(table.to_string(float_format="{:.3g}".format, na_rep=""), flush=True)
    return table


def plot_curves(name: str, table: pd.DataFrame, xlabel: str, ylabel: str) -> None:
    """From a report whose rows are (curve, x)."""
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    for curve, rows in table.groupby(level=0, sort=False):
        x = rows.index.get_level_values(1)
        line = axes.errorbar(x, rows["mean"], rows["s.e."].fillna(0), marker="o", label=curve)[0]
        if rows["published"].notna().any():
            label = f"{curve}, published"
            axes.plot(x, rows["published"], "x--", color=line.get_color(), label=label)
    axes.set(xscale="log", yscale="log", xlabel=xlabel, ylabel=ylabel)
    ticks = table.index.unique(1)
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.set_xticks([], minor=True)
    axes.legend(fontsize="small")
    save(figure, name)


def save(figure: Figure, name: str) -> None:
    PLOTS.mkdir(parents=True, exist_ok=True)
    figure.savefig(PLOTS / f"{name}.png", dpi=90)


def curves(points: Any, **values: Any) -> dict[tuple[str, float], float]:
    return {(name, x): y for name in values for x, y in zip(points, values[name], strict=True)}
