"""A simulated year of the daily job, with all that goes wrong in one, against clean single passes.

The vendor rescales its adjusted closes at four dividends and rounds them to cents. It publishes
three wrong closes, and a high and low two days late. The job meets a holiday, is run twice on one
day and twice at once on another, and is killed while it holds the state.
"""

import contextlib
import io
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.harness import ROOT
from smcinfer.cli.main import main

PAST, YEAR = 300, 250
DIVIDENDS = (330, 393, 456, 519)
WRONG_UNTIL = {320: 321, 400: 405, 470: 500}
LATE, HOLIDAY, REPEATED, TOGETHER, KILLS = (
    360,
    380,
    420,
    440,
    {480: signal.SIGKILL, 490: signal.SIGTERM},
)
MODEL = "--model sv-skew-t-leverage --realised range --param-particles 200 --first 250 --calibrate"
JOB = "nested prices.csv --state state.nc --revise --workers 1 --json"


def market():
    """Brownian days of stochastic volatility, with the dividends reinvested."""
    rng, h = np.random.default_rng(1), np.zeros(PAST + YEAR)
    for t in range(1, len(h)):
        h[t] = 0.95 * h[t - 1] + 0.2 * rng.normal()
    steps = rng.normal(size=(len(h), 80)) * (0.015 * np.exp(h / 2) / 80**0.5)[:, None]
    path = 100 * np.exp(steps.cumsum().reshape(steps.shape))
    dates = pd.bdate_range("2021-01-04", periods=len(h), name="Date")
    return pd.DataFrame({"High": path.max(1), "Low": path.min(1), "Close": path[:, -1]}, dates)


def publish(prices, day):
    paid = 0.9937 ** np.searchsorted(DIVIDENDS, np.arange(day + 1), side="right")
    table = prices[: day + 1].mul(paid, axis=0).assign(**{"Adj Close": prices["Close"] * paid[-1]})
    for wrong, until in WRONG_UNTIL.items():
        if wrong <= day < until:
            table.iloc[wrong] *= 1.03
    if LATE <= day < LATE + 2:
        table.iloc[LATE, :2] = np.nan
    table.drop(prices.index[HOLIDAY], errors="ignore").round(2).to_csv("prices.csv")


def run(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert main(line.split()) == 0, err.getvalue()
    for said in err.getvalue().splitlines():
        if said.startswith("Revised"):
            print(said, flush=True)
    result = json.loads(out.getvalue())
    risks = {k: v for k, v in result["forecast"][0].items() if "var_" in k or "es_" in k}
    means = {name: row["mean"] for name, row in result["summary"].items()}
    return pd.Series(means | risks | {"log_evidence": result["log_evidence"]})


def started():
    command, options = [sys.executable, "-m", "smcinfer", *JOB.split()], {"PYTHONPATH": str(ROOT)}
    return subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=os.environ | options
    )


def killed(number):
    """As it writes the new state."""
    job = started()
    while job.poll() is None and not any(Path().glob(".partial*")):
        time.sleep(0.0005)
    job.send_signal(number)
    status = job.wait()
    print(f"{number.name}: status {status}, {len(list(Path().glob('.partial*')))} partial file(s)")


if __name__ == "__main__":
    prices, seconds = market(), []
    os.chdir(tempfile.mkdtemp())
    publish(prices, PAST - 1)
    run(f"{JOB} {MODEL} --seed 1")
    for day in range(PAST, PAST + YEAR):
        publish(prices, day)
        if day == TOGETHER:
            print("Two at once:", [job.wait() for job in (started(), started())])
        if day in KILLS:
            killed(KILLS[day])
        for _ in range(1 + (day == REPEATED)):
            began, final = time.process_time(), run(JOB)
            seconds.append(time.process_time() - began)
    print(
        f"A median of {np.median(seconds):.2f} s a day. Left: {sorted(map(str, Path().iterdir()))}"
    )
    clean = pd.DataFrame([run(f"nested prices.csv {MODEL} --json --seed {s}") for s in range(1, 7)])
    errors = (final - clean.mean()) / clean.std()
    table = {"daily job": final, "clean": clean.mean(), "sd of one": clean.std(), "in sds": errors}
    print(pd.DataFrame(table).round(4).to_string())
