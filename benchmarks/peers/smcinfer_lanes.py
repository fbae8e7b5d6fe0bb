"""Answers `benchmarks.lanes` with whichever smcinfer is on the path. Times are of the CPU."""

import json
import sys
import time
import warnings

import numpy as np
from arch.data import sp500

import smcinfer as smc

PRICES = sp500.load()
RETURNS = 100 * np.log(PRICES["Close"]).diff().dropna()
RANGES = (100 * np.log(PRICES["High"] / PRICES["Low"])) ** 2 / (4 * np.log(2))
RECOMMENDED = {"errors": "skew-t", "leverage": True, "mean": "constant"}
MODELS = {
    "sv": {},
    "sv-leverage": {"leverage": True},
    "sv-t-leverage": {"errors": "t", "leverage": True},
    "recommended": RECOMMENDED,
    "range": RECOMMENDED | {"realised": RANGES},
}
QUIET = {"workers": 1, "progress": False}


def fit(model, seed):
    """The time for an effective draw of the worst parameter."""
    smc.fit(RETURNS[:100], model, draws=10, warmup=10, seed=0, **QUIET)  # to compile
    began = time.process_time()
    result = smc.fit(RETURNS, model, seed=seed, **QUIET)
    seconds = time.process_time() - began
    return seconds / result.summary()["ess_bulk"].min(), seconds


def backtest(model, seed):
    """Of 2008 to 2010, after three years of history."""
    y = RETURNS["2005":"2010"]
    smc.backtest(y[:110], {"m": model}, 100, seed=0, param_particles=50, **QUIET)
    began = time.process_time()
    study = smc.backtest(y, {"m": model}, seed=seed, **QUIET)
    return time.process_time() - began, study.table["log_score"]["m"]


warnings.simplefilter("ignore")
for line in sys.stdin:
    question = json.loads(line)
    task, name = question["problem"]
    model = smc.StochasticVolatility(**MODELS[name])
    seconds, value = {"fit": fit, "backtest": backtest}[task](model, question["seed"])
    print(json.dumps({"seconds": seconds, "value": value}), flush=True)
