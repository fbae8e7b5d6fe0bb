import importlib
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.inference import metropolis

QUICK = "--end 2015-02 --draws 100 --warmup 50 --seed 1"


@pytest.mark.filterwarnings("default::smcinfer.SmcinferWarning")
def test_fit_prints_the_summary_and_writes_its_files(run, tmp_path):
    status, out, err = run(f"fit eurusd {QUICK} --estimator nupf --particles 30 --out results")
    assert status == 0
    assert all(word in out for word in ("r_hat", "Acceptance rate", "approximate", "2015-02-27"))
    assert "Warning: NuPF(30) gives a biased likelihood" in err
    written = {path.name for path in (tmp_path / "results").iterdir()}
    assert written >= {"fit.nc", "summary.csv", "trace.png", "acf.png", "pair.png"}
    assert written >= {"volatility.csv", "forecast.csv", "volatility.png"}
    table = pd.read_csv("results/summary.csv", index_col=0)
    pd.testing.assert_frame_equal(table, smc.load("results/fit.nc").summary())


def test_a_file_gives_what_python_gives(run, eurusd):
    eurusd.to_csv("returns.csv")
    _, out, _ = run(f"fit returns.csv {QUICK} --fix mu=-1 --json")
    model = smc.StochasticVolatility(fixed={"mu": -1})
    expected = smc.fit(eurusd[:"2015-02"], model, draws=100, warmup=50, seed=1).summary()
    assert json.loads(out)["summary"]["phi"]["mean"] == pytest.approx(expected.loc["phi", "mean"])


def test_compare_has_a_row_per_filter_and_count(run, tmp_path):
    status, out, _ = run(f"compare eurusd {QUICK} --particles 16,32 --trials 2 --out results")
    assert status == 0
    assert "shift" in out
    rows = pd.read_csv("results/comparison.csv")["estimator"].tolist()
    assert rows == ["BPF(16)", "NuPF(16)", "BPF(32)", "NuPF(32)"]
    assert (tmp_path / "results" / "comparison.png").stat().st_size > 10_000


def test_simulate_fit_and_forecast_work_together(run, tmp_path):
    status, out, err = run(
        "simulate --model sv-t-leverage --length 80 --params mu=2,rho=0.5 --seed 3"
    )
    assert status == 0
    assert "mu = 2, phi = 0.97" in err
    (tmp_path / "simulated.csv").write_text(out)
    assert run("fit simulated.csv --model sv-t-leverage --draws 100 --warmup 100 --out a")[0] == 0
    written = pd.read_csv("a/forecast.csv")
    assert written["units"][0] == "the returns' units"
    rows = json.loads(run("forecast a/fit.nc --horizon 3 --json")[1])["forecast"]
    assert [row["var_1"] for row in rows] == pytest.approx(written["var_1"][:3])
    assert "es_2.5" in run("forecast a/fit.nc --risk 0.025")[1]


def test_compare_ranks_models(run):
    status, out, _ = run("compare eurusd --end 2015-02 --models sv,sv-t --draws 300 --warmup 100")
    assert status == 0
    assert all(word in out for word in ("log_evidence", "sv-t", "The data favour"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("fit absent.csv", "No such file"),
        ("fit empty.csv", "empty"),
        ("fit constant.csv", "constant"),
        ("fit infinite.csv", "inf"),
        ("fit eurusd --fix phi=1.2", "phi = 1.2 is outside"),
        ("fit eurusd --fix phi", "NAME=VALUE"),
        ("fit eurusd --out empty.csv/results", "Cannot write"),
        ("fit eurusd --out .", "--overwrite"),
        ("fit eurusd --particles 0", "particles must be"),
        ("fit eurusd --draws many", "--draws"),
        ("fit eurusd --model garch", "--model must be"),
        ("fit eurusd --sampler nuts", "--sampler must be"),
        ("fit eurusd --sampler emcee --walkers 5", "at least 6 walkers"),
        ("fit eurusd --sampler emcee --proposal random-walk", "no --proposal"),
        ("fit eurusd --all-columns", "needs a file"),
        ("fit constant.csv --all-columns --column 1", "the place of --column"),
        ("fit eurusd --scheduler nonsense://here", "No Dask scheduler"),
        ("fit eurusd --colour", "--colour"),
        ("compare eurusd --estimators bpf,kf", "'kf'"),
        ("compare eurusd --models sv,sv-t --estimators nupf", "cannot rank"),
        ("forecast empty.csv", "not a file that smcinfer saved"),
        ("simulate --params nu=5", "no parameter 'nu'"),
        ("fit eurusd --horizon 0", "--horizon"),
        ("compare eurusd --particles 1e3", "--particles"),
        ("compare eurusd --out empty.csv", "a file has that name"),
    ],
)
def test_a_mistake_gets_one_sentence_before_sampling(run, tmp_path, monkeypatch, line, cause):
    monkeypatch.delattr(metropolis, "run_chain")
    files = {"empty.csv": "", "constant.csv": "5\n" * 50, "infinite.csv": "1\ninf\n", "fit.nc": ""}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    "code", ["import smcinfer.plugins", "from smcinfer.cli.main import main; main(['--help'])"]
)
def test_importing_and_help_load_nothing_heavy(code):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = set(subprocess.run(command, capture_output=True, text=True).stdout.split())
    assert "smcinfer" in loaded
    assert not loaded & {"arviz", "matplotlib", "numba", "pandas", "scipy", "statsmodels"}
    assert not loaded & {"dask", "distributed", "emcee", "pymc", "pytensor"}


def test_a_missing_extra_gives_the_install_command(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = run("fit eurusd --scheduler local")
    assert (status, err.count("\n")) == (2, 1)
    assert 'pip install "smcinfer[dask]"' in err
    monkeypatch.setitem(sys.modules, "pymc", None)
    monkeypatch.delitem(sys.modules, "smcinfer.plugins.pymc", raising=False)
    with pytest.raises(ImportError, match=r'pip install "smcinfer\[pymc\]"'):
        importlib.import_module("smcinfer.plugins.pymc")


def test_every_public_name_loads():
    assert all(getattr(smc, name) is not None for name in smc.__all__)


def test_mle_writes_its_files_and_forecasts(run, tmp_path):
    status, out, _ = run("mle eurusd --end 2015-06 --seed 1 --out results")
    assert status == 0
    assert all(word in out for word in ("std_error", "simulation_error", "AIC"))
    written = {path.name for path in (tmp_path / "results").iterdir()}
    assert written >= {"mle.nc", "summary.csv", "profile.png", "volatility.png"}
    assert "var_1" in run("forecast results/mle.nc")[1]
    assert "jumps" in run("mle eurusd --estimator nupf")[2]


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


def test_a_columns_name_stays_text(run, tmp_path, eurusd):
    name = "=[red]$\\bad{$"
    eurusd[:40].rename(name).to_csv("odd.csv")
    status, out, _ = run("fit odd.csv --draws 50 --warmup 0 --out results")
    assert (status, name in out) == (0, True)
    assert not any("=" in path.read_text() for path in (tmp_path / "results").glob("*.csv"))
