"""Nudging paper, 5.5: the bias of NuPF's likelihood falls as the particles grow."""

import math
from functools import partial
from typing import Any

import numpy as np

import smcinfer as smc
from experiments import trials
from experiments.trials import EVERY_STEP, UNGUARDED

LENGTH = 200
PUBLISHED = {("BPF", 100_000): 1.0, ("NuPF", 100_000): 1.05}


def log_errors(functions: dict[Any, smc.Likelihood], exact: float, seed: int) -> dict[Any, float]:
    return {key: function(seed=seed) - exact for key, function in functions.items()}


def main(published: bool) -> None:
    loadings = np.random.default_rng(1).random((LENGTH + 1, 1, 2))
    model = smc.LinearGaussian(np.eye(2), [[2.7, -0.48], [-0.48, 2.05]], loadings, 1.0, 0.0, 1.0)
    y = trials.simulate(model, {}, LENGTH, seed=1).y
    counts = (100, 1000, 10_000, *[100_000] * published)
    filters: dict[Any, Any] = {("BPF", n): smc.BPF(n, **EVERY_STEP) for n in counts}
    filters |= {("NuPF", n): smc.NuPF(n, 0.1, selection="independent", **UNGUARDED) for n in counts}
    functions = {key: smc.likelihood(y, model, estimator) for key, estimator in filters.items()}
    exact = smc.likelihood(y, model, smc.Kalman())()
    logs = trials.in_parallel(partial(log_errors, functions, exact), 20_000 if published else 200)
    trials.report("Likelihood bias: log(estimate / exact)", logs, {})
    table = trials.report("Likelihood bias: estimate / exact", logs.map(math.exp), PUBLISHED)
    trials.plot_curves("likelihood-bias", table, "particles", "mean of estimate / exact")
