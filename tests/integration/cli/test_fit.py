import json

import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow

pytestmark = [allow.short_series, allow.short_chains]
QUICK = "--end 2015-02 --draws 100 --warmup 50 --seed 1"


@allow.warning("posterior is approximate", shown=True)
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


@pytest.mark.slow
@allow.noisy_likelihood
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


@allow.noisy_likelihood
@allow.wild_forecast
def test_a_columns_name_stays_text(run, tmp_path, eurusd):
    name = "=[red]$\\bad{$"
    eurusd[:40].rename(name).to_csv("odd.csv")
    status, out, _ = run("fit odd.csv --draws 50 --warmup 0 --out results")
    assert (status, name in out) == (0, True)
    assert not any("=" in path.read_text() for path in (tmp_path / "results").glob("*.csv"))
