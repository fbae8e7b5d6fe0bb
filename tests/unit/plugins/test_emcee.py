import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.plugins.emcee import LogProbability, sample
from tests.helpers import allow
from tests.helpers.paths import SAVED

QUICK = {"warmup": 20, "walkers": 8, "seed": 1}


def test_the_density_is_in_the_parameters_own_units():
    prior = stats.gamma(3)
    model = smc.LinearGaussian(0.7, 1, 1, lambda noise_var: noise_var, 0, 1, {"noise_var": prior})
    y = [0.3, -1.0, 2.0]
    log_probability = LogProbability(y, model, smc.BPF(4096), seed=1)
    for value in (1.0, 4.0):
        loglik = smc.likelihood(y, model, smc.BPF(4096)).estimate({"noise_var": value}, seed=1)
        found = log_probability([value]) - prior.logpdf(value)
        assert abs(found - loglik.log_likelihood) < 4 * loglik.sd
    assert log_probability({"noise_var": 4.0}) == log_probability([4.0])
    assert log_probability([-1.0]) == -np.inf
    with pytest.raises(smc.InputError, match="one value for each of noise_var"):
        log_probability([1.0, 2.0])


def test_format_version_2_opens_and_its_runs_replay():
    fit = smc.load(SAVED / "fit-v2.nc")
    assert (fit.seed, fit.estimator, len(fit.y)) == (1, smc.BPF(32), 20)
    assert fit.posterior.sizes == {"chain": 6, "draw": 30}
    assert "emcee (exact)" in str(fit)
    assert len(fit.volatility(paths=20)) == 20


@allow.short_series
def test_bad_input(eurusd):
    with pytest.raises(smc.InputError, match="spread out"):
        sample(eurusd[:40], start={"mu": -1.0}, **QUICK)
    fixed = smc.StochasticVolatility(fixed={"mu": -1, "phi": 0.9, "sigma": 0.3})
    with pytest.raises(smc.InputError, match="nothing to move"):
        sample(eurusd[:40], fixed, **QUICK)
    with pytest.warns(smc.SmcinferWarning, match="approximate"):
        LogProbability(eurusd[:40], None, smc.NuPF(16), seed=1)
