"""The nested filter's cost: against BPF, on two cores, and as the series grows."""

import warnings
from copy import copy

import smcinfer as smc
from benchmarks.harness import one_core, report, take_turns, timed

FULL = smc.datasets.eurusd(full=True)
SV = smc.StochasticVolatility(priors="persistent")
PARAMS = {"mu": -1.0, "phi": 0.97, "sigma": 0.17}
STEPS = 320


def updating(state, workers):
    new = FULL[len(state.y) :][:STEPS]
    return lambda seed: timed(copy(state).update, new, workers=workers)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    early, late = (
        smc.nested(FULL[:length], SV, smc.BPF(128), 1000, seed=1) for length in (100, 6500)
    )
    plain = smc.likelihood(FULL[100:][:STEPS], SV, smc.BPF(128))

    def thousand_filters(seed):
        return timed(lambda: [plain(PARAMS, run) for run in range(1000)])

    with one_core():
        rivals = {"plain": thousand_filters, "early": updating(early, 1), "late": updating(late, 1)}
        seconds, _ = take_turns(rivals, 9)
    print(f"  {seconds['early'] / STEPS / 128_000 * 1e9:.1f} ns per particle-step")
    report(
        "Nested 1,000 x 128, cost per particle-step over BPF(128)'s",
        seconds["early"] / seconds["plain"],
        "<= 2",
    )
    report(
        "Time per observation after 6,500, over that after 100",
        seconds["late"] / seconds["early"],
        "about 1",
    )
    sizes = [sum(array.nbytes for array in state._state.cloud.bank) for state in (early, late)]
    report("The particles' memory after 6,500, over that after 100", sizes[1] / sizes[0], "1")
    seconds, _ = take_turns({workers: updating(early, workers) for workers in (1, 2)}, 9)
    report("Two cores over one", seconds[1] / seconds[2], "> 1")
