from contextlib import suppress

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import smcinfer as smc
from smcinfer.inference.pmmh.proposals.choice import sampler_of
from tests.helpers import allow
from tests.helpers.paths import SAVED

pytestmark = allow.short_chains
TINY = {"draws": 20, "warmup": 0, "chains": 2}


def in_a_dateutil_zone():
    with suppress(AttributeError):  # pandas 2.2 cannot use the zones of dateutil 4
        yield pd.date_range("2020-03-27", periods=5, tz="dateutil/Europe/Paris")


def round_trip(fit, tmp_path, **options):
    fit.save(tmp_path / "fit.nc")
    return smc.load(tmp_path / "fit.nc", **options)


@allow.short_series
def test_a_fit_comes_back_whole(small_fit, tmp_path):
    loaded = round_trip(small_fit, tmp_path)
    for group in ("posterior", "sample_stats", "warmup_posterior", "warmup_sample_stats"):
        xr.testing.assert_identical(getattr(loaded, group), getattr(small_fit, group))
    pd.testing.assert_series_equal(loaded.y, small_fit.y)
    assert str(loaded) == str(small_fit)
    assert sampler_of(loaded.proposal).to_record() == sampler_of(small_fit.proposal).to_record()
    again = smc.fit(loaded.y, loaded.model, loaded.estimator, 400, 200, 2, loaded.seed)
    assert again.posterior.identical(small_fit.posterior)


@allow.noisy_likelihood
@allow.short_series
@allow.biased_likelihood
@allow.intraday
@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-27", periods=5, tz="Europe/Paris", name="when"),
        pd.date_range("2020-03-27 09:30", periods=5, freq="ms", tz="+05:30"),
        pd.period_range("2020-01", periods=5, freq="M"),
        *in_a_dateutil_zone(),
        pd.date_range("1600-03-27", periods=5, unit="s"),
        pd.DatetimeIndex(np.datetime64("2020-03-27T00:00:00.000000001") + np.arange(5)),
        pd.RangeIndex(5),
        pd.Index(list("abcde")),
    ],
)
def test_labels_priors_and_an_automatic_seed_survive(index, tmp_path):
    y = pd.Series([0.1, -1, np.nan, 2, 0.3], index, name=("Close", "SPY"))
    model = smc.StochasticVolatility(priors={"phi": stats.norm(0.9, scale=0.1)}, fixed={"mu": 0})
    fit = smc.fit(y, model, smc.NuPF(8, 0.2, selection="independent"), **TINY)
    loaded = round_trip(fit, tmp_path)
    pd.testing.assert_series_equal(loaded.y, y, check_freq=False)
    assert (loaded.seed, loaded.estimator, str(loaded)) == (fit.seed, fit.estimator, str(fit))
    assert loaded.model.priors["phi"].std() == 0.1


@allow.noisy_likelihood
def test_a_users_model_is_not_saved_but_can_be_given_back(eurusd, own_sv, tmp_path):
    model = own_sv()
    fit = smc.fit(eurusd[:20], model, smc.BPF(8), **TINY)
    assert round_trip(fit, tmp_path).model is None
    assert round_trip(fit, tmp_path).summary().equals(fit.summary())
    assert round_trip(fit, tmp_path, model=model).model is model
    with pytest.raises(smc.InputError, match="another model"):
        round_trip(fit, tmp_path, model=smc.StochasticVolatility())


def test_format_version_1_opens():
    fit = smc.load(SAVED / "fit-v1.nc")
    assert (fit.seed, fit.estimator, len(fit.y)) == (1, smc.BPF(32), 20)
    assert fit.posterior.sizes == {"chain": 2, "draw": 30}
    assert fit.model.priors["phi"].args == (120, 2)
    assert "mu ~ norm(loc=0, scale=1)" in str(fit)


def test_files_that_cannot_be_loaded(small_fit, tmp_path):
    path = tmp_path / "fit.nc"
    with pytest.raises(smc.InputError, match="no file"):
        smc.load(path)
    small_fit.posterior.to_netcdf(path, engine="h5netcdf")
    with pytest.raises(smc.InputError, match="not saved by smcinfer"):
        smc.load(path)
    small_fit.save(path)
    with h5py.File(path, "r+") as file:
        file.attrs["smcinfer_format_version"] = 99
    with pytest.raises(smc.InputError, match="version 99"):
        smc.load(path)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(smc.InputError, match="damaged"):
        smc.load(path)


def test_a_failed_save_leaves_the_earlier_file(small_fit, tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    (tmp_path / "fit.nc").write_text("earlier")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(smc.InputError, match="No space left"):
        small_fit.save(tmp_path / "fit.nc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
