"""An estimator of the user's own, in plain Python, in every method."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.plugins.emcee import LogProbability
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers import allow
from tests.helpers.exact import errors_from_moments

Y = np.random.default_rng(1).normal(1.0, 2**0.5, 12)
MODEL = smc.Model(
    priors={"level": stats.norm()},
    initial=lambda noise, level: level + noise,
    move=lambda noise, level: level + noise,
    log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
)
MEAN, SD = Y.sum() / (len(Y) + 2), (2 / (len(Y) + 2)) ** 0.5
EVIDENCE = stats.multivariate_normal(cov=1 + 2 * np.eye(len(Y))).logpdf(Y)
QUICK = {"draws": 120, "warmup": 60, "chains": 2, "seed": 1}


class Exact(smc.Estimator):
    unbiased = continuous = True

    def log_likelihood(self, y, model, params, seed):
        return -np.sum((y.to_numpy() - params["level"]) ** 2 / 4 + np.log(4 * np.pi) / 2)


class Unknown(Exact):
    unbiased = continuous = False


@dataclass
class Averaging(smc.Estimator):
    particles: int = 50
    unbiased = True

    def log_likelihood(self, y, model, params, seed):
        noise = np.random.default_rng(seed).standard_normal((self.particles, len(y)))
        densities = np.exp(model.log_density(model.move(noise, **params), y.to_numpy()))
        return np.log(densities.mean(axis=0)).sum()


def test_a_fit_has_the_exact_posterior_and_evidence():
    fit = smc.fit(Y, MODEL, Averaging(), draws=1000, warmup=200, seed=1)
    assert errors_from_moments(fit, "level", MEAN, SD) < 4
    assert abs(fit.log_evidence - EVIDENCE) < 4 * fit.log_evidence_error < 0.1
    assert "Averaging(particles=50); log-likelihood sd" in str(fit)
    states = fit.states(paths=200)["x"]
    assert np.abs(states["mean"] - (Y + MEAN) / 2).max() < 4 * states["sd"].max() / 200**0.5


def test_maximum_likelihood_and_the_plugins():
    best = smc.mle(Y, MODEL, Exact(), seed=1)
    assert best.params["level"] == pytest.approx(Y.mean(), abs=2e-3)
    assert best.bse["level"] == pytest.approx((2 / len(Y)) ** 0.5)
    found = SimulatedLikelihoodModel(Y, MODEL, Exact(), seed=1).fit()
    assert found.params[0] == pytest.approx(Y.mean(), abs=2e-3)
    log_posterior = LogProbability(Y, MODEL, Exact())([0.3])
    assert log_posterior == pytest.approx(EVIDENCE + stats.norm.logpdf(0.3, MEAN, SD))


@allow.short_chains
def test_it_is_compared_with_a_built_in_filter():
    table = smc.compare(Y, MODEL, [Exact(), smc.BPF(32)], 400, 50, 2, seed=1).table
    assert list(table.index) == ["Exact()", "BPF(32)"]
    assert (table["shift_level"].abs() < 4 * table["shift_error"]).all()


@allow.short_chains
def test_it_is_saved_under_its_own_name(tmp_path):
    path = tmp_path / "fit.nc"
    fit = smc.fit(Y, MODEL, Averaging(20), **QUICK, checkpoint=path)
    loaded = smc.load(path, MODEL)
    assert (str(loaded), type(loaded.estimator).__name__) == (str(fit), "Averaging")
    with pytest.raises(smc.InputError, match=r"Averaging\(particles=20\), which is your own code"):
        loaded.extend(10)
    with pytest.raises(smc.InputError, match=r"not with Averaging\(particles=50\)"):
        smc.load(path, MODEL, Averaging())
    longer = fit.extend(10).posterior
    assert smc.load(path, MODEL, Averaging(20)).extend(10).posterior.identical(longer)
    settings = QUICK | {"draws": 130, "checkpoint": path, "resume": True}
    assert smc.fit(Y, MODEL, Averaging(20), **settings).posterior.identical(longer)


@allow.short_chains
def test_a_subclass_of_a_built_in_filter_keeps_its_name_and_its_own_likelihood(tmp_path):
    class Renamed(smc.BPF):
        pass

    class Shifted(smc.BPF):
        def log_likelihood(self, y, model, params, seed):
            return super().log_likelihood(y, model, params, seed) + 1

    plain, shifted = (smc.likelihood(Y, MODEL, kind(8)) for kind in (smc.BPF, Shifted))
    assert shifted({"level": 0.0}, seed=1) == plain({"level": 0.0}, seed=1) + 1
    fit = smc.fit(Y, MODEL, Renamed(32), **QUICK, checkpoint=tmp_path / "fit.nc")
    loaded = smc.load(tmp_path / "fit.nc", MODEL)
    assert str(loaded.estimator) == "Renamed(32)"
    assert loaded.extend(5).posterior.identical(fit.extend(5).posterior)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: smc.run_filter(Y, MODEL, {"level": 0}, Exact()), "gives only a likelihood"),
        (lambda: smc.nested(Y, MODEL, Exact()), "gives only a likelihood"),
        (lambda: smc.mle(Y, MODEL, Unknown()), "set continuous = True or unbiased = True"),
    ],
)
def test_it_is_refused_where_more_is_needed(call, cause):
    with pytest.raises(smc.InputError, match=cause):
        call()


@pytest.mark.parametrize("value", [None, math.nan, math.inf, [1.0, 2.0], "1"], ids=str)
def test_a_value_that_is_no_log_likelihood_is_named(value):
    class Broken(smc.Estimator):
        def log_likelihood(self, y, model, params, seed):
            return value

    assert (Broken().unbiased, Broken().continuous) == (False, False)
    with pytest.raises(smc.ModelError, match=r"Broken\(\) must give one number.*level = 0.5"):
        smc.likelihood(Y, MODEL, Broken())({"level": 0.5})
