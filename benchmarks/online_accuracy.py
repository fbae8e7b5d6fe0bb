"""Single runs of `nested` against a long `fit`: `python -m benchmarks.online_accuracy [SERIES]`.

With `backtests` in place of a series, it gives the Monte Carlo error of a default backtest.
"""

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


def backtests():
    """Of the S&P 500 in 2008 to 2010, after three years of history."""
    from arch.data import sp500 as prices

    high, low = (prices.load()[column] for column in ("High", "Low"))
    ranges = (100 * np.log(high / low)) ** 2 / (4 * np.log(2))
    models = {"sv": SV(), "range": SV("skew-t", leverage=True, mean="constant", realised=ranges)}
    y = sp500()["2005":"2010"]
    runs = [smc.backtest(y, models, seed=s, workers=1, progress=False).daily for s in SEEDS]
    for name in models:
        totals = [run[name]["log_score"].sum() for run in runs]
        risks = np.log([run[name][["var_1", "es_1"]] for run in runs])
        limit, shortfall = np.sqrt(risks.var(axis=0, ddof=1).mean(axis=0))
        print(
            f"{name:<12}log score {np.mean(totals):.2f}, sd {np.std(totals, ddof=1):.2f}; sd of a "
            f"day's 1% value at risk {limit:.2%}, and of its expected shortfall {shortfall:.2%}"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for series in sys.argv[1:] or SERIES:
        if series == "backtests":
            backtests()
        else:
            compare(series)
