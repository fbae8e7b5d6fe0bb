"""Nudging paper, 5.4: Lorenz 96, by particle count and then by dimension against EnKF."""

from functools import partial
from typing import Any

import numpy as np

import smcinfer as smc
from experiments import trials
from experiments.trials import EVERY_STEP, UNGUARDED

PARAMS, STEP = {"forcing": 8.0}, 0.15
COUNTS, DIMENSIONS = (10, 100, 1000), (10, 40, 100, 1000, 2000, 5000)
BY_COUNT = trials.curves(COUNTS, BPF=(1.0, 0.78, 0.62), NuPF=(0.17, 0.145, 0.105))
BY_DIMENSION = trials.curves(
    DIMENSIONS,
    NuPF=(0.028, 0.12, 0.15, 0.17, 0.17, 0.18),
    EnKF=(0.016, 0.018, 0.019, 0.035, 0.26, 1.0),
)


def errors(size: int, length: int, filters: dict[Any, Any], seed: int) -> dict[Any, float]:
    cold = np.random.default_rng([1, seed]).random(size)
    settling = smc.Lorenz96(size, start=cold, start_sd=0).simulate(PARAMS, 500, seed + 10**6)
    start = settling.states.iloc[-1]
    y, truth = trials.simulate(smc.Lorenz96(size, start=start, start_sd=0), PARAMS, length, seed)
    model = smc.Lorenz96(size, start=start)
    runs = {key: smc.run_filter(y, model, PARAMS, f, seed) for key, f in filters.items()}
    return {key: trials.nmse(run, truth) for key, run in runs.items()}


def across(sizes: tuple[int, ...], length: int, seed: int) -> dict[Any, float]:
    found: dict[Any, float] = {}
    for size in sizes:
        filters = {("NuPF", size): smc.NuPF(500, STEP, **UNGUARDED), ("EnKF", size): smc.EnKF(500)}
        found |= errors(size, length, filters, seed)
    return found


def main(published: bool) -> None:
    filters: dict[Any, Any] = {("BPF", n): smc.BPF(n, **EVERY_STEP) for n in COUNTS}
    filters |= {("NuPF", n): smc.NuPF(n, STEP, **UNGUARDED) for n in COUNTS}
    found = trials.in_parallel(partial(errors, 40, 400, filters), 1000 if published else 10)
    table = trials.report("Lorenz 96, 40 dimensions: NMSE by particles", found, BY_COUNT)
    trials.plot_curves("lorenz96", table, "particles", "NMSE")

    sizes, length, runs = (DIMENSIONS, 400, 1000) if published else (DIMENSIONS[:-1], 200, 4)
    found = trials.in_parallel(partial(across, sizes, length), runs)
    table = trials.report(
        f"Lorenz 96, {length} observations: NMSE by dimension", found, BY_DIMENSION
    )
    trials.plot_curves("lorenz96-dimensions", table, "dimension", "NMSE")
