"""Implicit filter paper: Lorenz 96 in 40 dimensions, with a single UKF added as a baseline."""

from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy.integrate import solve_ivp

import smcinfer as smc
from experiments import trials

SIZE, FORCING, LENGTH, SETTLING = 40, 5.0, 300, 100
PARAMS = {"forcing": FORCING}


def drift(_: float, x: np.ndarray) -> np.ndarray:
    return (np.roll(x, -1) - np.roll(x, 2)) * np.roll(x, 1) - x + FORCING


def trial(filters: dict[str, Any], seed: int) -> dict[str, float]:
    cold = FORCING + np.random.default_rng([1, seed]).standard_normal(SIZE)
    start = solve_ivp(drift, (0, 5), cold, rtol=1e-8).y[:, -1]
    system = smc.Lorenz96(SIZE, "implicit", errors="uniform", start=start, start_sd=0)
    y, truth = trials.simulate(system, PARAMS, LENGTH, seed)
    model, found = smc.Lorenz96(SIZE, "implicit", start=start + 1), {}
    for name, estimator in filters.items():
        errors = smc.run_filter(y, model, PARAMS, estimator, seed).states - truth
        found[name] = np.sqrt((errors**2).mean(axis=1)).iloc[SETTLING + 1 :].mean()
    return found


def main(published: bool) -> None:
    many = 1000 if published else 100
    filters = {
        "UKF": smc.UKF(),
        "U-IPF, 10": smc.ImplicitPF(10),
        f"E-IPF, {many}": smc.ImplicitPF(many, "extended"),
        "I-IPF, 100": smc.ImplicitPF(100, "iterative"),
        "UPF, 100": smc.UPF(100),
        f"EPF, {many}": smc.EPF(many),
        "BPF, 1000": smc.BPF(1000),
    }
    found = trials.in_parallel(partial(trial, filters), 50 if published else 4)
    table = trials.report("Implicit filters on Lorenz 96: RMSE", found, {})
    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    axes.barh(table.index, table["mean"], xerr=table["s.e."])
    axes.set(xlabel="RMSE", ylabel="filter, particles")
    axes.invert_yaxis()
    trials.save(figure, "implicit")
