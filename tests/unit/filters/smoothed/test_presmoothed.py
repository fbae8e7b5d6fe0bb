import numba
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.smoothed import presmoothed_gaussian
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.problems import PARAMS


@numba.njit
def update(x, y, noise, b):
    means, log_weights = x.copy(), np.zeros(x.shape[1])
    return (
        presmoothed_gaussian.update(means, x.copy(), y, noise, b, log_weights),
        means,
        log_weights,
    )


def one(value):
    return np.array([[float(value)]])


X = np.array([[-1, 0, 0.5, 2]])


def test_the_update_matches_its_test_vector():
    cov, means, log_weights = update(X, one(1), one(0.25), 0.6)
    weights = np.exp(log_weights)
    assert np.log(weights.mean()) == pytest.approx(-1.2591335, abs=1e-7)
    assert cov[0, 0] == pytest.approx(0.1875)
    np.testing.assert_allclose(
        weights / weights.sum(), [0.122781, 0.244791, 0.301994, 0.330434], atol=1e-6
    )
    np.testing.assert_allclose(means[0], [0.6375, 0.7875, 0.8625, 1.0875])


def test_the_bandwidths_limits_are_the_bootstrap_and_kalman_updates():
    x, y, noise = (
        np.random.default_rng(1).gamma(2, size=(2, 30)),
        np.array([1.0, 3]),
        np.array([[1, 0.4], [0.4, 2]]),
    )
    cov, means, log_weights = update(x, y[:, None], noise, 1.0)
    np.testing.assert_allclose(log_weights, stats.multivariate_normal(y, noise).logpdf(x.T))
    np.testing.assert_allclose(means, x)
    assert not cov.any()
    cov, means, log_weights = update(x, y[:, None], noise, 0.0)
    exact = kalman([y], np.eye(2), np.eye(2), np.eye(2), noise, x.mean(1), np.cov(x, ddof=0))
    np.testing.assert_allclose(log_weights, exact.llf)
    np.testing.assert_allclose(means - exact.filtered_state, 0, atol=1e-12)
    np.testing.assert_allclose(cov, exact.filtered_state_cov[..., 0])


@allow.short_series
@allow.short_chains
def test_it_plugs_into_fit_and_compare_as_approximate(eurusd, persistent):
    result = smc.compare(eurusd[:20], persistent, {"PSPF": smc.PSPF(50)}, 200, 20, 2, seed=1)
    fit = result.fits["PSPF"]
    assert not result.table.loc["PSPF", "unbiased"]
    assert "approximate" in str(fit)
    assert (fit.volatility(paths=20)["volatility"] > 0).all()


def test_an_observation_beyond_the_grid_is_named(eurusd):
    y = eurusd[:20].mask(np.arange(20) == 10, 300.0)
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 is too far out"):
        smc.run_filter(y, None, PARAMS, smc.PSPF(200), seed=1)


def test_what_a_model_lacks_is_named(eurusd, own_sv):
    with pytest.raises(
        smc.ModelError, match="2 states and has no observation_mean or observation_cov"
    ):
        smc.likelihood(eurusd, own_sv(state_dim=2), smc.PSPF())
    with pytest.raises(smc.ModelError, match="has no observation_cov"):
        smc.likelihood(eurusd, own_sv(observation_mean=lambda x: x), smc.PSPF(update="augmented"))
    with pytest.raises(smc.ModelError, match="scalar state"):
        smc.likelihood(eurusd, own_sv(state_dim=2), smc.BPF(resampling="continuous"))


@pytest.mark.parametrize(
    "settings", [{"bandwidth": 2}, {"update": "exact"}, {"ess_threshold": 0.5}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(smc.InputError, match=next(iter(settings))):
        smc.PSPF(10, **settings)
