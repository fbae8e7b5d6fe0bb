"""One-step forecasts of the S&P 500 or the NASDAQ over 2007-2018, beside arch's GJR-GARCH.

Every model has a constant mean, and sees only earlier returns, from 1999 on. The SV models learn
daily, as `backtest` does. GJR-GARCH(1, 1) is refitted by maximum likelihood at each month's start.
The work is done in two spans of six years, and --keep lets an interrupted run go on.
"""

import argparse
import importlib
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

import smcinfer as smc
from smcinfer.inference.backtest.coverage import error_of_sum, kupiec

SPANS, RISKS = (("2007", "2012"), ("2013", "2018")), (0.01, 0.05)
SV = ("plain", "leverage", "leverage,jumps", "leverage,range", "leverage,jumps,range")
GARCH = ("t", "skewt")


def read(index):
    prices = importlib.import_module(f"arch.data.{index}").load()
    return smc.read_returns(prices), smc.read_range(prices)


def sv_days(y, start, ranges, parts, **settings):
    model = smc.StochasticVolatility(
        mean="constant",
        leverage="leverage" in parts,
        jumps="jumps" in parts,
        realised=ranges if "range" in parts else None,
    )
    study = smc.backtest(y, {"sv": model}, start, RISKS, workers=1, progress=False, **settings)
    return study.daily["sv"][["log_score", "hit_1", "hit_5"]]


def garch_days(y, start, errors):
    model, months, values = arch_model(y, o=1, dist=errors), [], None
    for _, month in y[start:].groupby(pd.Grouper(freq="MS")):
        values = model.fit(last_obs=month.index[0], disp="off").params
        sds = model.fix(values).conditional_volatility[month.index].to_numpy()
        centred, shape = month.to_numpy() - values["mu"], values.to_numpy()[5:]
        days = {"log_score": model.distribution.loglikelihood(shape, centred, sds**2, True)}
        for risk in RISKS:
            days[f"hit_{100 * risk:g}"] = centred < sds * model.distribution.ppf(risk, shape)
        months.append(pd.DataFrame(days, month.index))
    return pd.concat(months)


def all_days(arguments, name, folder):
    (y, ranges), spans = read(arguments.index), []
    settings = {"seed": arguments.seed, "param_particles": arguments.particles}
    for start, end in SPANS:
        path = (
            folder / f"{arguments.index}-{name}-{start}-{arguments.seed}-{arguments.particles}.csv"
        )
        if not path.exists() and name in GARCH:
            garch_days(y[:end], start, name).to_csv(path)
        elif not path.exists():
            sv_days(y[:end], start, ranges, name, **settings).to_csv(path)
        spans.append(pd.read_csv(path, index_col=0))
    return pd.concat(spans)


def show(name, days, rival):
    lead = (days["log_score"] - rival["log_score"]).to_numpy()
    line = (
        f"{name:<22}{days['log_score'].sum():9.1f}  {lead.sum():+7.1f} ({error_of_sum(lead):4.1f})"
    )
    for risk in RISKS:
        hits = days[f"hit_{100 * risk:g}"].to_numpy(np.float64)
        line += (
            f"  {hits.sum():4.0f} of {risk * len(hits):3.0f}, p {kupiec(hits, risk).p_value:.4f}"
        )
    print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", choices=("sp500", "nasdaq"))
    parser.add_argument("--models", nargs="+", choices=SV + GARCH, default=SV + GARCH)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--particles", type=int, default=200, help="of the parameters")
    parser.add_argument("--keep", type=Path, help="a folder for the finished spans")
    arguments = parser.parse_args()
    folder = arguments.keep or Path(tempfile.mkdtemp())
    rival = all_days(arguments, "skewt", folder)
    print("model, log score, lead over skew-t GJR (se), and hits at 1% and 5% with Kupiec's p")
    for name in arguments.models:
        show(
            f"GJR-GARCH {name}" if name in GARCH else name, all_days(arguments, name, folder), rival
        )
