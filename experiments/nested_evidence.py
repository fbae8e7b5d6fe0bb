"""Section 6.1 of Akyildiz & Miguez: the nested filter's evidence, plain and nudged, on EUR/USD."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import smcinfer as smc

SIZES = [(10, 20), (100, 500), (200, 500)]  # parameter particles, and state particles in each
JITTER = {"mu": 1e-3, "phi": 1e-4, "sigma": 1e-4}
FIGURE = Path("results/nested-evidence.png")


def evidence(outer, inner, runs):
    y, model = smc.datasets.eurusd(), smc.StochasticVolatility(priors="persistent")

    def run(seed):
        plain, nudged = (
            smc.nested(
                y, model, estimator, outer, seed, 1, start="prior", jitter=JITTER, progress=False
            )
            for estimator in (
                smc.BPF(inner, ess_threshold=1),
                smc.NuPF(inner, 4.0, ess_threshold=1),
            )
        )
        return plain.log_evidence, nudged.log_evidence, nudged.log_evidence_nudged

    with ThreadPoolExecutor(2) as pool:
        return pd.DataFrame(
            pool.map(run, range(runs)), columns=["plain", "before nudge", "after nudge"]
        )


def main(published=False):
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    figure, panels = plt.subplots(
        1, len(SIZES), figsize=(11, 3.8), sharey=True, layout="constrained"
    )
    for axes, (outer, inner) in zip(panels, SIZES, strict=True):
        table = evidence(outer, inner, 1000 if published else 100 if outer == 10 else 40)
        print(f"{outer} x {inner} particles, {len(table)} runs")
        print(table.agg(["median", "std", "min"]).round(1).to_string())
        axes.boxplot(table, tick_labels=table.columns)
        axes.axhline(-489.06, color="C3", linewidth=0.8, label="exact, for constant parameters")
        axes.set_title(f"{outer} x {inner} particles, {len(table)} runs")
    panels[0].set_ylabel("log evidence")
    panels[-1].legend(frameon=False, loc="lower right")
    FIGURE.parent.mkdir(exist_ok=True)
    figure.savefig(FIGURE, dpi=90)


if __name__ == "__main__":
    main("--published" in sys.argv)
