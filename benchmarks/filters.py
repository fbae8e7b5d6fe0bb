"""The filters and the sampler against their peers, on SV and the 513 EUR/USD returns."""

import os
import re
import subprocess
import sys
import tempfile
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from numba import types

import smcinfer as smc
from benchmarks.harness import one_core, peer, report, take_turns, timed
from smcinfer.kernels import random, weights
from smcinfer.kernels.compiler.jit import compile_function

Y = smc.datasets.eurusd()
PARAMS = {"mu": -1.0, "phi": 0.97, "sigma": 0.17}
SV = smc.StochasticVolatility(priors="persistent")
OWN = smc.Model(
    priors=SV.priors,
    initial=lambda noise, mu, phi, sigma: mu + sigma / np.sqrt(1 - phi**2) * noise,
    move=lambda x, noise, mu, phi, sigma: mu + phi * (x - mu) + sigma * noise,
    log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + x + y**2 * np.exp(-x)),
)


def ours(estimator, model=SV):
    loglik = smc.likelihood(Y, model, estimator)
    loglik(PARAMS)
    return partial(timed, loglik, PARAMS)


def against_peers():
    goals = {(1024, "smcx"): ">= 8", (1024, "particles"): ">= 30", (128, "particles"): ">= 150"}
    with peer("jax", "smcx_filter.py") as smcx, peer("particles", "particles_filter.py") as other:
        for count in (128, 1024):
            problem = {"y": Y.tolist(), "params": PARAMS, "particles": count}
            rivals = {
                "smcinfer": ours(smc.BPF(count, ess_threshold=0.5)),
                "smcx": partial(smcx, problem),
                "particles": partial(other, problem),
            }
            seconds, values = take_turns(rivals, 12, 5)
            for name, taken in seconds.items():
                print(
                    f"  {name}, {count} particles: {taken / count / len(Y) * 1e9:.1f} ns per "
                    f"particle-step, mean log-likelihood {np.mean(values[name]):.2f}"
                )
            for name in ("smcx", "particles"):
                ratio = seconds[name] / seconds["smcinfer"]
                report(
                    f"BPF({count}), times as fast as {name}", ratio, goals.get((count, name), "-")
                )


def against_bpf():
    rivals = {"BPF": ours(smc.BPF(1000)), "NuPF": ours(smc.NuPF(1000))}
    seconds, _ = take_turns(rivals | {"own": ours(smc.BPF(1000), OWN)}, 100, 3)
    report("NuPF(1000), cost over BPF's", seconds["NuPF"] / seconds["BPF"], "<= 1.3")
    report(
        "A plain-Python model, cost over the built-in's", seconds["own"] / seconds["BPF"], "<= 1.5"
    )


def sampler_overhead():
    """A whole fit per iteration, against the bare filter replaying that fit's own draws."""
    ratios = []
    for seed in range(8):
        seconds, fit = timed(
            smc.fit, Y, SV, smc.BPF(100), 4000, 1000, 1, seed, proposal="random-walk"
        )
        loglik, filtering = smc.likelihood(Y, SV, smc.BPF(100)), 0.0
        for run, params in enumerate(fit.posterior.to_dataframe().to_dict("records")):
            filtering += timed(loglik._evaluator.runner_at(params).advance, 0, len(Y), run)[0]
        ratios.append((seconds / 5000) / (filtering / 4000))
    report("Sampler's addition to BPF(100), percent", 100 * (np.median(ratios) - 1), "<= 25")


def two_cores():
    loglik = smc.likelihood(Y, SV, smc.BPF(100_000))

    def bare(workers):
        with ThreadPoolExecutor(workers) as pool:
            return timed(lambda: list(pool.map(partial(loglik, PARAMS), range(4))))

    seconds, _ = take_turns({n: lambda seed, n=n: bare(n) for n in (1, 2)}, 3)
    report("The machine's own limit, two cores over one", seconds[1] / seconds[2], "-")
    for estimator in (smc.BPF(100), smc.BPF(500), smc.GuidedPF(16)):
        run = partial(smc.fit, Y, SV, estimator, chains=2)
        seconds, _ = take_turns(
            {n: lambda seed, n=n, run=run: timed(run, seed=seed, workers=n) for n in (1, 2)}, 3
        )
        report(f"Two chains of {estimator}, two cores over one", seconds[1] / seconds[2], ">= 1.7")


def memory():
    for length in (500, 500_000):
        loglik = smc.likelihood(np.resize(Y, length), SV, smc.BPF(1024))
        loglik._evaluator.program(PARAMS)
        tracemalloc.start()
        loglik(PARAMS)
        report(
            f"Working memory, {length} returns, kB",
            tracemalloc.get_traced_memory()[1] / 1e3,
            "equal",
        )
        tracemalloc.stop()


def compilation():
    command = [sys.executable, "-m", "smcinfer", "fit", "eurusd", "--draws", "10", "--warmup", "0"]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"SMCINFER_CACHE_DIR": folder}
        run = partial(timed, subprocess.run, command, env=environment, capture_output=True)
        (cold, first), (warm, second) = run(), run()
    assert b"Compiling" in first.stderr
    assert b"Compiling" not in second.stderr
    report("Compiling on first use, seconds", cold - warm, "<= 30")


def vector_instructions():
    """Counts packed multiply-adds; scalar ones remain for the ends of loops."""
    floats, words = types.float64[::1], types.uint64[:, ::1]
    for kernel, signature in [
        (random._fill_normals, (words, floats)),
        (weights._exponentiate, (floats, types.float64, floats)),
    ]:
        fresh = compile_function(kernel.py_func, fastmath=kernel.targetoptions["fastmath"])
        fresh.compile(signature)
        packed = re.findall(r"vfn?m\w+pd.*[yz]mm", fresh.inspect_asm(signature))
        report(f"Wide multiply-adds in {kernel.__name__}", len(packed), "> 0")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    with one_core():
        against_peers()
        against_bpf()
        sampler_overhead()
        memory()
        compilation()
        vector_instructions()
    two_cores()
