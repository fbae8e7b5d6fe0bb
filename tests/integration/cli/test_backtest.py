import json
from pathlib import Path
from unittest import mock

import pandas as pd
import pytest

from tests.helpers import allow, pages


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


@allow.weak_garch
@pytest.mark.slow
def test_an_interrupted_backtest_of_garch_and_a_file_is_resumed(run, eurusd):
    pd.DataFrame({"VaR 1%": 1.1}, eurusd.index).to_csv("desk.csv", date_format="%d.%m.%Y")
    line = "backtest eurusd --models gjr,desk.csv --horizon 2 --window 200 --refit 150 --calibrate"
    ewma = "smcinfer.inference.forecasters.ewma.Ewma.issues"
    with mock.patch(ewma, side_effect=KeyboardInterrupt):
        status, _, err = run(f"{line} --seed 1 --out out")
    assert (status, "add --resume to go on" in err) == (130, True)
    assert "add --resume" in run(f"{line} --out out")[2]
    with mock.patch("arch.arch_model", side_effect=AssertionError):
        resumed = run(f"{line} --out out --resume")[1]
    assert resumed == run(f"{line} --seed 1")[1]
    assert not Path("out/backtest.checkpoint").exists()
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "In the 2 periods after 2016-12-30" in pages.section(page, "verdict")
    assert '<td class="failed">&lt;0.001*</td>' in page
