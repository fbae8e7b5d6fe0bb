import numpy as np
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
