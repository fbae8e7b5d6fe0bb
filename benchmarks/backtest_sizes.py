"""How often the backtest's tests reject a true model, at 1 and 10 days, with and without a window.

Each series has 1,000 returns to learn from and 2,500 to forecast, with a refit every 500. The last
rows are of a forecaster that knows the law, so they show each test's own size.
"""

import argparse
import warnings
from collections import defaultdict

import numpy as np
import pandas as pd
from arch.univariate import GARCH, ConstantMean, SkewStudent

import smcinfer as smc
from smcinfer.inference.backtest.coverage import tests_at_levels
from smcinfer.inference.backtest.entrants import entrants
from smcinfer.inference.backtest.recording import Record, Study
from smcinfer.inference.backtest.result import assembled
from smcinfer.inference.backtest.run import finished, planned

START, LENGTH, REFIT, PARTICLES = 1000, 3500, 500, 100
HORIZONS, RISKS = (1, 10), (0.01, 0.05, 0.95, 0.99)
TESTS = ["kupiec_p", "independence_p", "christoffersen_p", "du_escanciano_p"]


def simulated(name, seed):
    if name == "gjr":
        model = ConstantMean(None, volatility=GARCH(o=1), distribution=SkewStudent(seed=seed))
        return model.simulate([0.03, 0.02, 0.03, 0.1, 0.9, 8, -0.1], LENGTH)["data"]
    params = {"mu": 0.0, "phi": 0.97, "sigma": 0.2, "rho": -0.6}
    return smc.StochasticVolatility(leverage=True).simulate(params, LENGTH, seed).y


def learnt(name, window, seed):
    """Each horizon and risk, with the figures of its tests."""
    study = Study(
        planned(simulated(name, seed), START, HORIZONS, window, REFIT, seed), RISKS, False
    )
    field = entrants({name: name}, study, PARTICLES, 1)
    records = {name: finished(study, field[name].forecaster, Record(START))}
    for horizon in HORIZONS:
        row = assembled(study, horizon, field, records, [], PARTICLES).table.loc[name]
        for risk in RISKS:
            yield (
                horizon,
                risk,
                {k: row[f"{k}_{100 * risk:g}"] for k in ["hits", "expected", *TESTS]},
            )


def known(seed):
    for horizon in HORIZONS:
        scores = np.random.default_rng(seed).standard_normal((LENGTH - START) // horizon)
        for risk, limit in ((0.01, -2.326348), (0.05, -1.644854)):
            yield horizon, risk, tests_at_levels(1.0 * (scores < limit), scores, risk, risk)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, nargs=2, default=(40, 5), metavar=("GJR", "SV"))
    counts = dict(zip(("gjr", "sv-leverage"), parser.parse_args().series, strict=True))
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    runs = [
        (f"{name}, window {window}", learnt(name, window, 2 * seed + bool(window)))
        for name, count in counts.items()
        for window in (None, START)
        for seed in range(count)
    ]
    found = defaultdict(list)
    for title, run in runs + [("the true law", known(seed)) for seed in range(2000)]:
        for horizon, risk, figures in run:
            found[title, horizon, f"{min(risk, 1 - risk):.0%}"].append(figures)
    rows = {}
    for key, table in ((key, pd.DataFrame(each)) for key, each in found.items()):
        rows[key] = {
            "tests": len(table),
            "hits / expected": table["hits"].sum() / table["expected"].sum(),
        }
        rows[key] |= (table[TESTS] < 0.05).mean().to_dict()
    print(pd.DataFrame(rows).T.round(3).to_string())
