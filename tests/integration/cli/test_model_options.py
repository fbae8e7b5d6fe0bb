import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.cli.model_options import parsed_priors
from tests.helpers import allow
from tests.helpers.extended_sv import simulated

pytestmark = [allow.short_chains, allow.short_series]
TABLE = simulated(130, seed=4)
BARS = TABLE[["a", "b", "z", "rv"]].assign(Close=100 * np.exp(TABLE["y"].cumsum() / 100))
BARS["Low"] = 3 * BARS["Close"]  # not adjusted, as the close is
BARS["High"] = BARS["Low"] * np.exp(np.sqrt(TABLE["rv"] * 4 * np.log(2)) / 100)
PARTS = "--lags 2 --regressors a,b --volatility-regressors z --realised range"
# The parameters that no option of these tests bears on, which would only make them slow.
FIXED = "--fix rho=-0.6,jump_chance=0.08,realised_size=0.8,realised_sign=-0.15,realised_taper=0.4"
SHORT = "--draws 50 --warmup 50 --chains 2 --seed 1 --workers 1"


def write(rows, without_prices=0, dated=True):
    table = BARS.iloc[: rows + without_prices].rename_axis("Date").copy()
    table.loc[table.index[rows:], ["Close", "High", "Low", "rv"]] = np.nan
    table.to_csv("bars.csv", index=dated)


@pytest.mark.slow
@allow.warning("There is no forecast", shown=True)
def test_a_fit_with_everything_saves_and_forecasts_as_far_as_its_regressors(run):
    write(120, without_prices=2)
    prior = "--prior=phi=beta(20,1.5,loc=-1,scale=2)"
    status, _, err = run(
        f"fit bars.csv --model sv-jumps-leverage {PARTS} {FIXED} {prior} {SHORT} --out out"
    )
    assert (status, "no forecast beyond horizon 2" in err) == (0, True)
    fit = smc.load("out")
    assert "phi ~ beta(a=20, b=1.5, loc=-1, scale=2) on (-1, 1)" in str(fit)
    assert "Scaled by these data: intercept, ar1, ar2, beta_a, beta_b, gamma_z, jump_mean" in str(
        fit
    )
    np.testing.assert_allclose(fit.model.covariates["realised"][:120], TABLE["rv"][:120])
    assert len(pd.read_csv("out/forecast.csv")["mean"]) == 2
    assert "jump_probability" in pd.read_csv("out/volatility.csv")
    status, _, err = run("forecast out --horizon 5")
    assert (status, "a, b, z" in err, "--covariates FILE" in err) == (2, True, True)
    write(130)
    status, out, _ = run("forecast out --horizon 5 --covariates bars.csv --json")
    assert (status, len(json.loads(out)["forecast"])) == (0, 5)


@pytest.mark.slow
@allow.warning("There is no forecast", shown=True)
@allow.poor_renewal
def test_a_state_goes_on_day_after_day_with_the_files_columns(run):
    model = f"--model sv-jumps-leverage {PARTS} {FIXED},phi=0.9,sigma=0.35,ar2=-0.2,beta_b=-0.25"
    first = f"nested bars.csv {model} --param-particles 40 --seed 1"
    write(60)
    status, _, err = run(f"{first} --state daily.nc")
    assert (status, "There is no forecast" in err) == (0, True)
    for rows, command in ((61, "nested bars.csv"), (63, first)):
        write(rows, without_prices=1)
        status, out, _ = run(f"{command} --state daily.nc")
        assert (status, "value at risk" in out) == (0, True)
    assert run(f"{first} --state once.nc")[0] == 0
    daily, once = smc.load("daily.nc"), smc.load("once.nc")
    pd.testing.assert_frame_equal(daily.volatility(), once.volatility())
    assert "another --lags" in run("nested bars.csv --lags 1 --state daily.nc")[2]
    assert "another --prior" in run("nested bars.csv --prior mu=norm(0,1) --state daily.nc")[2]


def test_without_dates_a_regressor_goes_with_the_return_that_ends_on_its_row(run):
    write(100, dated=False)
    fixed = "--fix mu=0,phi=0.9,sigma=0.3,intercept=0,beta_a=1,beta_b=0"
    found = json.loads(run(f"mle bars.csv --regressors a --regressors b {fixed} --json")[1])
    errors = (TABLE["y"] - TABLE["a"]).iloc[1:100]
    values = {"mu": 0, "phi": 0.9, "sigma": 0.3}
    exact = smc.GridFilter().log_likelihood(errors, smc.StochasticVolatility(), values)
    assert abs(found["llf"] - exact) < 5 * found["llf_error"]


def test_a_simulated_file_has_its_realised_measure(run):
    status, out, _ = run("simulate --model sv-jumps --lags 1 --realised rv --length 400 --seed 1")
    Path("drawn.csv").write_text(out)
    table = pd.read_csv("drawn.csv")
    errors = np.log(table["rv"] / table["volatility"] ** 2)
    assert status == 0
    assert abs(errors.mean() + 0.3) < 4 * 0.6 / 20
    assert abs(errors.std() - 0.6) < 4 * 0.6 / 28


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit eurusd --realised range", "--realised needs a file"),
        ("fit bars.csv --regressors c", "For --regressors: There is no column 'c'"),
        ("fit bars.csv --regressors close", "the returns come from"),
        ("fit bars.csv --prior nu=expon()", "'nu'"),
        ("fit bars.csv --prior beta(1,2)", "NAME=LAW"),
        ("fit bars.csv --prior phi=beta(-1,2)", "valid arguments"),
        ("fit bars.csv --prior phi=poisson(2)", "not a continuous distribution"),
    ],
)
def test_mistakes(run, line, message):
    write(120)
    status, _, err = run(line)
    assert (status, message in err) == (2, True)


def test_a_prior_is_parsed_and_never_run(tmp_path):
    found = parsed_priors(["phi = scipy.stats.beta(20, 3 / 2, loc=-1, scale=2)", "mu ~ norm(-1)"])
    assert (found["phi"].args, found["phi"].support(), found["mu"].mean()) == (
        (20, 1.5),
        (-1, 1),
        -1,
    )
    for text in (f"open({str(tmp_path / 'made')!r}, 'w')", "norm(0, 1).rvs()", "norm(x)", ""):
        with pytest.raises(smc.InputError, match="not a continuous distribution"):
            parsed_priors([f"mu={text}"])
    assert not list(tmp_path.iterdir())
