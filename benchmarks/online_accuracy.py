"""Single runs of `nested` against a long `fit`: `python -m benchmarks.online_accuracy [SERIES]`."""

import sys
import warnings

import numpy as np

import smcinfer as smc
from tests.helpers.series import ecb, percent_returns, sp500

SV, SEEDS = smc.StochasticVolatility, range(1, 6)


def nasdaq():
    from arch.data import nasdaq

    return percent_returns(nasdaq.load()["Adj Close"])


SERIES = {
    "eurusd": (smc.datasets.eurusd, SV()),
    "gbp": (lambda: ecb("GBP"), SV()),
    "chf": (lambda: ecb("CHF"), SV()),
    "sp500": (lambda: sp500()["2005":"2010"], SV(leverage=True)),
    "nasdaq": (lambda: nasdaq()[:"2004"], SV(leverage=True)),
    "eurusd-2005": (lambda: smc.datasets.eurusd(full=True)["2005":"2010"], SV()),
}


def compare(name):
    data, model = SERIES[name]
    fit = smc.fit(data(), model, draws=20_000, seed=0, workers=1, progress=False)
    exact = fit.summary()
    print(f"{name:<12}fit     sds {exact['sd'].round(4).tolist()}", flush=True)
    for moves in ("exact", "jitter"):
        runs = [
            smc.nested(data(), model, seed=s, workers=1, progress=False, moves=moves) for s in SEEDS
        ]
        errors = np.array([(run.summary()["mean"] - exact["mean"]) / exact["sd"] for run in runs])
        spreads = np.array([run.summary()["sd"] / exact["sd"] for run in runs])
        evidence = np.array([run.log_evidence for run in runs]) - fit.log_evidence
        print(
            f"{name:<12}{moves:<7} means: worst run {np.abs(errors).max():.2f} sds, average "
            f"{np.abs(errors.mean(axis=0)).max():.2f}; sds x {spreads.min():.2f} to "
            f"{spreads.max():.2f}; evidence {evidence.min():+.2f} to {evidence.max():+.2f}; "
            f"{sum(bool(run.warnings) for run in runs)} warned",
            flush=True,
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for series in sys.argv[1:] or SERIES:
        compare(series)
