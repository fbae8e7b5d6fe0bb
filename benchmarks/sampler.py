"""The default fit against NumPyro's NUTS, by the worst parameter's effective draws per second."""

import subprocess
import sys
import warnings

import numpy as np

import smcinfer as smc
from benchmarks.harness import one_core, peer, report, timed
from smcinfer.models.catalogue import NAMES, named_model
from smcinfer.report.arviz_bridge import arviz

Y, FULL = smc.datasets.eurusd(), smc.datasets.eurusd(full=True)
LONG_FIT = """
import resource, time, smcinfer as smc
y = smc.StochasticVolatility().simulate({"mu": -1, "phi": 0.98, "sigma": 0.15}, 70_000, 1).y[:%d]
smc.fit(y[:100], draws=10, warmup=10)
began = time.process_time()
smc.fit(y, seed=1).volatility()
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def our_rate(y, model, runs):
    """Whole default fits are timed: pilot, warm-up, draws and diagnostics."""
    smc.fit(y[:100], model, draws=10, warmup=10)
    results = [timed(smc.fit, y, model, seed=seed) for seed in range(runs)]
    effective = sum(fit.summary()["ess_bulk"] for _, fit in results)
    return effective.min() / sum(seconds for seconds, _ in results)


def against_nuts():
    with peer("jax", "numpyro_nuts.py") as nuts:
        for name, y, runs, draws in [("eurusd", Y, 3, 3000), ("eurusd-full", FULL, 1, 500)]:
            results = [nuts({"y": y.tolist(), "draws": draws}, seed) for seed in (1, 2)]
            chains = np.stack([values for _, values in results], axis=1)
            theirs = min(float(arviz().ess(parameter)) for parameter in chains)
            theirs /= sum(seconds for seconds, _ in results)
            ours = our_rate(y, None, runs)
            print(f"  {name}: effective draws per second, smcinfer {ours:.0f}, NUTS {theirs:.1f}")
            report(f"Default fit of {name}, times as fast as NUTS", ours / theirs, ">= 25")


def richer_models():
    rates = {name: our_rate(Y, named_model(name), 3) for name in NAMES[:4]}
    for name, goal in [("sv-t", 6), ("sv-leverage", 6), ("sv-t-leverage", 12)]:
        report(
            f"{name}, cost per effective draw over sv's", rates["sv"] / rates[name], f"<= {goal}"
        )


def long_series():
    def run(length):
        command = [sys.executable, "-W", "ignore", "-c", LONG_FIT % length]
        return map(float, subprocess.check_output(command).split())

    (short, _), (long, megabytes) = run(7_000), run(70_000)
    report("Fit and volatility of 70,000 returns, time over 7,000", long / short, "<= 12")
    report("Its peak memory, MB", megabytes, "< 1000")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    with one_core():
        against_nuts()
        richer_models()
    long_series()
