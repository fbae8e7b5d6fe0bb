"""The cost of the pre-smoothed filter, and of maximum likelihood."""

import warnings
from functools import partial

import smcinfer as smc
from benchmarks.filters import PARAMS, Y, ours
from benchmarks.harness import one_core, peer, report, take_turns, timed


def presmoothed():
    with peer("particles", "particles_filter.py") as other:
        rivals = {count: ours(smc.PSPF(count)) for count in (2000, 8000, 32_000)}
        rivals["BPF"] = ours(smc.BPF(2000))
        rivals["particles"] = partial(other, {"y": Y.tolist(), "params": PARAMS, "particles": 2000})
        seconds, _ = take_turns(rivals, 15)
    report("PSPF(2000), cost over BPF's", seconds[2000] / seconds["BPF"], "<= 10")
    report(
        "PSPF(2000), times as fast as the particles package's BPF",
        seconds["particles"] / seconds[2000],
        "> 2",
    )
    report("PSPF, cost of 32,000 particles over 8,000", seconds[32_000] / seconds[8000], "<= 4")


def against_fit():
    rivals = {
        method: lambda seed, m=method: timed(m, Y, seed=seed) for method in (smc.mle, smc.fit)
    }
    take_turns(rivals, 1)  # compiles and imports
    seconds, _ = take_turns(rivals, 3)
    report("A default mle, time over a default fit's", seconds[smc.mle] / seconds[smc.fit], "<= 1")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    with one_core():
        presmoothed()
    against_fit()
