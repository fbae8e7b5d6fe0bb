import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.exact import kalman
from tests.helpers.own_models import immigration_death, level, level_data

SYSTEM = (
    [[0.9, 0.3], [0.0, 0.5]],
    np.eye(2),
    [[1.0, 0.0], [1.0, -1.0]],
    np.eye(2),
    [0, 0],
    np.eye(2),
)
PATHS = 1000


def fit_without_parameters(y, model, estimator=None):
    return smc.fit(y, model, estimator, PATHS // 2, 0, 2, seed=1, workers=1)


@pytest.mark.slow
def test_the_forecast_of_several_series_is_the_kalman_filters():
    model = smc.LinearGaussian(*SYSTEM)
    y = model.simulate({}, 15, seed=1).y.set_axis(["a", "b"], axis=1)
    fit = fit_without_parameters(y, model)
    table, (future, states) = fit.forecast(3, level=0.8), fit.simulate(3)
    exact = kalman(y.reindex(range(18)), *SYSTEM)
    for k, name in enumerate(y):
        mean, sd = exact.forecasts[k, 15:], np.sqrt(exact.forecasts_error_cov[k, k, 15:])
        scores = table[name].sub(mean, axis=0).div(sd, axis=0)
        assert scores["mean"].abs().max() < 4 / np.sqrt(PATHS)
        assert (scores["upper"] - stats.norm.ppf(0.9)).abs().max() < 4 * 1.71 / np.sqrt(PATHS)
        assert (table[name, "sd"] / sd - 1).abs().max() < 4 / np.sqrt(2 * PATHS)
        assert np.allclose(future[name].mean(axis=1), table[name, "mean"])
    assert (future["a"] - states["x0"]).stack().std() == pytest.approx(1, abs=0.06)
    assert (table["origin"] == 14).all()


def test_counts_stay_whole_and_a_seed_gives_another_future():
    model = immigration_death(fixed={"survival": 0.7})
    fit = fit_without_parameters(model.simulate({}, 10, seed=1).y, model, smc.BPF(64))
    y, states = fit.simulate(20, paths=200)
    assert y.shape == states["x"].shape == (20, 200)
    assert (states % 1 == 0).all(axis=None)
    assert states.loc[20].mean() == pytest.approx(20, abs=4 * np.sqrt(20 / 200))
    pd.testing.assert_frame_equal(fit.simulate(2, 3).y, fit.simulate(2, 3).y)
    assert not fit.simulate(2, 3, seed=2).y.equals(fit.simulate(2, 3).y)


def test_simulated_returns_agree_with_the_volatility_forecast(small_fit):
    returns = small_fit.simulate(2, paths=PATHS).y
    expected = small_fit.forecast(2)["volatility"] ** 2
    assert ((returns**2).mean(axis=1) - expected).abs().le(4 * (returns**2).sem(axis=1)).all()


def test_a_model_without_observe_is_told_what_to_add():
    fit = fit_without_parameters(level_data(0, 5), level(fixed={"sigma": 0.1}))
    with pytest.raises(smc.ModelError, match="no observe function: give it one"):
        fit.forecast(2)


def test_the_prior_predictive_draws_each_series_under_its_own_parameters():
    model = level(observe=lambda x, rng: rng.normal(x))
    y, states, params = model.prior_predictive(4, paths=PATHS, seed=1)
    assert y.shape == (4, PATHS)
    assert stats.kstest(params["sigma"], stats.halfnorm.cdf).pvalue > 1e-3
    steps = states["x"].diff().iloc[1:] / params["sigma"]
    assert stats.kstest(steps.stack(), stats.norm.cdf).pvalue > 1e-3


def test_a_state_on_its_bound_is_carried_on_exactly():
    model = level(
        fixed={"sigma": 1.0},
        initial=lambda noise: max(noise[0], 0.0),
        move=lambda x, sigma: sigma * np.sqrt(x),
        observe=lambda x: x,
    )
    fit = smc.fit([0.3], model, smc.BPF(16), 500, 0, 2, seed=1, workers=1)
    for paths in (50, 51, 52, 53):  # the others are stored by their distance from a first path
        assert 0.2 < (fit.simulate(1, paths).y == 0).mean(axis=None) < 0.8
