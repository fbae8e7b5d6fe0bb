from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.paths import SAVED

pytestmark = [allow.short_series, allow.short_chains]


@pytest.mark.arviz
@pytest.mark.parametrize("kind", ["fit", "nested"])
def test_the_groups_line_up_with_the_thinned_posterior(kind, small_fit):
    result = small_fit if kind == "fit" else smc.load(SAVED / "nested-v1.nc")
    data = result.to_arviz(log_likelihood=True, predictive=True, draws=10)
    posterior = data["posterior"]["mu"]
    assert posterior.size == 10
    np.testing.assert_array_equal(posterior, result.posterior["mu"].sel(draw=posterior["draw"]))
    for group in ("log_likelihood", "posterior_predictive"):
        assert data[group]["y"].shape == (*posterior.shape, result.y.count())
        assert np.isfinite(data[group]["y"]).all()

    values = {name: float(draws[-1, -1]) for name, draws in data["posterior"].items()}
    without = result.y.mask(result.y.index == result.y.index[3])
    both = [smc.GridFilter().log_likelihood(y, result.model, values) for y in (result.y, without)]
    assert data["log_likelihood"]["y"][-1, -1, 3] == pytest.approx(both[0] - both[1], abs=1e-3)


def test_a_model_that_cannot_leave_one_out_is_refused_with_the_reason(small_fit, own_sv):
    def asked_of(model):
        return replace(small_fit, model=model).to_arviz(log_likelihood=True, draws=10)

    with pytest.raises(smc.ModelError, match="depends on earlier observations"):
        asked_of(own_sv(log_density=lambda x, y, y_prev: -((y - x - y_prev) ** 2)))
    with pytest.raises(smc.ModelError, match=r"no leave-one-out.*needs a scalar state"):
        asked_of(own_sv(state_dim=2))
    with pytest.raises(smc.ModelError, match="no observe function"):
        replace(small_fit, model=own_sv()).to_arviz(predictive=True)


@pytest.mark.slow
def test_lags_are_refused_and_a_realised_measure_is_named(eurusd):
    def asked_of(**parts):
        fit = smc.fit(eurusd[:40], smc.StochasticVolatility(**parts), None, 30, 100, 2, seed=1)
        return fit.to_arviz(log_likelihood=True, draws=10)

    with pytest.raises(smc.ModelError, match="depends on earlier observations"):
        asked_of(lags=1)
    with pytest.warns(smc.SmcinferWarning, match="together with its realised measure"):
        asked_of(realised=eurusd.abs().rolling(3, min_periods=1).mean() ** 2)


@pytest.mark.slow
def test_predictive_draws_take_the_covariates_of_the_observed_dates():
    table = pd.DataFrame({"z": 100.0 * np.arange(12)}, pd.date_range("2020", periods=12))
    model = smc.Model(
        priors={"b": [stats.norm(), stats.norm()]},
        covariates=table,
        initial=lambda noise: noise,
        move=lambda noise, b: b[0] + b[1] + noise,
        log_density=lambda x, y, z: -0.5 * (y - x - z) ** 2,
        observe=lambda x, z, rng: x + z + rng.normal(),
    )
    y = table["z"][5:] + 0.5
    data = smc.fit(y, model, smc.BPF(32), 50, 50, 2, seed=1).to_arviz(predictive=True, draws=20)
    for group in ("prior_predictive", "posterior_predictive"):
        assert abs(data[group]["y"] - data["observed_data"]["y"]).max() < 15
    assert data["prior"]["b"].shape == (1, 20, 2)
