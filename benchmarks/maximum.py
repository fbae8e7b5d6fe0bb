"""`mle` and panels on hard cases, against exact answers. Name some parts to run only those.

The measles need --data, a folder with King & Ionides' consett_measles.csv. With --pypomp, the
parts survivors, flu and measles run its iterated filtering instead, in .venv-pypomp.
"""

import argparse
import math
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, optimize, stats

import smcinfer as smc
from benchmarks.hard import problems
from benchmarks.harness import peer, report
from tests.helpers import counts
from tests.helpers.own_models import log_normal

SEEDS = range(1, 6)
SURVIVORS = np.array([52, 38, 35, 22, 21, 13, 14, 7, 8, 4.0])
IF2 = {"particles": 1000, "iterations": 50}
IF2_STARTS = 4


def spent(function, *arguments, **options):
    """The CPU seconds of a call, and its value."""
    began, value = time.process_time(), function(*arguments, **options)
    return time.process_time() - began, value


def maximise(y, model, seed=1):
    return spent(smc.mle, y, model, seed=seed, workers=1, progress=False)


def cycles():
    """A stochastic cycle of unknown frequency, whose likelihood has a peak every 2 pi / 120."""
    lags, damping, rng = np.arange(120), 0.995, np.random.default_rng(0)

    def cov(lam):
        return linalg.toeplitz(damping**lags * np.cos(lam * lags)) + 0.49 * np.eye(len(lags))

    def turn(lam):
        return damping * np.array([[np.cos(lam), np.sin(lam)], [-np.sin(lam), np.cos(lam)]])

    def exact(lam, series):
        root = np.linalg.cholesky(cov(lam))
        errors = linalg.solve_triangular(root, series.T, lower=True)
        return -0.5 * (errors**2).sum(axis=0) - np.log(np.diag(root) * np.sqrt(2 * np.pi)).sum()

    model = smc.LinearGaussian(
        turn, (1 - damping**2) * np.eye(2), np.array([[1.0, 0.0]]), 0.49, np.zeros(2), np.eye(2),
        priors={"lam": stats.uniform(0, np.pi)},
    )  # fmt: skip
    periods = np.tile([5, 7, 9, 12, 16, 20, 24, 30, 40, 52], 2)
    series = np.array(
        [np.linalg.cholesky(cov(2 * np.pi / p)) @ rng.normal(size=120) for p in periods]
    )
    grid, gaps, times = np.linspace(0, np.pi, 600), [], []
    for y, k in zip(series, np.argmax([exact(lam, series) for lam in grid], axis=0), strict=True):
        top = optimize.minimize_scalar(lambda lam, y=y: -exact(lam, y), bounds=grid[[k - 1, k + 1]])
        seconds, found = maximise(y, model)
        gaps.append(-top.fun - found.llf)
        times.append(seconds)
    report(f"20 cycles, {np.median(times):.1f} s each: the worst shortfall", max(gaps), "< 0.1")


def _against_exact(name, y, model, exact, start, bounds):
    at, top, errors = counts.exact_maximum(exact, start, bounds)
    gaps, ratios, falls, times = [], [], [], []
    for seed in SEEDS:
        seconds, found = maximise(y, model, seed)
        more, table = spent(found.conf_int, method="profile")
        gaps.append(top - exact(found.params.to_numpy()))
        ratios.append(found.bse / errors)
        ends = [(axis, end) for axis, pair in enumerate(table.to_numpy()) for end in pair]
        falls += [top - counts.exact_profile(exact, at, bounds, *end) for end in ends]
        times.append((seconds, more))
    print(f"{name}: {np.median(times, axis=0).round(1)} s for the maximum and for the intervals")
    print(f"  shortfall up to {max(gaps):.4f}; goal < 0.1")
    print(f"  standard errors {np.min(ratios):.2f} to {np.max(ratios):.2f} of the exact; goal 25%")
    print(f"  falls at the ends {min(falls):.2f} to {max(falls):.2f}; goal 1.5 to 2.5", flush=True)


def survivors():
    y, model, bounds = SURVIVORS, counts.thinning(), [(0.5, 0.99)]
    _against_exact("Survivors", y, model, lambda p: counts.exact_thinning(*p, y), [0.8], bounds)


def regimes():
    rng, regime, seen = np.random.default_rng(3), 0, []
    for _ in range(150):
        regime = regime if rng.random() < 0.9 else 1 - regime
        seen.append(float(rng.poisson([2.0, 6.0][regime])))
    exact, bounds = partial(counts.exact_regimes, y=seen), [(0.5, 0.999), (0.1, 4), (4, 20)]
    _against_exact("Two regimes", seen, counts.regimes(), exact, [0.9, 2, 6], bounds)


def _judged_afresh(name, y, model, goal, particles=20_000):
    seconds, found = maximise(y, model)
    print(found)
    _report_fresh(f"{name}, in {seconds:.0f} s", y, model, found.params, goal, particles)


def _report_fresh(what, y, model, params, goal, particles):
    fresh = smc.likelihood(y, model, smc.BPF(particles)).estimate(params, runs=20, seed=2)
    what = f"{what}: the fresh log-likelihood (+- {fresh.standard_error:.2f})"
    report(what, fresh.log_likelihood, goal)


def iterated_filtering(name, y, model, particles):
    """pypomp's best of several searches from the priors, judged by the filter that judges ours."""
    rng, priors = np.random.default_rng(1), model.priors.items()
    problem = IF2 | {
        "name": name,
        "y": np.asarray(y, float).tolist(),
        "limits": {
            key: (float(low), float(high) if high < np.inf else None)
            for key, prior in priors
            for low, high in [prior.support()]
        },
        "starts": [{k: v.rvs(random_state=rng) for k, v in priors} for _ in range(IF2_STARTS)],
    }
    with peer("pypomp", "pypomp_if2.py") as ask:
        found = ask(problem, 1)[1]
    print(found)
    what = f"pypomp on {name}, in {found['cpu']:.0f} s"
    _report_fresh(what, y, model, found["best"], "none", particles)


def flu():
    _judged_afresh("Influenza", *problems.flu(), ">= -74.5")


def measles(folder):
    y, model = problems.measles(folder)
    _judged_afresh("Measles", y, model, ">= -104.8", particles=5000)


def _sail(x, noise, q):
    return (
        x[0] + x[1] + 0.5 * q * noise[0],
        x[1] + q * noise[0],
        x[2] + x[3] + 0.5 * q * noise[1],
        x[3] + q * noise[1],
    )


def _bearing_density(x, y):
    return log_normal((y - math.atan2(x[2], x[0]) + np.pi) % (2 * np.pi) - np.pi, 0.005)


def bearings():
    """Bearings-only tracking: four states, and a filter that often loses the track."""
    model = smc.Model(
        priors={"q": stats.lognorm(0.7, scale=0.001)},
        state_dim=4,
        initial=lambda noise: (
            0.5 * noise[0], 0.005 * noise[1], 0.4 + 0.3 * noise[2], -0.05 + 0.01 * noise[3]
        ),
        move=_sail,
        log_density=_bearing_density,
    )  # fmt: skip
    rng, x, y = np.random.default_rng(1), (-0.05, 0.001, 0.7, -0.055), []
    for _ in range(24):
        y.append(math.atan2(x[2], x[0]) + 0.005 * rng.normal())
        x = _sail(x, rng.normal(size=2), 0.001)
    _judged_afresh("Bearings", y, model, "an answer", particles=200_000)


def _by_unit(count):
    return smc.Model(
        priors=problems.panel()[1].priors | {"mu": [stats.norm(0, 2)] * count},
        units="site",
        initial=lambda noise, phi, sx: sx * noise / np.sqrt(1 - phi**2),
        move=lambda x, noise, phi, sx: phi * x + sx * noise,
        log_density=lambda x, y, mu, unit, sy: log_normal(y - x - mu[unit], sy),
        observe=lambda x, rng, mu, unit, sy: rng.normal(x + mu[unit], sy),
    )


def panel():
    """Each site's forecast against its Gaussian conditional mean, averaged over the draws."""
    y, paths = problems.panel()[0], 1000
    seconds, fit = spent(smc.fit, y, _by_unit(problems.SITES), draws=1000, seed=2, workers=1)
    table, exact = fit.forecast(1, paths=paths), []
    draws = fit.posterior.stack(sample=("chain", "draw")).isel(sample=slice(None, None, 4))
    for mu, phi, sx, sy in zip(
        *(draws[k].to_numpy().T for k in ("mu", "phi", "sx", "sy")), strict=True
    ):
        ahead = sx**2 / (1 - phi**2) * phi ** np.arange(problems.DAYS, 0, -1)
        weights = np.linalg.solve(problems.site_covariance(phi, sx, sy), ahead)
        exact.append(mu + (y.unstack().to_numpy() - mu[:, None]) @ weights)
    errors = (table["mean"] - np.mean(exact, axis=0)) / table["sd"] * math.sqrt(paths)
    print(f"The fit took {seconds:.0f} s, with converged = {fit.converged}.", *fit.warnings)
    report("12 sites: the worst forecast's error, in Monte Carlo sds", errors.abs().max(), "< 3")


def units():
    def runner(count, shared):
        y = pd.concat([problems.panel()[0][0]] * count, keys=range(count), names=["site"])
        means, model = 1 if shared else count, _by_unit(count)
        if shared:
            model = replace(
                _by_unit(1), log_density=lambda x, y, mu, sy: log_normal(y - x - mu[0], sy)
            )
        values = {"mu": [0.0] * means, "phi": 0.7, "sx": 0.5, "sy": 0.4}
        run = partial(smc.likelihood(y, model, smc.BPF(512)), values)
        run(0)
        return run

    for shared, kind in ((True, "shared parameters"), (False, "a mean for each")):
        runs = [runner(count, shared) for count in (10, 100)]
        few, many = np.median([[spent(run, seed)[0] for run in runs] for seed in range(30)], axis=0)
        report(f"A run of 100 units over that of 10, with {kind}", many / few, "about 10")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--data", type=Path)
    parser.add_argument("--pypomp", action="store_true")
    given = parser.parse_args()
    every = (cycles, survivors, regimes, bearings, flu, panel, units)
    parts = {part.__name__: part for part in every}
    parts |= {"measles": partial(measles, given.data)} if given.data else {}
    if given.pypomp:
        cases = {
            "survivors": (SURVIVORS, counts.thinning(), 20_000),
            "flu": (*problems.flu(), 20_000),
        }
        cases |= {"measles": (*problems.measles(given.data), 5000)} if given.data else {}
        parts = {name: partial(iterated_filtering, name, *case) for name, case in cases.items()}
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for name in given.parts or parts:
        parts[name]()
