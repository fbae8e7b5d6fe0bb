"""One short use of each dependency. `make floors` runs it with the oldest versions allowed."""

import pytest

import smcinfer as smc
from tests.helpers import allow


@pytest.mark.slow
@allow.warning("")
def test_a_session_from_fit_to_forecast(run, eurusd):
    short = "eurusd --start 2016-09 --seed 1 --workers 1"
    for line in (
        f"fit {short} --draws 100 --warmup 100 --chains 2 --out fit",
        "forecast fit --json",
        f"fit {short} --draws 20 --warmup 20 --sampler emcee",
        f"mle {short} --out mle",
        f"nested {short} --param-particles 50 --state state.nc",
        "backtest eurusd --models gjr,egarch --start 2016-12 --seed 1",
    ):
        status, out, err = run(line)
        assert (status, bool(out)) == (0, True), err
    assert smc.load("fit").to_arviz().posterior.sizes["draw"] == 100
    assert smc.load("mle").y.tolist() == eurusd["2016-09":].tolist()
