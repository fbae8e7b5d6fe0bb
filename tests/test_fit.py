import itertools
import sys

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference import metropolis
from smcinfer.models.priors import Prior
from tests.helpers.exact import EURUSD_POSTERIOR, errors_from_moments

QUICK = {"draws": 150, "warmup": 100, "chains": 2, "seed": 1}


def test_eurusd_matches_the_exact_posterior(eurusd, persistent):
    fit = smc.fit(eurusd, persistent, smc.BPF(100), draws=8000, seed=1, proposal="random-walk")
    for name, (mean, sd) in EURUSD_POSTERIOR.items():
        assert errors_from_moments(fit, name, mean, sd) < 4
        assert fit.summary().loc[name, "mean"] == pytest.approx(mean, abs=0.15 * sd)
        assert fit.summary().loc[name, "sd"] == pytest.approx(sd, rel=0.15)


@pytest.mark.parametrize("proposal", ["independence", "random-walk", {"scale": 0.7}], ids=str)
def test_the_posterior_is_exact_with_few_particles(noise_problem, proposal):
    y, model, *exact = noise_problem
    fit = smc.fit(y, model, smc.BPF(20), draws=15_000, seed=1, workers=1, proposal=proposal)
    assert errors_from_moments(fit, "scale", *exact) < 4


def test_the_exactness_check_notices_a_recomputed_likelihood(noise_problem, monkeypatch):
    run_chain = metropolis.run_chain

    def recomputing(target, proposal, current, iterations, branch, tick):
        chain = metropolis.Chain()
        for k in iterations:
            current = target.evaluate(current.position, hash((*branch, k)) % 2**63)
            (current,) = run_chain(target, proposal, current, range(1), (*branch, k), tick).points
            chain.add(current, current, np.nan)
        return chain

    monkeypatch.setattr(metropolis, "run_chain", recomputing)
    y, model, *exact = noise_problem
    fit = smc.fit(y, model, smc.BPF(20), 5000, 50, seed=1, workers=1, proposal={"scale": 0.7})
    assert errors_from_moments(fit, "scale", *exact) > 4


def errors_from_the_prior(proposal):
    priors = {
        "mu": stats.norm(3, 100),
        "phi": stats.uniform(0.4, 0.05),
        "sigma": stats.gamma(3, scale=0.1),
    }
    model = smc.StochasticVolatility(priors=priors)
    with pytest.warns(smc.SmcinferWarning, match="posterior is the prior"):
        fit = smc.fit([np.nan] * 2, model, smc.BPF(2), seed=1, workers=1, proposal=proposal)
    return max(errors_from_moments(fit, name, d.mean(), d.std()) for name, d in priors.items())


@pytest.mark.parametrize("proposal", ["independence", "random-walk"])
def test_with_no_data_the_prior_comes_back(proposal):
    assert errors_from_the_prior(proposal) < 4


def test_the_prior_check_notices_a_missing_jacobian(monkeypatch):
    monkeypatch.setattr(Prior, "log_jacobian", lambda self, u: 0.0)
    assert errors_from_the_prior("random-walk") > 4


def test_a_rejection_keeps_the_estimate_and_a_seed_repeats_it(small_fit):
    estimates = small_fit.sample_stats["log_likelihood_estimate"].to_numpy()
    accepted = small_fit.sample_stats["accepted"].to_numpy()
    np.testing.assert_array_equal(np.diff(estimates) != 0, accepted[:, 1:])
    last = {name: float(draws[0, -1]) for name, draws in small_fit.posterior.items()}
    loglik = smc.likelihood(small_fit.y, small_fit.model, small_fit.estimator)
    assert loglik(last, int(small_fit.sample_stats["filter_seed"][0, -1])) == estimates[0, -1]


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
    assert long.proposal._to_record() == short.proposal._to_record()
    assert short.warmup_posterior.sizes == {"chain": 2, "draw": 100}


def test_the_pilot_picks_a_count_with_moderate_noise(eurusd, persistent):
    fit = smc.fit(eurusd, persistent, smc.BPF(), **QUICK | {"warmup": 400})
    assert 64 <= fit.estimator.particles <= 512
    assert 0.6 < fit.log_likelihood_sd < 1.6
    assert f"{fit.estimator}, chosen by a pilot run; log-likelihood sd" in str(fit)


def test_too_few_particles_bring_a_suggestion(eurusd, persistent):
    with pytest.warns(smc.SmcinferWarning, match=r"too noisy.*use at least \d+ particles"):
        smc.fit(eurusd, persistent, smc.BPF(5), **QUICK)


def test_parameters_of_very_different_scales_need_no_tuning():
    model = smc.Model(
        priors={"a": stats.norm(0, 1e6), "b": stats.norm(0, 10)},
        initial=lambda: 0.0,
        move=lambda x: x,
        log_density=lambda a, b: -0.5 * (((a - 3e4) / 1e3) ** 2 + ((b - 2) / 1e-4) ** 2),
    )
    fit = smc.fit([0.0], model, smc.BPF(1), draws=3000, seed=1, workers=1)
    assert fit.converged
    assert errors_from_moments(fit, "a", 3e4, 1e3) < 4
    assert errors_from_moments(fit, "b", 2, 1e-4) < 4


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


def test_a_linear_model_can_have_parameters():
    model = smc.LinearGaussian(0, 0, 1, 1, lambda level: level, 0, priors={"level": stats.norm()})
    fit = smc.fit([3.0], model, smc.BPF(1), draws=2000, seed=1, workers=1)
    assert errors_from_moments(fit, "level", 1.5, np.sqrt(0.5)) < 4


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
    monkeypatch.delattr(metropolis, "run_chain")
    with pytest.raises(smc.InputError, match=cause):
        smc.fit(**{"y": eurusd} | arguments)


def test_many_zeros_bring_a_warning(eurusd):
    y = (eurusd[:100] + 1e-3).mask(np.arange(100) < 30, 0.0)
    with pytest.warns(smc.SmcinferWarning, match="30 of the 100 returns are exactly zero"):
        smc.fit(y, smc.StochasticVolatility(fixed={"sigma": 0.3}), smc.BPF(32), **QUICK)


def test_a_terminal_gets_a_progress_bar(eurusd, monkeypatch, capsys):
    monkeypatch.setenv("TTY_COMPATIBLE", "1")
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    smc.fit(eurusd[:30], **QUICK)
    out, err = capsys.readouterr()
    assert not out
    assert all(word in err for word in ("warm-up", "100%", "left"))


@pytest.mark.filterwarnings("error:.*ipywidgets")
def test_a_notebook_without_widgets_gets_no_warning_from_the_bar(eurusd, monkeypatch):
    monkeypatch.setattr("rich.console._is_jupyter", lambda: True)
    monkeypatch.setitem(sys.modules, "ipywidgets", None)
    assert smc.fit(eurusd[:30], **QUICK).finished
