"""The default fit against R's stochvol, wherever `Rscript` can load that package.

Both have the same data and priors, and one core. Each is timed with its warm-up, and the same
estimator finds the effective draws of its worst parameter. Name some cases to run only those.
"""

import io
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pandas as pd

import smcinfer as smc
from benchmarks.harness import ROOT, one_core, report
from benchmarks.peers.default_fits import prepare, rate, series
from smcinfer.report.convergence import diagnose

# The series, the model, the turns that each side takes, and stochvol's draws in a turn.
CASES = {
    "short": ("eurusd", "sv", 3, 20_000),
    "long": ("eurusd-full", "sv", 1, 20_000),
    "rich": ("sp500", "sv-t-leverage", 1, 10_000),
}


def can_load_stochvol():
    command = ["Rscript", "-e", "library(stochvol)"]
    return shutil.which("Rscript") and not subprocess.run(command, capture_output=True).returncode


def their_fit(y, model, draws, seed):
    command = ["Rscript", ROOT / "benchmarks/peers/stochvol.R", model, str(draws), str(seed)]
    printed = subprocess.check_output(command, input="\n".join(map(str, y.tolist())), text=True)
    seconds, table = printed.split("\n", 1)
    chain = pd.read_csv(io.StringIO(table))
    ess = [diagnose(column.to_numpy()[None]).ess_bulk for _, column in chain.items()]
    return {"seconds": float(seconds), "ess": ess, "mean": chain.mean().to_dict()}


def compare(name, model, turns, draws):
    our_fit, theirs, ours = prepare(name, model, {}), [], []
    for turn in range(turns):
        theirs.append(their_fit(series(name), model, draws, turn))
        ours += [our_fit(2 * turn + k) for k in range(2)]
    gaps = pd.DataFrame([fit["mean"] for fit in theirs]).mean() - pd.Series(ours[0]["mean"])
    least = np.sum([fit["ess"] for fit in theirs], axis=0).min()
    print(
        f"  stochvol has {least:.0f} effective draws, and the posterior means differ by at most "
        f"{(gaps / pd.Series(ours[0]['sd'])).abs().max():.2f} sd"
    )
    what = f"{model} on {name}, {rate(ours):.0f} a second against stochvol's {rate(theirs):.1f}"
    report(what, rate(ours) / rate(theirs), "none")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    if not can_load_stochvol():
        print("Skipped: Rscript is absent, or cannot load the package stochvol.")
        sys.exit()
    with one_core():
        for case in sys.argv[1:] or CASES:
            compare(*CASES[case])
