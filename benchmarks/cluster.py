"""Twenty series on one Dask worker and on two, each a process with one thread."""

import warnings

import smcinfer as smc
from benchmarks.harness import report, take_turns, timed
from smcinfer.cli.cluster import cluster

FULL = smc.datasets.eurusd(full=True)
SERIES = {k: FULL.iloc[340 * k : 340 * k + 500] for k in range(20)}


def study(executor, draws):
    many = smc.fit_many(SERIES, draws=draws, seed=1, progress=False, executor=executor)
    assert not many.failures
    return many.table


def on(client, workers):
    executor = client.get_executor(workers=workers, pure=False)
    return lambda _: timed(study, executor, 2000)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    with cluster("local", 2) as where:
        client = where["executor"]
        study(client, 10)  # both workers import and compile
        workers = list(client.nthreads())
        seconds, tables = take_turns({1: on(client, workers[:1]), 2: on(client, workers)}, 3)
    assert tables[1][0].equals(tables[2][0])
    print(f"  seconds: one worker {seconds[1]:.1f}, two {seconds[2]:.1f}")
    report("20 series, speed of two Dask workers over one", seconds[1] / seconds[2], ">= 1.6")
