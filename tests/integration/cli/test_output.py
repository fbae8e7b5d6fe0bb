"""Finished work reaches the disk, whatever happens to the terminal or the home folder."""

import io
import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.cli import output
from smcinfer.cli.main import main
from tests.helpers import allow
from tests.helpers.paths import ROOT


@allow.short_series
@allow.short_chains
def test_any_ticker_of_a_long_file_is_fitted_saved_and_printed(eurusd, tmp_path, monkeypatch):
    names = ["=1+1", "円" * 30, "CON"]
    prices = np.exp(eurusd[:40].cumsum() / 100).rename("price")
    pd.concat(dict.fromkeys(names, prices), names=["ticker"]).to_csv(tmp_path / "long.csv")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), encoding="cp1252"))
    line = "fit long.csv --all-columns --draws 50 --warmup 50 --seed 1 --out study"
    assert main(line.split()) == 0
    assert b"Fitted 3 of 3" in sys.stdout.buffer.getvalue()
    assert pd.read_csv("study/series.csv")["series"].tolist() == ["'=1+1", *names[1:]]
    assert {smc.load(path).y.name for path in (tmp_path / "study/fits").iterdir()} == set(names)


def test_files_are_written_before_the_report_and_despite_each_other(tmp_path, monkeypatch, capsys):
    def fail(*_):
        raise OSError(28, "No space left on device")

    makers = {"a.png": fail, "b.csv": lambda: pd.DataFrame({"@x": ["-1+2"], "y": [-1.5]})}
    with pytest.raises(OSError, match="No space"):
        output.deliver("The report", tmp_path, makers)
    assert capsys.readouterr().out == "The report\n"
    assert (tmp_path / "b.csv").read_text().split() == [",'@x,y", "0,'-1+2,-1.5"]
    monkeypatch.setattr(output, "print_json", fail)
    with pytest.raises(OSError, match="No space"):
        output.deliver({}, tmp_path, {"c.html": lambda: "円"})
    assert (tmp_path / "c.html").read_text(encoding="utf-8") == "円"


@pytest.mark.slow
@pytest.mark.arviz
def test_arviz_imports_without_a_writable_home(tmp_path):
    (tmp_path / "file").touch()
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "file/home"))
    code = "from smcinfer.report.arviz_bridge import arviz; arviz().ess"
    subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=os.environ | nowhere, check=True)
