"""Experiments 1 and 2 of Kleppe & Skaug: the error of PSPF's log-likelihood.

The paper's models are reconstructed from its text and tables; docs/explanation/papers.md has them.
"""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
from scipy import special, stats
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import smcinfer as smc

LENGTH = 10
# By observation sd and dimension: the published RMSE of PSPF and of SIR.
PUBLISHED = {
    (0.01, 2): (0.311, 27.7),
    (0.01, 5): (0.675, 1.8e3),
    (0.01, 10): (1.018, 2.3e4),
    (0.1, 2): (0.299, 0.301),
    (0.1, 5): (0.658, 5.66),
    (0.1, 10): (0.998, 137.7),
}
THIRD = stats.norm.ppf(2 / 3)


def starting_means(size):
    return np.array([np.zeros(size), np.ones(size), -((-1.0) ** np.arange(size))])


def three_starts_model(noise_sd, size):
    """x -> 0.95 x + N(0, 0.1 ones + 0.2 I), seen directly, from one of three narrow starts."""

    def move(x, noise, out):
        for row in range(size):
            for i in range(out.shape[1]):
                out[row, i] = (
                    0.95 * x[row, i] + 0.1**0.5 * noise[size, i] + 0.2**0.5 * noise[row, i]
                )

    def initial(noise, out, means):
        for i in range(out.shape[1]):
            start = int(noise[-1, i] > -THIRD) + int(noise[-1, i] > THIRD)
            for row in range(size):
                own = np.sqrt(0.2 + (0.95 * noise_sd) ** 2) * noise[row, i]
                out[row, i] = 0.95 * means[start, row] + 0.1**0.5 * noise[size, i] + own

    def log_density(x, y):
        total = 0.0
        for row in range(size):
            total -= 0.5 * ((y[row] - x[row]) / noise_sd) ** 2 + np.log(
                noise_sd * np.sqrt(2 * np.pi)
            )
        return total

    return smc.Model(
        state_dim=size,
        observation_dim=size,
        noise_dim=size + 2,
        constants=lambda: {"means": starting_means(size)},
        initial=initial,
        move=move,
        log_density=log_density,
        observe=lambda x, rng: x + noise_sd * rng.standard_normal(size),
        observation_mean=lambda x: x,
        observation_cov=noise_sd**2,
        linear_observation=True,
    )


def three_starts_exact(y, noise_sd):
    size, terms = y.shape[1], []
    cov, unit = 0.1 + 0.2 * np.eye(size), np.eye(size)
    for mean in starting_means(size):
        kalman = KalmanFilter(
            size,
            size,
            design=unit,
            obs_cov=noise_sd**2 * unit,
            transition=0.95 * unit,
            selection=unit,
            state_cov=cov,
        )
        kalman.bind(np.ascontiguousarray(y))
        kalman.initialize_known(0.95 * mean, cov + (0.95 * noise_sd) ** 2 * unit)
        terms.append(kalman.loglike())
    return special.logsumexp(terms) - np.log(3)


BIMODAL = smc.Model(
    initial=lambda noise: noise,
    move=lambda x, noise: x / 2 + 0.75**0.5 * noise,
    log_density=lambda x, y: -2 * (y - x * x / 20) ** 2 - 0.5 * np.log(np.pi / 2),
    observe=lambda x, rng: x * x / 20 + rng.normal(0, 0.5),
    observation_mean=lambda x: x * x / 20,
    observation_cov=0.25,
)


def bimodal_exact(y):
    grid, width = np.linspace(-10, 10, 400, retstep=True)
    moves, masses, total = (
        stats.norm.pdf(grid, grid[:, None] / 2, 0.75**0.5),
        stats.norm.pdf(grid),
        0.0,
    )
    for value in y:
        masses = masses * width * stats.norm.pdf(value, grid**2 / 20, 0.5)
        total += np.log(masses.sum())
        masses = masses / masses.sum() @ moves
    return total


def errors(model, estimator, exact, data_sets):
    def error(seed):
        y = model.simulate({}, LENGTH, seed).y.to_numpy()
        return smc.likelihood(y, model, estimator)(seed=seed) - exact(y)

    first = error(0)  # compiles
    with ThreadPoolExecutor(2) as pool:
        return np.array([first, *pool.map(error, range(1, data_sets))])


def rmse(found):
    value = np.sqrt(np.mean(found**2))
    return f"{value:.4g} ({stats.sem(found**2) / (2 * value):.2g})"


def main(published=False):
    data_sets, rows = 10_000 if published else 100, {}
    for (noise_sd, size), figures in PUBLISHED.items():
        model = three_starts_model(noise_sd, size)
        estimators = (
            smc.PSPF(10_000),
            smc.PSPF(10_000, resampling="systematic"),
            smc.BPF(50_000, ess_threshold=1),
        )
        found = [
            errors(model, e, lambda y, sd=noise_sd: three_starts_exact(y, sd), data_sets)
            for e in estimators
        ]
        rows[noise_sd, size] = [*map(rmse, found[:2]), figures[0], rmse(found[2]), figures[1]]
    print(f"Experiment 1: RMSE of the log-likelihood (standard error), {data_sets} data sets")
    columns = ["PSPF", "PSPF, systematic", "published", "SIR", "published"]
    print(pd.DataFrame(rows.values(), list(rows), columns).to_string())
    print("Experiment 2: error against quadrature")
    for estimator in (smc.PSPF(1000), smc.PSPF(10_000), smc.PSPF(1000, update="grid")):
        found = errors(BIMODAL, estimator, bimodal_exact, data_sets)
        print(
            f"{estimator}: bias {found.mean():+.3f} ({stats.sem(found):.3f}), sd {found.std():.3f}"
        )


if __name__ == "__main__":
    main("--published" in sys.argv)
