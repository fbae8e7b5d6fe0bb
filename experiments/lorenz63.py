"""Nudging paper, 5.2: Lorenz 63, filtered with a wrong beta.

The paper's figures fit a step of twice its gamma on the gradient of the log density.
"""

from functools import partial
from typing import Any

import smcinfer as smc
from experiments import trials
from experiments.trials import EVERY_STEP, UNGUARDED

TRUE = {"sigma": 10.0, "rho": 28.0, "beta": 8 / 3}
WRONG = TRUE | {"beta": 8 / 3 + 0.75}
STEPS = (0.3, 0.75, 1.5, 2.5, 3, 4, 5, 6)
PUBLISHED = trials.curves(
    (10, 100, 500, 100_000), BPF=(0.41, 0.36, 0.28, 0.033), NuPF=(0.034, 0.024, 0.019, 0.017)
)
PUBLISHED_SWEEP = trials.curves((2.5, 3, 6), NuPF=(0.016, 0.016, 0.25))


def nudged(particles: int, step: float, **options: Any) -> smc.NuPF:
    return smc.NuPF(particles, step, selection="independent", **UNGUARDED, **options)


def trial(filters: dict[Any, Any], seed: int) -> dict[Any, float]:
    y, truth = trials.simulate(smc.Lorenz63(start_sd=0), TRUE, 500, seed)
    model = smc.Lorenz63()
    runs = {key: smc.run_filter(y, model, WRONG, f, seed) for key, f in filters.items()}
    return {key: trials.nmse(run, truth) for key, run in runs.items()}


def main(published: bool) -> None:
    runs, counts = 1000 if published else 20, (10, 100, 500, *[10_000, 100_000] * published)
    filters: dict[Any, Any] = {("BPF", n): smc.BPF(n, **EVERY_STEP) for n in counts}
    filters |= {("NuPF", n): nudged(n, 1.5) for n in counts}
    filters["NuPF, random search", 100] = nudged(100, 10**0.5, move="random")
    found = trials.in_parallel(partial(trial, filters), runs)
    table = trials.report(
        "Lorenz 63: NMSE", found, PUBLISHED | {("NuPF, random search", 100): 0.07}
    )
    trials.plot_curves("lorenz63", table, "particles", "NMSE")

    sweep = {("NuPF", step): nudged(100, step) for step in STEPS}
    found = trials.in_parallel(partial(trial, sweep), runs)
    table = trials.report("Lorenz 63: NMSE by step, 100 particles", found, PUBLISHED_SWEEP)
    trials.plot_curves("lorenz63-steps", table, "step", "NMSE")
