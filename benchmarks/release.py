"""The default fit against that of the first release, which is installed beside this tree.

The two take turns, with the same interpreter and libraries. Name some parts to run only those.
"""

import os
import subprocess
import sys
import tempfile
import threading
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd

import smcinfer as smc
from benchmarks.harness import ROOT, answering, one_core, report, timed

RELEASE = "87f4a20"
INSTALLED = ROOT / ".venv-release"
TREES = {"release": INSTALLED, "ours": ROOT}
# The series, the model, how many fits each tree makes, and the least ratio that is wanted.
RATES = [
    ("eurusd", "sv", 6, 5),
    ("eurusd-full", "sv", 1, 12),
    ("sp500", "sv-leverage", 1, 6),
    ("eurusd", "sv-t", 4, 3),
    ("eurusd", "sv-t-leverage", 2, 3),
]
MORE_RATES = [
    (name, model, 1, 3) for name in ("sp500", "eurusd-full") for model in ("sv-t", "sv-t-leverage")
]


def install_release():
    if not (INSTALLED / "smcinfer").exists():
        source = f"git+{ROOT.as_uri()}@{RELEASE}"
        options = ["--quiet", "--no-deps", "--target", INSTALLED]
        subprocess.run([sys.executable, "-m", "pip", "install", *options, source], check=True)


def environment(tree, **more):
    return os.environ | {"PYTHONPATH": str(TREES[tree])} | more


@contextmanager
def fitting(tree):
    """Yields `fit(series, model, seed, **options)`, which is run in a process of that tree."""
    command = [sys.executable, ROOT / "benchmarks/peers/default_fits.py"]
    with answering(command, env=environment(tree)) as ask:

        def fit(series, model, seed, states=False, **options):
            problem = {"series_name": series, "model_name": model, "options": options}
            return ask(problem | {"states": states}, seed)[1]

        yield fit


def rate(fits):
    """The effective draws per second of the worst parameter."""
    return np.sum([fit["ess"] for fit in fits], axis=0).min() / sum(fit["seconds"] for fit in fits)


def rates(cases=RATES):
    with one_core(), fitting("release") as old, fitting("ours") as new:
        for series, model, runs, floor in cases:
            theirs, ours = [], []
            for turn in range(runs):
                theirs.append(old(series, model, turn))
                ours += [new(series, model, 3 * turn + k) for k in range(3)]
            what = f"{model} on {series}, {rate(ours):.0f} a second against {rate(theirs):.0f}"
            report(what, rate(ours) / rate(theirs), f">= {floor}")


def more_rates():
    rates(MORE_RATES)


def own_model():
    with one_core(), fitting("ours") as fit:
        for series, runs in (("eurusd", 6), ("eurusd-full", 2)):
            pairs = [(fit(series, "sv", k), fit(series, "own", k)) for k in range(runs)]
            built_in, own = map(rate, zip(*pairs, strict=True))
            report(
                f"A user's SV model on {series}, cost over the built-in one",
                built_in / own,
                "<= 1.5",
            )


def cores():
    y, params = smc.datasets.eurusd(full=True), {"mu": -1.32, "phi": 0.992, "sigma": 0.083}
    loglik = smc.likelihood(y, None, smc.fit(y, draws=10, warmup=100, seed=1).estimator)

    def bare(count):
        table = pd.DataFrame(params, range(8000 // count))
        threads = [threading.Thread(target=loglik.batch, args=(table,)) for _ in range(count)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()

    with fitting("ours") as fit:
        for series in ("eurusd-full", "eurusd"):
            seconds = np.median(
                [
                    [
                        (timed(bare, n)[0], fit(series, "sv", 1, workers=n)["seconds"])
                        for n in (1, 2)
                    ]
                    for _ in range(3)
                ],
                axis=0,
            )
            loops, fits = seconds[0] / seconds[1]
            what = f"Two cores on {series}: {fits:.2f} times, over bare loops' {loops:.2f}"
            report(what, fits / loops, ">= 0.9")


def many_series():
    model, params = smc.StochasticVolatility(), {"mu": -1, "phi": 0.98, "sigma": 0.15}
    data = {seed: model.simulate(params, 5000, seed).y for seed in range(100)}
    smc.fit(data[0][:500], draws=10, warmup=10)
    with one_core(), fitting("release") as old:
        before = old("5000 0", "sv", 0)["seconds"]
        seconds, many = timed(smc.fit_many, data, ess=1000, seed=1, progress=False)
        theirs = (before + old("5000 1", "sv", 1)["seconds"]) / 2
    what = f"ess=1000: {seconds / 100:.2f} s a series, {many.table['converged'].sum()} converged"
    report(what, theirs / (seconds / 100), ">= 20")


def shell():
    with tempfile.TemporaryDirectory() as folder:

        def seconds(tree, *options):
            command = [sys.executable, "-m", "smcinfer", "fit", "eurusd", "--seed", "1", *options]
            env = environment(tree, SMCINFER_CACHE_DIR=str(Path(folder, tree)))
            options = {"env": env, "cwd": folder, "check": True, "capture_output": True}
            return timed(subprocess.run, command, **options)[0]

        for tree in TREES:  # so that neither pays for compiling its Python
            subprocess.run(
                [sys.executable, "-m", "compileall", "-q", TREES[tree] / "smcinfer"], check=True
            )
        cases = [("a first run", (), 1, 1), ("later", (), 3, 0.5)]
        for name, options, runs, goal in [
            *cases,
            ("with --out", ("--out", "out", "--overwrite"), 3, 0.5),
        ]:
            theirs, ours = np.median(
                [[seconds(tree, *options) for tree in TREES] for _ in range(runs)], axis=0
            )
            what = f"smcinfer fit eurusd, {name}: {ours:.1f} s against {theirs:.1f}"
            report(what, ours / theirs, f"<= {goal}")


def memory():
    """The draws are few, since they take a small part of the memory and most of the time."""
    peaks = []
    for tree in TREES:
        with fitting(tree) as fit:
            peaks.append(fit("70000 1", "sv", 1, states=True, draws=250, warmup=200)["megabytes"])
    what = f"Peak memory at 70,000 returns: {peaks[1]:.0f} MB against {peaks[0]:.0f}"
    report(what, peaks[1] / peaks[0], "<= 1")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (rates, more_rates, own_model, cores, many_series, shell, memory)
    }
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    install_release()
    for name in sys.argv[1:] or parts:
        parts[name]()
