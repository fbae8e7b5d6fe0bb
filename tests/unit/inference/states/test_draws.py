import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.problems import PARAMS, fit_at


@allow.short_chains
@allow.noisy_likelihood
@allow.biased_likelihood
def test_smoothing_that_collapses_says_so(eurusd, own_sv):
    model = own_sv(log_density=lambda x, y: -1e8 * np.abs(np.sin(x - y)))
    fit = smc.fit(eurusd[:10], model, smc.BPF(16, resampling="continuous"), 10, 0, 1, seed=1)
    with pytest.warns(smc.SmcinferWarning, match="unreliable: BPF.*collapses at 2015"):
        fit.states(paths=10)


def test_vector_states_keep_their_places():
    model = smc.LinearGaussian(np.eye(2), 0, [1, 0], 1, [1.0, 1e9 + 0.25], 0)
    fit = smc.fit([1.0, 2.0, 0.5], model, smc.BPF(4), 10, 0, 1, seed=1)
    for kind in ("smoothed", "filtered", "predicted"):
        means = fit.states(kind, paths=10).xs("mean", axis=1, level=1)
        assert (means == [1.0, 1e9 + 0.25]).all(axis=None)


@allow.short_series
def test_only_smoothing_looks_ahead(eurusd):
    y = eurusd[:60]
    fits = [fit_at(data, PARAMS) for data in (y, y.mask(np.arange(60) >= 40, 2.5))]
    for kind, unchanged in [("predicted", 41), ("filtered", 40), ("smoothed", 0)]:
        first, second = (fit.volatility(kind)["volatility"].to_numpy() for fit in fits)
        assert np.argmax(first != second) == unchanged


def test_a_saved_fit_filters_a_longer_series(small_fit, eurusd, tmp_path):
    small_fit.save(tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.volatility(), small_fit.volatility())
    longer = loaded.volatility("filtered", y=eurusd[:90])
    pd.testing.assert_frame_equal(longer[:60], small_fit.volatility("filtered"))
    assert loaded.forecast(1, y=eurusd[:90])["origin"].item() == eurusd.index[89]


@allow.short_chains
def test_a_model_that_has_changed_since_the_fit_is_noticed(eurusd, own_sv, tmp_path):
    smc.fit(eurusd[:20], own_sv(), smc.BPF(16), 20, 0, 1, seed=1).save(tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc", own_sv(log_density=lambda x: -x * x))
    with pytest.warns(smc.SmcinferWarning, match="could not be repeated"):
        loaded.states(paths=10)


@allow.short_series
@allow.split_like_return
def test_a_jump_beyond_the_grid_and_the_bootstrap_filter_is_named(eurusd):
    calm = PARAMS | {"sigma": 0.005}
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 lies beyond"):
        fit_at(eurusd[:9], calm).volatility("filtered", y=eurusd[:20].mask(np.arange(20) == 10, 90))
