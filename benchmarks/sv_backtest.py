"""One-step forecasts of the S&P 500 or the NASDAQ over 2007-2018, beside arch's GJR-GARCH.

Every model has a constant mean, and sees only earlier returns, from 1999 on. The SV models learn
daily, as `backtest` does. GJR-GARCH(1, 1) is refitted by maximum likelihood at each month's start.
"""

import argparse
import importlib
import time

import numpy as np
import pandas as pd
from arch import arch_model

import smcinfer as smc
from smcinfer.inference.backtest.coverage import error_of_sum, kupiec

START, RISKS = "2007", (0.01, 0.05)
SV = ("plain", "leverage", "leverage,jumps", "leverage,range", "leverage,jumps,range")
GARCH = ("t", "skewt")


def read(index):
    prices = importlib.import_module(f"arch.data.{index}").load()
    return smc.read_returns(prices), smc.read_range(prices)


def sv_days(y, ranges, parts, **settings):
    model = smc.StochasticVolatility(
        mean="constant",
        leverage="leverage" in parts,
        jumps="jumps" in parts,
        realised=ranges if "range" in parts else None,
    )
    study = smc.backtest(y, {"sv": model}, START, RISKS, workers=1, progress=False, **settings)
    return study.daily["sv"][["log_score", "hit_1", "hit_5"]]


def garch_days(y, errors):
    model, months, values = arch_model(y, o=1, dist=errors), [], None
    for _, month in y[START:].groupby(pd.Grouper(freq="MS")):
        values = model.fit(last_obs=month.index[0], disp="off").params
        sds = model.fix(values).conditional_volatility[month.index].to_numpy()
        centred, shape = month.to_numpy() - values["mu"], values.to_numpy()[5:]
        days = {"log_score": model.distribution.loglikelihood(shape, centred, sds**2, True)}
        for risk in RISKS:
            days[f"hit_{100 * risk:g}"] = centred < sds * model.distribution.ppf(risk, shape)
        months.append(pd.DataFrame(days, month.index))
    return pd.concat(months)


def show(name, days, rival, seconds):
    lead = (days["log_score"] - rival["log_score"]).to_numpy()
    line = (
        f"{name:<22}{days['log_score'].sum():9.1f}  {lead.sum():+7.1f} ({error_of_sum(lead):4.1f})"
    )
    for risk in RISKS:
        hits = days[f"hit_{100 * risk:g}"].to_numpy(np.float64)
        line += (
            f"  {hits.sum():4.0f} of {risk * len(hits):3.0f}, p {kupiec(hits, risk).p_value:.4f}"
        )
    print(f"{line}  {seconds:4.0f} s", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", choices=("sp500", "nasdaq"))
    parser.add_argument("--models", nargs="+", choices=SV + GARCH, default=SV + GARCH)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--particles", type=int, default=400, help="of the parameters")
    arguments = parser.parse_args()
    y, ranges = read(arguments.index)
    rival = garch_days(y, "skewt")
    print("model, log score, lead over skew-t GJR (se), and hits at 1% and 5% with Kupiec's p")
    for name in arguments.models:
        began = time.process_time()
        if name in GARCH:
            name, days = f"GJR-GARCH {name}", rival if name == "skewt" else garch_days(y, name)
        else:
            days = sv_days(
                y, ranges, name, seed=arguments.seed, param_particles=arguments.particles
            )
        show(name, days, rival, time.process_time() - began)
