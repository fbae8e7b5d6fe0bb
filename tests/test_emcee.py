import json
import pickle
from pathlib import Path

import emcee
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.plugins.emcee import LogProbability, sample
from tests.helpers.exact import assert_eurusd_posterior, errors_from_moments, errors_of_draws

QUICK = {"warmup": 20, "walkers": 8, "seed": 1}


def walk(log_probability, walkers, steps, pool=None):
    """Draws by name, from the user's own sampler, without the first 100 steps."""
    sampler = emcee.EnsembleSampler(
        walkers, log_probability.ndim, log_probability, pool=pool, moves=emcee.moves.DEMove()
    )
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(log_probability.start(walkers), 100 + steps)
    return dict(zip(log_probability.names, sampler.get_chain(discard=100).T, strict=True))


def test_sample_gives_the_exact_posterior(eurusd, persistent):
    fit = sample(eurusd, persistent, draws=1000, warmup=200, seed=1, workers=1)
    assert_eurusd_posterior(fit.posterior)
    assert fit.posterior.sizes == {"chain": 16, "draw": 1000}
    assert "emcee (exact)" in str(fit)
    assert abs(fit.log_evidence + 489.06) < 4 * np.hypot(fit.log_evidence_error, 0.03)


def test_a_users_pooled_sampler_gives_the_exact_posterior(eurusd, persistent, process_pool):
    log_probability = LogProbability(eurusd, persistent, seed=1)
    pooled = walk(log_probability, 16, 1000, process_pool)
    assert_eurusd_posterior(pooled)
    np.testing.assert_array_equal(walk(log_probability, 16, 20)["mu"], pooled["mu"][:, :20])


def test_both_routes_are_exact_with_few_particles(noise_problem):
    y, model, *exact = noise_problem
    fit = sample(y, model, smc.BPF(20), 1500, 100, 32, seed=1, workers=1)
    assert errors_from_moments(fit, "scale", *exact) < 4
    own = walk(LogProbability(y, model, smc.BPF(20), seed=1), 32, 1500)
    assert errors_of_draws(own["scale"], *exact) < 4


def test_the_exactness_check_notices_repeated_randomness(noise_problem, monkeypatch):
    monkeypatch.setattr("smcinfer.plugins.emcee.seed_at", lambda seed, point: seed)
    y, model, *exact = noise_problem
    own = walk(LogProbability(y, model, smc.BPF(20), seed=1), 32, 1500)
    assert errors_of_draws(own["scale"], *exact) > 4


def test_copies_in_a_pool_never_repeat_their_numbers(eurusd, own_sv, process_pool):
    log_probability = LogProbability(eurusd[:30], own_sv(), smc.BPF(16))
    point = [-1.0, 0.95, 0.2]
    found = [*process_pool.map(log_probability, [point] * 40)]
    found += [pickle.loads(pickle.dumps(log_probability))(point) for _ in range(10)]
    assert len(set(found)) == 50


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


def test_draws_do_not_depend_on_how_the_run_is_divided(eurusd, process_pool, tmp_path):
    whole = sample(eurusd[:40], draws=130, workers=1, **QUICK)
    sample(eurusd[:40], draws=30, executor=process_pool, **QUICK).save(tmp_path / "fit.nc")
    pieces = smc.load(tmp_path / "fit.nc").extend(100, workers=2)
    assert pieces.posterior.equals(whole.posterior)
    assert pieces.sample_stats.equals(whole.sample_stats)


@pytest.mark.filterwarnings("error::smcinfer.SmcinferWarning")
def test_format_version_2_opens_and_its_runs_replay():
    fit = smc.load(Path(__file__).parent / "saved" / "fit-v2.nc")
    assert (fit.seed, fit.estimator, len(fit.y)) == (1, smc.BPF(32), 20)
    assert fit.posterior.sizes == {"chain": 6, "draw": 30}
    assert "emcee (exact)" in str(fit)
    assert len(fit.volatility(paths=20)) == 20


def test_bad_input(eurusd):
    with pytest.raises(smc.InputError, match="spread out"):
        sample(eurusd[:40], start={"mu": -1.0}, **QUICK)
    fixed = smc.StochasticVolatility(fixed={"mu": -1, "phi": 0.9, "sigma": 0.3})
    with pytest.raises(smc.InputError, match="nothing to move"):
        sample(eurusd[:40], fixed, **QUICK)
    with pytest.warns(smc.SmcinferWarning, match="approximate"):
        LogProbability(eurusd[:40], None, smc.NuPF(16), seed=1)


def test_the_command_line_gives_what_python_gives(run, eurusd):
    _, out, _ = run(
        "fit eurusd --end 2015-02 --sampler emcee --draws 40 --warmup 20 --seed 1 --json"
    )
    expected = sample(eurusd[:"2015-02"], draws=40, warmup=20, seed=1).summary()
    assert json.loads(out)["summary"]["phi"]["mean"] == expected.loc["phi", "mean"]
