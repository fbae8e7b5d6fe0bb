import numpy as np
import pandas as pd

import smcinfer as smc
from tests.helpers import allow


@allow.split_like_return
@allow.short_series
@allow.wild_forecast
def test_a_daily_job_pays_only_for_new_rows(run, tmp_path, eurusd):
    prices = 100 * np.exp(eurusd[:60].cumsum() / 100).rename("Close")
    settings = "--priors persistent --param-particles 50 --first 0 --seed 1 --json"
    prices[:40].to_csv("prices.csv")
    assert run(f"nested prices.csv --state state.nc {settings}")[0] == 0
    prices.to_csv("prices.csv")
    _, daily, err = run("nested prices.csv --state state.nc --json --out results")
    assert "Added 20 new return(s) to the 39" in err
    assert daily == run(f"nested prices.csv {settings}")[1]
    assert "var_1" in pd.read_csv("results/predictions.csv")

    before = (tmp_path / "state.nc").read_bytes()
    assert "another --seed" in run("nested prices.csv --state state.nc --seed 2")[2]
    prices.mask(prices.index == "2015-01-16", 50.0).to_csv("prices.csv")
    status, _, err = run("nested prices.csv --state state.nc")
    assert (status, "first at 2015-01-16" in err) == (2, True)
    assert (tmp_path / "state.nc").read_bytes() == before


@allow.short_series
@allow.wild_forecast
def test_the_daily_job_prints_tomorrows_risk_in_either_tail(run):
    settings = "--end 2015-01 --priors persistent --param-particles 30 --first 0 --seed 1"
    status, out, _ = run(f"nested eurusd {settings} --risk 0.025,0.99 --state state.nc --out out")
    row = smc.load("state.nc").forecast(1, risks=[0.025, 0.99]).iloc[0]
    assert status == 0
    assert f"2.5% fall   value at risk {row['var_2.5']:.3f}, expected shortfall" in out
    assert f"1% rise     value at risk {row['var_99']:.3f}, expected shortfall" in out
    assert {"return", "hit_99", "es_2.5", "pit"} < set(pd.read_csv("out/predictions.csv"))
    assert "another --risk" in run("nested eurusd --state state.nc --risk 0.01")[2]
