"""Works out the right answers to the hard posteriors, and keeps them in answers.json.

The cycles and the panel are Gaussian given a few parameters, which go on a grid. The others are by
plain importance sampling with an unbiased likelihood. A fit only shapes its wide proposal, so the
answer does not rest on the fit's being right.
"""

import argparse
import json
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special, stats

import smcinfer as smc
from benchmarks.hard.problems import CYCLE_NOISE, DAYS, SITES, TIMES, problems, site_covariance
from smcinfer.models.model import spec_of
from smcinfer.report.vectors import by_entry

ANSWERS = Path(__file__).with_name("answers.json")
RUNS = {"measles": 8000, "sp500": 60_000}  # and otherwise 300,000


def read_answers():
    return json.loads(ANSWERS.read_text())


def summarised(log_masses, means, variances=0.0):
    """Each point has a mass, and the parameters' means and variances given that point."""
    weights = special.softmax(log_masses)
    mean = weights @ means
    sd = np.sqrt(weights @ ((means - mean) ** 2 + variances))
    return {"mean": mean.tolist(), "sd": sd.tolist(), "evidence": special.logsumexp(log_masses)}


def cycle(y):
    periods = 1 / np.linspace(1 / 60, 1 / 4, 20_000)
    whiten, angles = np.linalg.inv(np.linalg.cholesky(CYCLE_NOISE)), 2 * np.pi * TIMES[:, None]
    waves = np.stack([whiten @ wave(angles / periods) for wave in (np.cos, np.sin)], axis=-1)
    covariances = np.linalg.inv(np.einsum("tgi,tgj->gij", waves, waves) + np.eye(2))
    scores = np.einsum("tgi,t->gi", waves, whiten @ y)
    means = np.einsum("gij,gj->gi", covariances, scores)
    logs = ((scores * means).sum(axis=1) + np.linalg.slogdet(covariances)[1]) / 2
    logs += stats.multivariate_normal(cov=CYCLE_NOISE).logpdf(y)
    logs += np.log(-np.gradient(periods) / 56)
    variances = np.c_[np.zeros(len(periods)), np.einsum("gii->gi", covariances)]
    return summarised(logs, np.c_[periods, means], variances)


def panel(y):
    y, steps = np.reshape(y, (SITES, DAYS)), np.array([0.02, 0.02, 0.02])
    axes = [
        np.arange(low, high, 0.02) + 0.01 for low, high in [(0.1, 0.99), (0.2, 0.9), (0.0, 0.7)]
    ]
    points = np.array(list(product(*axes)))
    within = np.array([site_covariance(*point) for point in points])
    precisions = np.linalg.inv(within + 4.0)  # with each site's mean integrated out
    logs = -np.einsum("gij,ij->g", precisions, y.T @ y) / 2
    logs += SITES / 2 * np.linalg.slogdet(precisions / (2 * np.pi))[1]
    logs += stats.halfnorm.logpdf(points[:, 1:]).sum(axis=1) + np.log(steps.prod() / 2)
    gains = 4.0 * precisions.sum(axis=1)
    variances = np.outer(4.0 - 4.0 * gains.sum(axis=1), [1] * SITES + [0] * 3)
    return summarised(logs, np.c_[gains @ y.T, points], variances)


def wide_kernels(positions, rng):
    """Student-t laws at 200 of the draws, with their neighbours' spread; and 50 over the whole."""
    whole, size = np.cov(positions.T), positions.shape[1]
    standard = positions @ np.linalg.inv(np.linalg.cholesky(whole)).T
    kernels = [stats.multivariate_t(positions.mean(axis=0), 1.2 * whole, 3)] * 50
    for k in rng.choice(len(positions), 200):
        near = positions[np.argsort(((standard - standard[k]) ** 2).sum(axis=1))[: 5 * size**2]]
        kernels.append(stats.multivariate_t(near.mean(axis=0), 2 * np.cov(near.T), 4))
    return kernels


def by_importance(y, model, runs):
    fit, rng = smc.fit(y, model, draws=1500, seed=1000, workers=1), np.random.default_rng(0)
    parameters = spec_of(fit.model).parameters
    draws = by_entry(fit.posterior).to_dataframe().drop_duplicates().to_dict("records")
    kernels = wide_kernels(np.array([parameters.position_of(row) for row in draws]), rng)
    positions = np.vstack([each.rvs(runs // len(kernels), rng) for each in kernels])
    logs = np.array([parameters.log_prior(u) for u in positions.tolist()])
    possible = logs > logs.max() - 40
    positions, logs, density = positions[possible], logs[possible], -np.inf
    for kernel in kernels:
        density = np.logaddexp(density, kernel.logpdf(positions))
    table = pd.DataFrame(map(parameters.values_at, positions.tolist()))[list(parameters.free)]
    logs += smc.likelihood(y, fit.model, fit.estimator).batch(table, seed=1)
    logs -= density + np.log(runs / len(kernels))
    effective = 1 / (special.softmax(logs) ** 2).sum()
    return summarised(logs, table.to_numpy()) | {"effective": round(effective)}


def answer(name, y, model):
    exact = {"cycle": cycle, "panel": panel}.get(name.partition("-")[0])
    return exact(y) if exact else by_importance(y, model, RUNS.get(name, 300_000))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="+")
    parser.add_argument("--data", type=Path, help="The folder of the nutria and measles files.")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for name in arguments.names:
        found = answer(name, *problems(arguments.data)[name]())
        print(name, found, flush=True)
        ANSWERS.write_text(json.dumps(read_answers() | {name: found}, indent=1) + "\n")
