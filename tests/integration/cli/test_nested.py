import shlex
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.report.files import locked
from tests.helpers import allow, pages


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
    _, revised, err = run("nested prices.csv --state state.nc --revise --json")
    assert "Revised the last 50 return(s), from 2015-01-16 on" in err
    assert revised == run(f"nested prices.csv {settings}")[1]


@allow.short_series
@allow.wild_forecast
@pytest.mark.slow
def test_the_daily_job_prints_tomorrows_risk_in_either_tail(run):
    settings = "--end 2015-01 --priors persistent --param-particles 30 --first 0 --seed 1"
    status, out, _ = run(f"nested eurusd {settings} --risk 0.025,0.99 --state state.nc --out out")
    row = smc.load("state.nc").forecast(1, risks=[0.025, 0.99]).iloc[0]
    assert status == 0
    assert f"2.5% fall   value at risk {row['var_2.5']:.3f}, expected shortfall" in out
    assert f"1% rise     value at risk {row['var_99']:.3f}, expected shortfall" in out
    assert {"return", "hit_99", "es_2.5", "pit"} < set(pd.read_csv("out/predictions.csv"))
    later = "nested eurusd --end 2015-02 --state state.nc --risk 0.01 --horizon 10 --position -1e6"
    status, out, _ = run(f"{later} --calibrate")
    row = smc.load("state.nc").forecast(10, risks=0.01, position=-1e6).iloc[-1]
    assert status == 0
    assert "The 10 periods after 2015-02-27 (to 2015-03-13)" in out
    assert f"1% rise     value at risk {row['var_1']:,.2f}" in out
    assert f"calibrated: value at risk {row['calibrated_var_1']:,.2f}" in out


@allow.short_series
@allow.wild_forecast
@pytest.mark.slow
def test_the_report_leads_with_the_risk_and_repeats_the_states_options(run, eurusd):
    prices = 100 * np.exp(eurusd[:70].cumsum() / 100).rename("Close")
    prices[:60].to_csv("euro.csv")
    options = "--model sv-t --priors persistent --prior nu=uniform(3,9) --fix mu=-1 --mean constant"
    settings = "--param-particles 30 --first 40 --risk 0.025 --calibrate --workers 1"
    assert run(f"nested euro.csv --state state.nc {options} {settings}")[0] == 0
    prices.to_csv("euro.csv")
    printed = run("nested euro.csv --state state.nc --revise --out out")[1]
    page = Path("out/report.html").read_text(encoding="utf-8")
    row = smc.load("state.nc").forecast(1, risks=[0.025, 0.975]).iloc[0]
    assert "euro.csv, Close" in page.partition("</title>")[0]
    assert pages.sections(page)[:2] == ["verdict", "risk"]
    lead = "In the period after 2015-04-13 (2015-04-14), a long position has a 2.5% chance"
    assert pages.section(page, "verdict").strip().startswith(lead)
    assert f"a short one of losing more than {row['var_97.5']:.2f}%" in page
    assert "--state" not in pages.call(page)
    assert (
        run(" ".join(w.replace(" ", "") for w in shlex.split(pages.call(page))[1:]))[1] == printed
    )


@allow.short_series
@allow.wild_forecast
@pytest.mark.slow
def test_a_second_job_waits_for_the_first(run, tmp_path):
    line = "nested eurusd --end 2015-01 --param-particles 30 --first 0 --state state.nc"
    entered, waiting = threading.Event(), threading.Event()

    def first_job():
        with locked(tmp_path / "state.nc", lambda: None):
            entered.set()
            waiting.wait(60)
            smc.nested(smc.datasets.eurusd()[:9], param_particles=30, start=0).save("state.nc")

    with (
        ThreadPoolExecutor(1) as other,
        mock.patch("smcinfer.cli.nested.tell") as tell,
        mock.patch("smcinfer.cli.state_options.tell", tell),
    ):
        tell.side_effect = lambda _: waiting.set()
        job = other.submit(first_job)
        entered.wait(60)
        assert run(f"{line} --priors stochvol")[0] == 0
        job.result()
    said = [call.args[0] for call in tell.call_args_list]
    assert said[0].startswith("Waiting for another job")
    assert said[1].startswith("Added 12 new return(s) to the 9")
