import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.problems import PARAMS
from tests.helpers.series import ecb

pytestmark = [allow.short_series, allow.short_chains, allow.warning("exactly zero")]


def fit_at(y, params, **options):
    return smc.fit(y, smc.StochasticVolatility(fixed=params, **options), None, 20, 0, 1, seed=1)


@pytest.fixture(scope="module")
def franc():
    y = ecb("CHF")["2014-06":"2015-01-15"]
    with allow.during(*pytestmark):
        return y, fit_at(y[:-1], {"mu": -4.5, "phi": 0.95, "sigma": 0.25})


def test_volatility_and_risk_after_a_jump_are_those_of_quadrature(franc):
    y, fit = franc
    assert fit.volatility("filtered", y=y)["volatility"].iloc[-1] == pytest.approx(2.8017, rel=1e-3)
    np.testing.assert_allclose(fit.forecast(1, y=y)[["var_1", "es_1"]], [[5.8384, 6.8648]], 2e-3)


def test_two_columns_mean_the_same_in_a_forecast_and_a_volatility_table(eurusd):
    fit = fit_at(eurusd[:40], PARAMS | {"rho": -0.7}, leverage=True)
    predicted, forecast = fit.volatility("predicted", y=eurusd[:41])[-1:], fit.forecast(1)
    same = ["lower", "median", "upper", "return_sd"]
    np.testing.assert_allclose(predicted[same], forecast[same], rtol=4e-3)
    assert forecast["volatility"].item() == forecast["return_sd"].item()
    assert predicted["volatility"].item() < 0.99 * predicted["return_sd"].item()


def test_a_heavy_tailed_variance_is_computed_and_its_shortfall_is_doubted(eurusd):
    fit = fit_at(eurusd[:20], {"mu": 0.0, "phi": 0.5, "sigma": 5.0})
    with pytest.warns(smc.SmcinferWarning, match="few extreme draws.*es_1"):
        table = fit.forecast(16, risks=0.01)
    assert table["volatility"][16] == pytest.approx(np.exp(25 / 0.75 / 4), rel=1e-3)
    assert table["median"][16] == pytest.approx(1.0, abs=0.04)


def test_a_variance_that_rests_on_a_few_parameter_draws_is_doubted():
    model = smc.StochasticVolatility(priors={"mu": stats.norm()})
    with allow.during(allow.no_observations):
        fit = smc.fit([np.nan] * 2, model, smc.BPF(2), 300, 100, 1, seed=1)
    with pytest.warns(smc.SmcinferWarning, match="few extreme draws.*volatility from horizon 1"):
        fit.forecast(1)


def test_residuals_reach_far_into_the_tail(franc):
    y, params = franc[0][-12:], {"mu": -4.5, "phi": 0.0, "sigma": 0.6}
    h = np.linspace(-10, 8, 4000)
    weights = stats.norm.pdf(h, -4.5, 0.6) * (h[1] - h[0])
    exact = stats.norm.ppf(stats.norm.cdf(y.to_numpy()[:, None] / np.exp(h / 2)) @ weights)
    fit = fit_at(y, params)
    assert exact[-1] < -12
    np.testing.assert_allclose(fit.residuals(), exact, atol=0.01)
    assert len(fit.plot("residuals").axes) == 3


def test_residuals_of_any_model_match_kalman():
    system = ([[0.8, 0.2], [0, 0.5]], 0.3 * np.eye(2), np.eye(2), np.eye(2), [1, -1], np.eye(2))
    model = smc.LinearGaussian(*system)
    y = model.simulate({}, 8, seed=1).y
    y.iloc[3, 0] = np.nan
    exact = kalman(y, *system)
    sds = np.sqrt(np.diagonal(exact.predicted_state_cov)[:8] + 1)
    chances = stats.norm.cdf((y - exact.predicted_state.T[:8]) / sds)
    found = stats.norm.cdf(smc.fit(y, model, smc.Kalman(), 10, 0, 1, seed=1).residuals())
    np.testing.assert_allclose(found, chances, atol=4 * 0.5 / np.sqrt(1000))


def steady(y, sd, **options):
    """A fit under which the returns are independent and normal."""
    constant = {"mu": 2 * np.log(sd), "phi": 0.0, "sigma": 1e-3}
    return fit_at(y, constant | options.pop("params", {}), **options)


def test_simple_returns_compound_and_cannot_lose_more_than_all():
    rng = np.random.default_rng(1)
    y = pd.Series(rng.normal(0, 20, 30), pd.date_range("2000-01-31", periods=30, freq="ME"))
    y.attrs["units"] = "percent returns"
    row = steady(y, 20).forecast(12).iloc[-1]
    losses = 100 - 100 * np.prod(1 + rng.normal(0, 0.2, (12, 400_000)), axis=0)
    limit = np.quantile(losses, 0.99)
    expected = limit, losses[losses > limit].mean(), 100 * np.sqrt(1.04**12 - 1)
    assert (*row[["var_1", "es_1", "horizon_volatility"]],) == pytest.approx(expected, rel=0.01)
    assert row["date"] == pd.Timestamp("2003-06-30")
    wild = steady(y, 80).forecast(2, position=50.0)
    np.testing.assert_allclose(wild[["var_1", "es_1"]], 50.0)


@pytest.mark.parametrize("whole", [100, 1])
@pytest.mark.parametrize("position", [1e6, -1e6])
def test_a_position_loses_money_as_under_a_lognormal_price(eurusd, position, whole):
    y = pd.Series(eurusd[:30].to_numpy() * whole / 100)
    table = steady(y, 0.08 * whole).forecast(4, risks=[0.05, 0.95], position=position)
    sds, side, z = 0.08 * np.sqrt(table.index.to_numpy()), np.sign(position), stats.norm.isf(0.05)
    limits = -position * np.expm1(-side * z * sds)
    shortfalls = position * (1 - np.exp(sds**2 / 2) * stats.norm.sf(z + side * sds) / 0.05)
    np.testing.assert_allclose(table[["var_5", "es_5"]].T, [limits, shortfalls], rtol=0.012)
    np.testing.assert_allclose(table[["var_5", "es_5"]][:1].T, [limits[:1], shortfalls[:1]], 5e-4)
    np.testing.assert_allclose(table["var_95"], table["var_5"])


def test_the_volatility_of_the_horizon_allows_for_a_lag(eurusd):
    table = steady(eurusd[:30], 1.0, lags=1, params={"intercept": 0.0, "ar1": 0.5}).forecast(3)
    exact = np.sqrt(np.cumsum(np.array([1, 1.5, 1.75]) ** 2))
    np.testing.assert_allclose(table["horizon_volatility"], exact, rtol=0.01)


def test_money_is_doubted_or_refused_where_the_units_are(eurusd):
    with pytest.warns(smc.SmcinferWarning, match="taken to be in percent"):
        steady(eurusd[:30] / 100, 0.01).forecast(1, position=1.0)
    changes = eurusd[:30].copy()
    changes.attrs["units"] = "differences"
    for y, position in ((changes, 1.0), (eurusd[:30], 0), (eurusd[:30], "all")):
        with pytest.raises(smc.InputError, match="position"):
            steady(y, 1.0).forecast(1, position=position)
