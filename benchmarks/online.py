"""The cost of a backtest and of a daily update, and that of the jittered filter against BPF.

The yardstick is a fit of all of EUR/USD by `GuidedPF`, which was the first release's default.
"""

import argparse
import warnings
from copy import copy
from pathlib import Path

import numpy as np
import pandas as pd

import smcinfer as smc
from benchmarks.hard.problems import nutria
from benchmarks.harness import one_core, report, take_turns, timed

FULL = smc.datasets.eurusd(full=True)
SV = smc.StochasticVolatility(priors="persistent")
PARAMS = {"mu": -1.0, "phi": 0.97, "sigma": 0.17}
STEPS = 320


def backtests():
    yardstick, _ = timed(smc.fit, FULL, None, smc.GuidedPF(), seed=1, progress=False)
    print(f"  The fit takes {yardstick:.1f} s")
    for name, goal in [("sv", "<= 1"), ("sv-t", "<= 4"), ("sv-leverage", "<= 4")]:
        smc.backtest(FULL[:100], name, seed=1, param_particles=50, progress=False)  # to compile
        seconds, study = timed(
            smc.backtest, FULL[:"2026-11-13"], name, "2020", seed=1, progress=False
        )
        score = study.table["log_score"][name]
        report(
            f"Backtest of {name} from 2020 (log score {score:.1f}), over the fit",
            seconds / yardstick,
            goal,
        )
    online = smc.nested(FULL[:-21], start=len(FULL) - 21, seed=1, progress=False)
    days = [timed(online.update, FULL.iloc[[k]], progress=False)[0] for k in range(-21, 0)]
    report(
        "The median daily update, in hundredths of the fit",
        100 * np.median(days) / yardstick,
        "< 1",
    )


def jittered():
    """Between two of its checks."""
    state = smc.nested(FULL[:6000], SV, smc.BPF(128), 1000, seed=1, start=6000, progress=False)
    new = FULL[6000:][:STEPS]
    plain = smc.likelihood(new, SV, smc.BPF(128))
    rivals = {
        "plain": lambda seed: timed(lambda: [plain(PARAMS, run) for run in range(1000)]),
        "nested": lambda seed: timed(copy(state).update, new, workers=1, progress=False),
    }
    with one_core():
        seconds, _ = take_turns(rivals, 3)
    ratio = seconds["nested"] / seconds["plain"]
    report("Jittered 1,000 x 128, cost per particle-step over BPF(128)'s", ratio, "about 2")


def precise(folder):
    """The nutria counts are seen with so little noise that the posterior reaches down to none."""
    y, model = nutria(folder)
    quiet = {"workers": 1, "progress": False}
    smc.nested(y[:52], model, param_particles=50, seed=0, **quiet)  # to compile
    rivals = {
        method: lambda seed, method=method: timed(method, y, model, seed=seed, **quiet)
        for method in (smc.fit, smc.nested)
    }
    with one_core():
        seconds, results = take_turns(rivals, 3)
    exact = pd.concat(fit.summary() for fit in results[smc.fit]).groupby(level=0).mean()
    evidence = np.mean([fit.log_evidence for fit in results[smc.fit]])
    for run in results[smc.nested]:
        error = ((run.summary()["mean"] - exact["mean"]) / exact["sd"]).abs().max()
        spreads = run.summary()["sd"] / exact["sd"]
        print(
            f"  Means within {error:.2f} sds; sds x {spreads.min():.2f} to {spreads.max():.2f}; "
            f"evidence {run.log_evidence - evidence:+.2f}; {len(run.warnings)} warnings"
        )
    what = f"nested on the nutria ({seconds[smc.nested]:.1f} s), over its fit"
    report(what, seconds[smc.nested] / seconds[smc.fit], "<= 5")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="Time only the nutria, which are in this folder.")
    folder = parser.parse_args().data
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    if folder:
        precise(folder)
    else:
        backtests()
        jittered()
