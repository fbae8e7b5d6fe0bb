"""What each extension of SV costs per effective draw on the S&P 500, and whether it converges.

Each figure is the CPU time of a whole default fit over the least bulk ESS of any parameter, as a
ratio to plain SV's in the same run.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from arch.data import nasdaq, sp500

import smcinfer as smc
from benchmarks.harness import report

Y, RANGES = smc.read_returns(sp500.load()), smc.read_range(sp500.load())
Y = Y.iloc[2:]
NASDAQ = smc.read_returns(nasdaq.load())
X = pd.DataFrame(
    {
        "nasdaq": NASDAQ,
        "nasdaq_before": NASDAQ.shift(1),
        "range_before": np.sqrt(RANGES.shift(1)),
        "trend": pd.Series(np.arange(len(NASDAQ)), NASDAQ.index),
        "monday": pd.Series(NASDAQ.index.day_of_week == 0, NASDAQ.index),
    }
)
CLOSES = {"errors": "skew-t", "leverage": True, "mean": "constant"}
JUMPS = {"mean": "constant", "leverage": True, "jumps": True, "realised": RANGES}
TERMS = {"lags": 1, "regressors": X["range_before"], "volatility_regressors": X["monday"]}
CASES = {
    "plain": ({}, "1"),
    "mean": ({"mean": "constant"}, "at most 1.5"),
    "five-regressors": ({"regressors": X}, "none"),
    "skew-t-leverage-mean": (CLOSES, "at most 3"),
    "skew-t-leverage-mean-range": (CLOSES | {"realised": RANGES}, "at most 8"),
    "everything": (JUMPS | TERMS, "none"),
}


def cost(model, seed):
    began = time.process_time()
    fit = smc.fit(Y, model, seed=seed, workers=1, progress=False)
    return (time.process_time() - began) / fit.summary()["ess_bulk"].min(), fit.converged


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=list(CASES), default=list(CASES))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    models = {
        name: smc.StochasticVolatility(**CASES[name][0]) for name in ("plain", *arguments.cases)
    }
    for model in models.values():  # compile
        with warnings.catch_warnings(action="ignore"):
            smc.fit(Y.iloc[:50], model, draws=50, warmup=100, seed=0, workers=1, progress=False)
    runs = [{k: cost(m, seed) for k, m in models.items()} for seed in range(arguments.seeds)]
    for name in arguments.cases:
        ratio = np.median([run[name][0] / run["plain"][0] for run in runs])
        converged = sum(run[name][1] for run in runs)
        report(f"{name}, converged in {converged} of {len(runs)}", ratio, CASES[name][1])
