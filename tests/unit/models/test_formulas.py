import json

import h5py
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.models.priors import from_record, to_record
from tests.helpers import allow
from tests.helpers.paths import SAVED

pytestmark = pytest.mark.skipif(not hasattr(stats, "Normal"), reason="It needs SciPy 1.15.")


def with_prior(prior):
    return smc.StochasticVolatility(priors={"mu": prior})


def test_each_kind_is_rebuilt_with_its_parameters():
    normal, gamma = stats.Normal(mu=1 / 3, sigma=2), stats.make_distribution(stats.chi2)(df=3)
    for prior in [
        normal,
        stats.Normal(),
        stats.Uniform(a=-1, b=4),
        2 * gamma - 1,
        1 / gamma,
        stats.exp(normal),
        stats.truncate(normal, lb=0),
        stats.Mixture([normal, stats.Normal()], weights=[1 / 3, 2 / 3]),
    ]:
        rebuilt = from_record(json.loads(json.dumps(to_record(prior))))
        np.testing.assert_array_equal(rebuilt.logpdf([0.2, 3]), prior.logpdf([0.2, 3]))


@pytest.mark.parametrize("text", ["print(1)", "Normal.__class__", "describe([1])", "9**9**9**9"])
def test_a_formula_is_not_run_as_code(text):
    with pytest.raises(smc.InputError, match="cannot build"):
        from_record({"formula": text})


@allow.short_series
@allow.short_chains
@allow.noisy_likelihood
@pytest.mark.parametrize(
    ("prior", "is_rebuilt"),
    [
        (lambda mean: stats.Normal(mu=mean, sigma=1), True),
        (lambda mean: stats.rv_histogram(([1, 2], [mean - 3, mean, mean + 3])), False),
    ],
)
def test_a_saved_fit_knows_its_prior_from_another(prior, is_rebuilt, eurusd, tmp_path):
    path = tmp_path / "fit.nc"
    smc.fit(eurusd[:20], with_prior(prior(0)), smc.BPF(8), 20, 0, 2, seed=1).save(path)
    with pytest.raises(smc.InputError, match="other priors"):
        smc.load(path, model=with_prior(prior(5)))
    assert smc.load(path, model=with_prior(prior(0))).model is not None
    assert (smc.load(path).model is not None) == is_rebuilt
    with h5py.File(path) as file:
        assert file.attrs["smcinfer_format_version"] >= 3


def test_files_of_both_formats_open_with_such_a_prior():
    model = with_prior(stats.Normal(mu=-1, sigma=2))
    assert smc.load(SAVED / "fit-v1-prior-class.nc", model=model).model is model
    assert smc.load(SAVED / "fit-v3-prior-formula.nc").model.priors["mu"].sigma == 2
