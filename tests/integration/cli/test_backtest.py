import json

import pandas as pd

from tests.helpers import allow


@allow.short_series
def test_start_is_the_first_forecast_and_since_the_first_return(run):
    status, out, _ = run(
        "backtest eurusd --since 2016-07 --start 2016-11 --risk 0.025,0.99 --priors persistent "
        "--param-particles 30 --seed 1 --json --out results"
    )
    table, daily = json.loads(out)["table"], pd.read_csv("results/daily.csv")
    assert (status, list(table)) == (0, ["sv", "ewma"])
    assert daily["date"].min() == "2016-11-01"
    assert daily.groupby("model")["hit_2.5"].sum()["sv"] == table["sv"]["hits_2.5"]


def test_demeaning_is_refused(run):
    status, _, err = run("backtest eurusd --demean")
    assert (status, "uses later returns" in err) == (2, True)
