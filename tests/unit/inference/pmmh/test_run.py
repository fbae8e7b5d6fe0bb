import itertools

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.pmmh import metropolis
from smcinfer.inference.pmmh.proposals.choice import sampler_of
from tests.helpers import allow
from tests.helpers.exact import EURUSD_POSTERIOR

pytestmark = [allow.short_series, allow.short_chains]
QUICK = {"draws": 150, "warmup": 100, "chains": 2, "seed": 1}


def test_a_rejection_keeps_the_estimate_and_a_seed_repeats_it(small_fit):
    estimates = small_fit.sample_stats["log_likelihood_estimate"].to_numpy()
    accepted = small_fit.sample_stats["accepted"].to_numpy()
    np.testing.assert_array_equal(np.diff(estimates) != 0, accepted[:, 1:])
    last = {name: float(draws[0, -1]) for name, draws in small_fit.posterior.items()}
    loglik = smc.likelihood(small_fit.y, small_fit.model, small_fit.estimator)
    assert loglik(last, int(small_fit.sample_stats["filter_seed"][0, -1])) == estimates[0, -1]


@allow.noisy_likelihood
def test_one_seed_gives_the_same_draws_for_any_number_of_workers(eurusd, persistent):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    first = smc.fit(eurusd[:50], persistent, draws=150, warmup=100, workers=1)
    for workers in (2, 4):
        again = smc.fit(eurusd[:50], persistent, None, 150, 100, 4, first.seed, workers)
        assert again.posterior.identical(first.posterior)
    assert len(set(first.posterior["mu"].to_numpy()[:, -1])) == 4
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_the_proposal_is_frozen_after_warm_up(eurusd, persistent):
    short, long = (
        smc.fit(eurusd[:50], persistent, **QUICK | {"draws": draws}) for draws in (150, 400)
    )
    assert long.posterior.isel(draw=slice(150)).identical(short.posterior)
    assert sampler_of(long.proposal).to_record() == sampler_of(short.proposal).to_record()
    assert short.warmup_posterior.sizes == {"chain": 2, "draw": 100}


def test_proposals_of_zero_likelihood_are_rejected(own_sv):
    model = own_sv(log_density=lambda mu: 0.0 if mu > 0.5 else -np.inf)
    assert smc.fit([0.0], model, smc.BPF(2), **QUICK).posterior["mu"].min() > 0.5
    with pytest.raises(smc.InputError, match=r"density was zero.*mu = 0,"):
        smc.fit([0.0], model, smc.BPF(2), start={"mu": 0.0}, **QUICK)


def test_an_error_in_a_chain_reaches_the_user(own_sv):
    model = own_sv(log_density=lambda mu: np.nan if 0.30 < mu < 0.31 else 0.0)
    with pytest.raises(smc.ModelError, match=r"time step 0, with mu = 0\.30"):
        smc.fit([0.0], model, smc.BPF(2), seed=1)


def test_a_given_start_and_proposal_are_used(eurusd, persistent):
    walk = smc.RandomWalk({"sigma": 1e-9, "mu": 1e-9, "phi": 1e-3})
    start = {"mu": 0.5, "phi": 0.7, "sigma": 0.2}
    fit = smc.fit(eurusd[:50], persistent, smc.BPF(50), proposal=walk, start=start, **QUICK)
    assert fit.proposal is walk
    np.testing.assert_allclose(fit.posterior["mu"], 0.5, atol=1e-6)
    assert 1e-4 < fit.posterior["phi"].std() < 0.05


@pytest.mark.parametrize("count", [1, 2, 3])
def test_any_parameters_can_be_fixed(eurusd, count):
    for names in itertools.combinations(EURUSD_POSTERIOR, count):
        model = smc.StochasticVolatility(fixed={name: EURUSD_POSTERIOR[name][0] for name in names})
        fit = smc.fit(eurusd[:30], model, **QUICK)
        assert list(fit.summary().index) == [name for name in EURUSD_POSTERIOR if name not in names]
        assert f"{names[0]} = {EURUSD_POSTERIOR[names[0]][0]}" in str(fit)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"y": [0.5] * 50}, "constant"),
        ({"draws": 0}, "draws must be"),
        ({"warmup": -1}, "warmup must be"),
        ({"chains": 1.5}, "chains must be"),
        ({"seed": -1}, "seed must be"),
        ({"workers": 0}, "workers must be"),
        ({"start": {"phi": 2}}, "phi = 2 is outside"),
        ({"start": [{}]}, "list of 4"),
        ({"proposal": {"mu": 0.1}}, "free parameters are mu, phi, sigma"),
        ({"proposal": "gibbs"}, "proposal must be"),
        ({"estimator": smc.BPF}, "estimator must be a filter"),
        ({"model": "sv"}, "model must be a model"),
    ],
)
def test_bad_input_is_refused_before_sampling(eurusd, monkeypatch, arguments, cause):
    monkeypatch.delattr(metropolis, "_run_task")
    with pytest.raises(smc.InputError, match=cause):
        smc.fit(**{"y": eurusd} | arguments)


@allow.noisy_likelihood
def test_many_zeros_bring_a_warning(eurusd):
    y = (eurusd[:100] + 1e-3).mask(np.arange(100) < 30, 0.0)
    with pytest.warns(smc.SmcinferWarning, match="30 of the 100 returns are exactly zero"):
        smc.fit(y, smc.StochasticVolatility(fixed={"sigma": 0.3}), smc.BPF(32), **QUICK)


def test_a_mode_near_any_chains_start_is_found():
    def log_density(a):
        return np.logaddexp(-0.5 * (a + 1) ** 2, np.log(1e3) - 0.5 * ((a - 2) / 1e-3) ** 2)

    model = smc.Model(
        priors={"a": stats.uniform(-9, 18)},
        initial=lambda: 0.0,
        move=lambda x: x,
        log_density=log_density,
    )
    fit = smc.fit([0.0], model, smc.BPF(1), **QUICK | {"draws": 1000}, start=[{"a": -1}, {"a": 2}])
    assert 0.4 < (abs(fit.posterior["a"] - 2) < 1e-2).mean() < 0.6


def test_a_prior_with_only_an_upper_bound():
    model = smc.LinearGaussian(
        0, 0, 1, 1, lambda level: level, 0, priors={"level": stats.weibull_max(2)}
    )
    assert smc.fit([-1.0], model, **QUICK).posterior["level"].max() < 0
