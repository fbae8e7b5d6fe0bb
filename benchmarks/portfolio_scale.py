"""A portfolio of 500 simulated series of 2,500 returns, on a local Dask cluster of two workers.

CPU seconds are summed over all the processes. On a busy machine only they mean anything.
"""

import argparse
import resource
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np

import smcinfer as smc
from benchmarks.harness import report
from smcinfer.cli.cluster import cluster
from tests.helpers.copula import simulated_panel, simulated_scores, two_factors

RETURNS, DAYS, COPULA = 2500, 5, (8.0, 0.02, 0.95)


def measured(client, title, function):
    """The result, and its wall and CPU seconds."""

    def clocks():
        workers = sum(client.run(time.process_time).values()) if client else 0.0
        return np.array([time.perf_counter(), time.process_time() + workers, time.process_time()])

    began, result = clocks(), function()
    wall, cpu, here = clocks() - began
    print(f"  {title}: {wall:.1f} s, and {cpu:.1f} CPU s, of which {here:.1f} here", flush=True)
    return result, np.array([wall, cpu])


def peak_bytes():
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def both(what, ratios, goal):
    for clock, ratio in zip(("wall", "CPU"), ratios, strict=True):
        report(f"{what}, {clock}", ratio, goal)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=500)
    parser.add_argument("--separately", type=int, help="fit only so many alone, and scale the time")
    arguments = parser.parse_args()
    series, alone = arguments.series, arguments.separately or arguments.series
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    rng = np.random.default_rng(1)
    scores = simulated_scores(RETURNS + DAYS, *COPULA, two_factors(series, rng), rng)
    returns = simulated_panel(scores, mu=0.5, phi=0.97, sigma=0.17)
    known, settings = returns[:RETURNS], {"seed": 1, "ess": 400, "progress": False}
    with cluster("local", 2) as where:
        client, settings = where["executor"], settings | where

        def joined(count):
            return smc.portfolio(known.iloc[:, :count], **settings)

        joined(4).risk(np.full(4, 0.25))  # every process imports and compiles
        _, tenth = measured(client, "a tenth", lambda: joined(series // 10))
        _, separate = measured(
            client,
            f"{alone} separately",
            lambda: smc.fit_many(known.iloc[:, :alone], **settings).table,
        )
        book, whole = measured(client, "all", lambda: joined(series))
        memory = peak_bytes() + sum(client.run(peak_bytes).values())
    print(f"  {len(book.failures)} failures; the copula of {COPULA} is found as {book.copula}")
    report("Peak memory of the client and the workers, GB", memory / 1e9, "< 4")
    both("Time over that of separate fits", whole / separate * alone / series, "<= 1.3")
    both("Time over that of a tenth of the series", whole / tenth, "<= 15")

    def day(rows):
        return book.update(returns[:rows], progress=False).risk(np.full(series, 1 / series))

    days = [measured(None, "a day", partial(day, RETURNS + k + 1))[1] for k in range(DAYS)]
    both("Time of the fit over a day's update and risk", whole / np.mean(days, axis=0), "> 50")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "state.nc")
        measured(None, "saving and loading", lambda: (book.save(path), smc.load(path)))
        print(f"  the state has {path.stat().st_size / 1e6:.0f} MB")
