import json
import shlex
from pathlib import Path

import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.returns.datasets import euro_rates_file
from tests.helpers import allow, pages

MODEL = "--fix mu=-1.5,phi=0.95,sigma=0.2 --param-particles 4 --seed 1"


@pytest.fixture
def prices(run):
    Path("book.csv").write_text("Ticker,Amount\nusd,600\nGBP,-200\nJPY,100\n")
    return pd.read_csv(euro_rates_file(), index_col=0)[["USD", "GBP", "JPY"]][:300]


@pytest.mark.slow
def test_a_daily_job_takes_new_and_revised_rows(run, prices):
    job = "portfolio prices.csv --weights book.csv --state state.nc"
    prices[:280].to_csv("prices.csv")
    status, out, _ = run(f"{job} {MODEL}")
    assert status == 0 and "chance of losing more than" in out and "two-step estimate" in out
    assert not Path("state.nc.series").exists()

    prices.to_csv("prices.csv")
    status, out, err = run(f"{job} --out results --json")
    assert status == 0 and "Added 20 new date(s) to the 279" in err
    risk = smc.load("state.nc").risk("book.csv")
    assert json.loads(out)["risk"][0]["var_1"] == risk["var_1"].item()
    parts = pd.read_csv("results/contributions.csv")
    assert parts["es_1"].sum() == pytest.approx(risk["es_1"].item())
    assert set(parts["units"]) == {"money"}
    page = Path("results/report.html").read_text()
    assert page.count("<img") == 3
    again = run(" ".join(shlex.split(pages.call(page))[1:]))[1]
    assert json.loads(again)["risk"][0]["var_1"] == pytest.approx(risk["var_1"].item(), rel=1e-3)

    before = Path("state.nc").read_bytes()
    assert "another --model" in run(f"{job} --model sv-t")[2]
    prices.loc["2020-02-03", "GBP"] *= 1.01
    prices.to_csv("prices.csv")
    status, _, err = run(job)
    assert status == 2 and "GBP: The data already seen have changed" in err
    assert Path("state.nc").read_bytes() == before
    assert "Revised GBP, from 2020-02-03 on" in run(f"{job} --revise")[2]
    assert "holds a portfolio" in run("forecast state.nc")[2]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--weights book.csv --column USD,GBP", "The weights name 'JPY'"),
        ("--position 1e6", "needs those"),
        ("--weights book.csv --column USD,GBP,JPY --position 1e6", "money already"),
        ("--realised range", "is for one series"),
        ("--state book.csv", "is not a file that smcinfer saved"),
        ("--state state.nc --demean", "cannot go with --state"),
    ],
)
def test_a_mistake_is_refused_before_any_fit(run, prices, options, cause):
    status, _, err = run(f"portfolio euro-rates {options}")
    assert status == 2 and cause in err


@allow.warning("", shown=True)
def test_a_series_that_fails_is_named_and_the_rest_are_delivered(run, prices):
    prices.assign(NEW=prices["USD"][-9:]).to_csv("prices.csv")
    status, out, err = run(f"portfolio prices.csv {MODEL} --json")
    assert status == 1 and "NEW is left out. It has 8 return(s)" in err
    assert list(json.loads(out)["series"]) == ["USD", "GBP", "JPY"]

    Path("book.csv").write_text("Ticker,Weight\nUSD,0.5\nNEW,0.5\n")
    status, out, err = run(f"portfolio prices.csv {MODEL} --weights book.csv --json")
    assert status == 1 and "There is no risk to give. NEW is held" in err
    assert not json.loads(out)["risk"] and len(json.loads(out)["series"]) == 3


@pytest.mark.slow
@allow.weak_garch
def test_a_backtest_takes_weights(run, prices):
    prices.to_csv("prices.csv")
    settings = "--models gjr --start 2020-02-17 --refit 200 --param-particles 20 --seed 1 --json"
    status, out, _ = run(f"backtest prices.csv --weights book.csv {settings}")
    table = json.loads(out)["table"]
    assert status == 0 and list(table) == ["gjr", "sv (own returns)", "ewma"]
    assert table["gjr"]["joint_log_score"] is not None
