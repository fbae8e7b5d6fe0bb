"""Nudging paper, 5.3: tracking a steered target with a model that knows of no steering."""

import math

import pandas as pd
from matplotlib.figure import Figure

import smcinfer as smc
from experiments import trials
from experiments.trials import EVERY_STEP, UNGUARDED

PARAMS = {"sigma": 1.0}
FILTERS = {
    "BPF": smc.BPF(500, **EVERY_STEP),
    "APF": smc.APF(500, **EVERY_STEP),
    "EKF": smc.EKF(),
    "NuPF, step 5.5": smc.NuPF(500, 5.5, move="model", **UNGUARDED),
    "NuPF, step 11": smc.NuPF(500, 11, move="model", **UNGUARDED),
    "NuPF, position only": smc.NuPF(500, 5.5, **UNGUARDED),
}
PUBLISHED = {"BPF": 0.54, "APF": 0.54, "EKF": 0.08, "NuPF, step 5.5": 0.04}


def follow(seed: int) -> tuple[pd.DataFrame, dict[str, smc.FilterResult]]:
    y, truth = trials.simulate(smc.Tracking(steered=True, start_sd=0), PARAMS, 200, seed)
    usual, gaussian = smc.Tracking(), smc.Tracking(dof=math.inf)
    return truth, {
        name: smc.run_filter(y, gaussian if name == "EKF" else usual, PARAMS, estimator, seed)
        for name, estimator in FILTERS.items()
    }


def trial(seed: int) -> dict[str, float]:
    truth, runs = follow(seed)
    return {name: trials.nmse(run, truth) for name, run in runs.items()}


def main(published: bool) -> None:
    trials.report(
        "Tracking: NMSE", trials.in_parallel(trial, 10_000 if published else 20), PUBLISHED
    )
    truth, runs = follow(0)
    figure = Figure(figsize=(6, 3.6), layout="constrained")
    axes = figure.subplots()
    axes.plot("east", "north", data=truth, color="black", linewidth=3, label="target")
    for name in ("BPF", "EKF", "NuPF, step 5.5"):
        axes.plot("east", "north", data=runs[name].states, label=name)
    axes.set(xlabel="east", ylabel="north")
    axes.legend(fontsize="small")
    trials.save(figure, "tracking")
