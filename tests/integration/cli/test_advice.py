"""Advice about a command's own options, followed. The reader's is tested with the reader."""

import json
import warnings
from pathlib import Path

import pandas as pd
import pytest

from smcinfer.cli import output
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains, allow.noisy_likelihood]
FIT = "fit a.csv --estimator bpf --particles 16 --draws 20 --warmup 0 --chains 2 --seed 1"


@pytest.fixture
def run(run, eurusd):
    (100 + eurusd[:48].cumsum()).rename("Close").to_csv("a.csv")
    return run


@allow.warning("returns are intraday", shown=True)
def test_intraday_returns_are_told_of_the_daily_pattern(run):
    times = pd.date_range("2024-01-01", periods=48, freq="8h")
    pd.read_csv("a.csv")["Close"].set_axis(times).to_csv("a.csv")
    assert "--seasonal time-of-day" in run(FIT)[2]
    status, _, err = run(f"{FIT} --seasonal time-of-day")
    assert (status, "intraday" in err) == (0, False)


def test_the_returns_own_column_is_no_regressor_but_lags_are(run):
    assert "--lags" in run(f"{FIT} --regressors Close")[2]
    assert "ar1" in run(f"{FIT} --lags 1")[1]


@pytest.mark.slow
@pytest.mark.filterwarnings("default:Glyph")
def test_overwrite_works_and_a_librarys_warning_stays_out_of_the_verdict(run, monkeypatch):
    def png_of(figure, draw=output.png_of):
        warnings.warn("Glyph 26085 missing from font(s) DejaVu Sans.", stacklevel=1)
        return draw(figure)

    monkeypatch.setattr(output, "png_of", png_of)
    Path("out").mkdir()
    Path("out/fit.nc").touch()
    assert "--overwrite" in run(f"{FIT} --out out")[2]
    status, _, err = run(f"{FIT} --out out --overwrite")
    assert (status, err.count("Note from a library: Glyph")) == (0, 1)
    assert "Glyph" not in Path("out/report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("command", ["fit --draws 100", "mle", "nested --param-particles 30"])
def test_json_has_the_advice_of_the_checks(run, command):
    out = run(f"{command} eurusd --fix phi=0.95,sigma=0.05 --seed 1 --json")[1]
    assert "--model sv-t" in json.loads(out)["advice"]
