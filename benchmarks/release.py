"""The default fit against that of the last release, which is installed beside this tree.

The two take turns, with the same interpreter and libraries. Name some parts to run only those.
SMCINFER_RELEASE may name a folder in which the release is already unpacked.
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
from benchmarks.harness import ROOT, answering, first_cores, one_core, report, timed
from benchmarks.peers.default_fits import rate

RELEASE = "bd341cf"
UNPACKED = os.environ.get("SMCINFER_RELEASE")
INSTALLED = Path(UNPACKED).resolve() if UNPACKED else ROOT / ".venv-release" / RELEASE
TREES = {"release": INSTALLED, "ours": ROOT}
# The series, the model, how many fits each tree makes, and the least ratio that is wanted.
RATES = [
    ("eurusd", "sv", 12, 1.5),
    ("eurusd-full", "sv", 4, 1.2),
    ("sp500", "sv-t-leverage", 2, 2.5),
]
MORE_RATES = [
    ("sp500", "sv-leverage", 2, 1),
    ("eurusd", "sv-t", 3, 1),
    ("eurusd", "sv-t-leverage", 2, 1),
]
# Each case of `smcinfer fit eurusd`, its options and turns, and the most times a bare import.
COMMANDS = [
    ("a first run", (), 1, 13),
    ("later", (), 3, 3),
    ("with --out", ("--out", "out", "--overwrite"), 3, 6),
]


def install_release():
    if not (INSTALLED / "smcinfer").exists():
        if UNPACKED:
            sys.exit(f"SMCINFER_RELEASE names {INSTALLED}, which has no folder smcinfer.")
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


def rates(cases=RATES):
    with one_core(), fitting("release") as old, fitting("ours") as new:
        for series, model, runs, floor in cases:
            theirs, ours = [], []
            for turn in range(runs):
                theirs.append(old(series, model, turn))
                ours.append(new(series, model, turn))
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
    with one_core():
        seconds, many = timed(smc.fit_many, data, ess=1000, seed=1, progress=False)
    what = f"Seconds a series at ess=1000, of which {many.table['converged'].sum()} converged"
    report(what, seconds / 100, "none")


def shell():
    """On two cores, and in units of the time that Python takes to import the main libraries."""
    with tempfile.TemporaryDirectory() as folder, first_cores(2):

        def seconds(tree, *arguments):
            env = environment(tree, SMCINFER_CACHE_DIR=str(Path(folder, tree)))
            options = {"env": env, "cwd": folder, "check": True, "capture_output": True}
            return timed(subprocess.run, [sys.executable, *arguments], **options)[0]

        def turn(options):
            command = ("-m", "smcinfer", "fit", "eurusd", "--seed", "1", *options)
            for tree in TREES:
                units.append(seconds(tree, "-c", "import numpy, pandas, numba"))
                yield seconds(tree, *command)

        for tree, place in TREES.items():  # so that neither pays for compiling its Python
            seconds(tree, "-m", "compileall", "-q", place / "smcinfer")
        units = []
        found = [
            np.median([list(turn(options)) for _ in range(turns)], axis=0)
            for _, options, turns, _ in COMMANDS
        ]
    unit = np.median(units)
    print(f"  A bare import takes {unit:.2f} s")
    for (name, _, _, most), (theirs, ours) in zip(COMMANDS, found, strict=True):
        what = f"smcinfer fit eurusd, {name}: {ours:.1f} s against {theirs:.1f}"
        report(what, ours / unit, f"<= {most}")


def memory():
    """The draws are few, since they take a small part of the memory and most of the time."""
    peaks = []
    for tree in TREES:
        with fitting(tree) as fit:  # compiling takes memory too, so another process does it
            fit("eurusd", "sv", 1, states=True, draws=10, warmup=10)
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
