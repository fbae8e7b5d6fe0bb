from tests.helpers import allow


@allow.short_series
def test_mle_writes_its_files_and_forecasts(run, tmp_path):
    status, out, _ = run("mle eurusd --end 2015-06 --seed 1 --out results")
    assert status == 0
    assert all(word in out for word in ("std_error", "simulation_error", "AIC"))
    written = {path.name for path in (tmp_path / "results").iterdir()}
    assert written >= {"mle.nc", "summary.csv", "profile.png", "volatility.png"}
    assert "var_1" in run("forecast results/mle.nc")[1]
    assert "jumps" in run("mle eurusd --estimator nupf")[2]
