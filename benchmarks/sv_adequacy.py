"""Whether SV is right about data that it did not simulate, and says so when it is not.

brownian: days whose highs and lows come from a Brownian path, with a known volatility.
ranges:   default fits of the recommended range model to arch's two indices and to any files given.
alarms:   what checks() says of plain SV on the S&P 500, and of series simulated from that fit.
"""

import argparse
import importlib
import time
import warnings

import numpy as np

import smcinfer as smc
from tests.helpers.extended_sv import brownian_days

QUIET = {"workers": 1, "progress": False}


def index_prices(name):
    return importlib.import_module(f"arch.data.{name}").load()


def brownian(arguments):
    for seed in range(1, 6):
        days = brownian_days(2000, seed)
        for model in (smc.StochasticVolatility(realised=days["rv"]), smc.StochasticVolatility()):
            fit = smc.fit(days["y"], model, ess=400, seed=seed, **QUIET)
            h = fit.states()["h"]
            print(
                f"seed {seed}, {model.name}: phi {fit.summary()['mean']['phi']:.3f}, coverage "
                f"{days['h'].between(h['lower'], h['upper']).mean():.3f}, error in log volatility "
                f"{np.sqrt(np.mean((h['mean'] - days['h']) ** 2)) / 2:.3f}",
                flush=True,
            )


def ranges(arguments):
    sources = {name: index_prices(name) for name in ("sp500", "nasdaq")}
    for name, source in (sources | {path: path for path in arguments.files}).items():
        began, measure = time.process_time(), smc.read_range(source)
        model = smc.StochasticVolatility("skew-t", True, mean="constant", realised=measure)
        fit = smc.fit(smc.read_returns(source), model, seed=1, **QUIET)
        table = fit.summary()
        print(
            f"{name}: phi {table['mean']['phi']:.3f} +- {table['sd']['phi']:.3f}, converged "
            f"{fit.converged}, least ESS {table[['ess_bulk', 'ess_tail']].min().min():.0f}, "
            f"{time.process_time() - began:.0f} s; {fit.warnings}",
            flush=True,
        )


def alarms(arguments):
    y = smc.read_returns(index_prices("sp500"))
    fit, complaints = smc.fit(y, ess=400, seed=1, **QUIET), 0
    print(fit.checks().to_string(), str(fit).splitlines()[-1], sep="\n", flush=True)
    for seed in range(arguments.series):
        simulated = fit.model.simulate(fit.summary()["q50"], len(y), seed).y
        again = smc.fit(simulated, draws=200, chains=1, seed=seed, **QUIET)
        complaints += "reject this model" in str(again)
    print(f"The printout complains of {complaints} of {arguments.series} simulated series.")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (brownian, ranges, alarms)}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=studies)
    parser.add_argument("files", nargs="*", help="of highs, lows and closes, for ranges")
    parser.add_argument("--series", type=int, default=200, help="to simulate, for alarms")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    studies[arguments.study](arguments)
