import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.plugins import emcee
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers import allow
from tests.helpers.exact import errors_from_unbiased
from tests.helpers.extended_sv import (
    EVERYTHING,
    NORMAL_VALUES,
    Quadrature,
    model_of,
    simulated,
    with_gaps,
)
from tests.helpers.paths import ROOT
from tests.helpers.series import ecb, sp500

TABLE = with_gaps(simulated(40, seed=1))
QUIET = {"seed": 1, "workers": 1, "progress": False}


@pytest.mark.parametrize("parts", ["jumps leverage", "skew-t leverage mean realised", EVERYTHING])
def test_the_batched_filter_is_unbiased(parts):
    model, values = model_of(parts, TABLE)
    loglik = smc.likelihood(TABLE["y"], model, BatchedGuidedPF(2))
    found = loglik.batch(pd.DataFrame([values] * 40_000), seed=1)
    ratios = np.exp(found - Quadrature(TABLE, values).log_likelihood)
    assert abs(ratios.mean() - 1) < 4 * stats.sem(ratios) < 0.02


def test_wild_values_never_give_the_batched_filter_an_impossible_likelihood():
    model, values = model_of("jumps leverage", TABLE)
    rng = np.random.default_rng(0)
    table = pd.DataFrame([values] * 20_000).assign(
        mu=rng.normal(0, 10, 20_000),
        phi=np.tanh(rng.normal(1, 3, 20_000)).clip(-0.999999, 0.999999),
        sigma=np.exp(rng.uniform(-3, 2.2, 20_000)),
        rho=rng.uniform(-0.99, 0.99, 20_000),
    )
    frozen = BatchedGuidedPF(4, reference=tuple(values.items()))
    found = smc.likelihood(TABLE["y"], model, frozen).batch(table, seed=1)
    # No normal law about zero gives a return a density above 1 / |y|; the rest allows for jumps.
    assert found.max() < -np.log(TABLE["y"].abs()).sum() + 30


@pytest.mark.parametrize("estimator", [smc.BPF(200), smc.GuidedPF(16)], ids=str)
def test_the_other_exact_filters_are_unbiased(estimator):
    model, values = model_of(EVERYTHING, TABLE)
    exact = Quadrature(TABLE, values).log_likelihood
    loglik = smc.likelihood(TABLE["y"], model, estimator)
    assert errors_from_unbiased(loglik, values, exact, 3000) < 4


@pytest.mark.parametrize(("estimator", "bias"), [(smc.PSPF(4096), 0.1), (smc.NuPF(4096), 0.5)])
def test_the_approximate_filters_are_close(estimator, bias):
    model, values = model_of(EVERYTHING, TABLE)
    found = smc.likelihood(TABLE["y"], model, estimator).estimate(values, 20, seed=1)
    error = found.log_likelihood - Quadrature(TABLE, values).log_likelihood
    assert abs(error) < bias + 4 * found.standard_error


def test_kastners_autoregression():
    """Of the log dollar rate, from Kastner (2016), with stochvol's priors."""
    rates = pd.read_csv(ROOT / "data/eurusd_ecb.csv", index_col=0, parse_dates=True).iloc[:, 0]
    fit = smc.fit(
        np.log(rates["2000-01-03":"2012-04-04"]), smc.StochasticVolatility(lags=1), **QUIET
    )
    for name, (mean, sd) in {"intercept": (0.000321, 0.000163), "ar1": (0.99941, 0.00065)}.items():
        assert abs(fit.summary()["mean"][name] - mean) < 0.2 * sd


def test_stochvoltmbs_leverage_fit():
    y = sp500()["2005":] / 100
    found = smc.mle(y - y.mean(), smc.StochasticVolatility(leverage=True), **QUIET).params
    published = {"phi": (0.9677, 0.0044), "sigma": (0.273, 0.018), "rho": (-0.749, 0.032)}
    for name, (estimate, error) in published.items():
        assert abs(found[name] - estimate) < 0.2 * error


def test_the_end_of_the_francs_floor_is_a_jump():
    fit = smc.fit(ecb("CHF"), smc.StochasticVolatility(jumps=True), ess=400, **QUIET)
    table = fit.volatility(paths=300)
    assert fit.converged
    assert table["jump_probability"]["2015-01-15"] > 0.99
    assert table["volatility"]["2015-01-14"] < 1


def test_a_daily_pattern_gives_the_opening_bars_risk():
    days, bars = pd.bdate_range("2024-01-02", periods=80), np.arange(26)
    times = pd.to_timedelta(585 + 15 * bars, "min")
    dates = pd.DatetimeIndex([day + time for day in days for time in times])
    pattern = np.tile(1.8 * np.exp(-bars / 3) + 0.7 * np.exp((bars - 25) / 2.5), len(days))
    values = {"mu": -4.5, "phi": 0.98, "sigma": 0.12}
    plain, states = smc.StochasticVolatility().simulate(values, len(dates), seed=1)
    # Each bar's shocks get a mean square of 1, or chance alone would move its size by 8%.
    squares = (plain**2 / np.exp(states["h"])).groupby(plain.index % 26).transform("mean")
    plain = (plain / np.sqrt(squares)).set_axis(dates)
    model = smc.StochasticVolatility(seasonal="time-of-day")
    with allow.during(allow.split_like_return):
        fit = smc.fit(plain * np.exp(pattern / 2), model, ess=400, **QUIET)
    known = smc.StochasticVolatility(fixed=values)
    truth = smc.mle(plain.reset_index(drop=True), known, **QUIET).forecast(2)
    found = fit.forecast(2)
    assert found["var_1"][1] == pytest.approx(truth["var_1"][1] * np.exp(pattern[0] / 2), rel=0.1)


@allow.short_series
@allow.short_chains
@allow.poor_renewal
def test_no_later_value_reaches_an_earlier_forecast():
    table = simulated(70, seed=2)
    changed = table.copy()
    changed.loc[table.index[64] :, ["y", "a", "z", "rv"]] *= 3
    settings = {"param_particles": 50, **QUIET}
    scaled = ("intercept", "beta_a", "gamma_z", "jump_mean", "jump_sd")  # by the data, as priors
    fixed = {name: value for name, value in NORMAL_VALUES.items() if name not in scaled}

    def model(table):
        return model_of(EVERYTHING, table, fixed=fixed)[0]

    for forecasts in (
        lambda t: smc.nested(t["y"], model(t), **settings).value_at_risk,
        lambda t: smc.backtest(t["y"], {"m": model(t)}, 55, **settings).daily["m"],
    ):
        first, second = (forecasts(each)["var_1"].dropna() for each in (table, changed))
        assert first[: table.index[63]].equals(second[: table.index[63]])
        assert first.iloc[-1] != second.iloc[-1]


@allow.short_series
@allow.lost_lags
def test_a_backtest_scores_the_returns_alone_on_the_days_that_all_can_forecast():
    values = NORMAL_VALUES
    model = model_of(EVERYTHING, TABLE, fixed=values)[0]
    study = smc.backtest(TABLE["y"], {"all": model}, 15, param_particles=200, **QUIET)
    exact, y = Quadrature(TABLE, values), TABLE["y"].to_numpy()
    slopes = [(exact.cdf(t, y[t] + 1e-5) - exact.cdf(t, y[t] - 1e-5)) / 2e-5 for t in range(15, 40)]
    np.testing.assert_allclose(study.daily["all"]["log_score"], np.log(slopes), atol=0.01)
    assert study.table["expected_5"].tolist() == pytest.approx([0.05 * 22] * 2)


@allow.short_chains
def test_maximum_likelihood_takes_the_grid_and_the_plugins_agree_with_it():
    table = simulated(300, seed=5)
    free = ("rho", "beta_a", "jump_mean", "realised_bias")
    fixed = {name: value for name, value in NORMAL_VALUES.items() if name not in free}
    y, model = table["y"], model_of(EVERYTHING, table, fixed=fixed)[0]
    exact = smc.mle(y, model, **QUIET)
    assert exact.estimator == smc.GridFilter()
    plugged = SimulatedLikelihoodModel(y, model, seed=1)
    assert plugged.loglike(exact.params.to_numpy()) == pytest.approx(exact.llf, abs=1)
    means = emcee.sample(y, model, draws=150, warmup=100, **QUIET).summary()["mean"]
    assert ((means - exact.params).abs() < exact.bse).all()
