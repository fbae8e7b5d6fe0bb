"""Pre-smoothing paper, Experiment 1: the filters that it sets beside PSPF and SIR."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import special, stats

import smcinfer as smc
from experiments import trials

COUNT = 50_000
FILTERS = {
    "EnKF": smc.EnKF(COUNT),
    "MISE-Post": smc.RPF(COUNT, "post"),
    "MISE-Pre": smc.RPF(COUNT, "pre"),
    "ASIR": smc.APF(COUNT),
    "FASIR": smc.OptimalPF(COUNT, fully_adapted=True),
}
PUBLISHED = {  # by noise sd and dimension: the RMSE of the log-likelihood, in the order above
    (0.01, 2): (0.432, 25.06, 0.329, 100.2, 0.006),
    (0.01, 5): (0.764, 1800, 1.322, 1600, 0.007),
    (0.01, 10): (1.019, 23_000, 4.811, 22_000, 0.008),
    (0.1, 2): (0.417, 0.245, 0.174, 17.86, 0.006),
    (0.1, 5): (0.752, 5.564, 0.819, 51.25, 0.009),
    (0.1, 10): (1.005, 138.1, 3.345, 132.5, 0.012),
}
THIRD = float(stats.norm.ppf(2 / 3))


def initial(noise: np.ndarray, out: np.ndarray, centres: np.ndarray, sd: float) -> None:
    for i in range(out.shape[1]):
        component = int(noise[-1, i] > -THIRD) + int(noise[-1, i] > THIRD)
        for row in range(len(out)):
            out[row, i] = centres[component, row] + sd * noise[row, i]


def move(x: np.ndarray, noise: np.ndarray, out: np.ndarray) -> None:
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = 0.95 * x[row, i] + 0.2**0.5 * noise[row, i] + 0.1**0.5 * noise[-1, i]


def log_density(x: np.ndarray, y: np.ndarray, out: np.ndarray, sd: float) -> None:
    out.fill(-0.5 * y.size * math.log(2 * math.pi * sd**2))
    for row in range(y.size):
        for i in range(out.size):
            out[i] -= 0.5 * ((y[row] - x[row, i]) / sd) ** 2


def trial(sd: float, size: int, seed: int) -> dict[str, float]:
    centres = np.array([np.zeros(size), np.ones(size), -((-1.0) ** np.arange(size))])
    model = smc.Model(
        initial=initial,
        move=move,
        log_density=log_density,
        observe=lambda x, rng, sd: rng.normal(x, sd),
        observation_mean=lambda x: x,
        observation_cov=sd**2,
        linear_observation=True,
        constants=lambda: {"centres": centres, "sd": sd},
        state_dim=size,
        observation_dim=size,
        noise_dim=size + 1,
    )
    y, eye = trials.simulate(model, {}, 10, seed).y, np.eye(size)
    parts = [smc.LinearGaussian(0.95 * eye, 0.1 + 0.2 * eye, eye, sd**2, c, sd**2) for c in centres]
    exact = special.logsumexp([smc.likelihood(y, part, smc.Kalman())() for part in parts], b=1 / 3)
    return {name: smc.likelihood(y, model, f)(seed=seed) - exact for name, f in FILTERS.items()}


def main(published: bool) -> None:
    runs, rows = 10_000 if published else 20, {}
    for (sd, size), theirs in PUBLISHED.items():
        ours = (trials.in_parallel(partial(trial, sd, size), runs) ** 2).mean() ** 0.5
        rows[sd, size] = [f"{a:.3g} / {b:.3g}" for a, b in zip(ours, theirs, strict=True)]
    print(f"\nExperiment 1: log-likelihood RMSE, ours / published ({runs} runs)")
    print(pd.DataFrame(rows, list(FILTERS)).T.rename_axis(["noise sd", "dimension"]).to_string())
