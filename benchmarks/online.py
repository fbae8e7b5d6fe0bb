"""The cost of a backtest and of a daily update, and that of the jittered filter against BPF.

The yardstick is a fit of all of EUR/USD by `GuidedPF`, which was the first release's default.
"""

import warnings
from copy import copy

import numpy as np

import smcinfer as smc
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


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    backtests()
    jittered()
