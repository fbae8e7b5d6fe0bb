"""Nudging paper, 5.1: a random walk in 100 dimensions, seen through 20 changing sums."""

import numpy as np

import smcinfer as smc
from experiments.trials import EVERY_STEP, UNGUARDED, in_parallel, nmse, report, simulate

LENGTH = 1000
FILTERS = {
    "OptimalPF": smc.OptimalPF(100, **EVERY_STEP),
    "NuPF": smc.NuPF(100, 0.02, selection="independent", **UNGUARDED),
    "ProperNuPF": smc.ProperNuPF(100, 0.02, **EVERY_STEP),
    "BPF": smc.BPF(100, **EVERY_STEP),
}
PUBLISHED = {"OptimalPF": 0.0105, "NuPF": 0.034, "ProperNuPF": 0.021, "BPF": 0.23}


def trial(seed: int) -> dict[str, float]:
    sums = np.random.default_rng([1, seed]).integers(2, size=(LENGTH + 1, 20, 100))
    model = smc.LinearGaussian(np.eye(100), 0.1, sums, 1.0, 0.0, 1.0)
    y = simulate(model, {}, LENGTH, seed).y
    exact = smc.run_filter(y, model, {}, smc.Kalman()).states
    return {name: nmse(smc.run_filter(y, model, {}, f, seed), exact) for name, f in FILTERS.items()}


def main(published: bool) -> None:
    trials = in_parallel(trial, 1000 if published else 6)
    report("Linear model: NMSE from the Kalman mean", trials, PUBLISHED)
