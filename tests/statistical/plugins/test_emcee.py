import emcee
import numpy as np

import smcinfer as smc
from smcinfer.plugins.emcee import LogProbability, sample
from tests.helpers import allow
from tests.helpers.exact import assert_eurusd_posterior, errors_from_moments, errors_of_draws


def walk(log_probability, walkers, steps, pool=None):
    """Draws by name, from the user's own sampler, without the first 100 steps."""
    sampler = emcee.EnsembleSampler(
        walkers, log_probability.ndim, log_probability, pool=pool, moves=emcee.moves.DEMove()
    )
    sampler.random_state = np.random.RandomState(1).get_state()
    sampler.run_mcmc(log_probability.start(walkers), 100 + steps)
    return dict(zip(log_probability.names, sampler.get_chain(discard=100).T, strict=True))


@allow.short_chains
def test_sample_gives_the_exact_posterior(eurusd, persistent):
    fit = sample(eurusd, persistent, draws=1000, warmup=200, seed=1, workers=1)
    assert_eurusd_posterior(fit.posterior)
    assert fit.posterior.sizes == {"chain": 16, "draw": 1000}
    assert "emcee (exact)" in str(fit)
    assert abs(fit.log_evidence + 489.06) < 4 * np.hypot(fit.log_evidence_error, 0.03)


def test_a_users_sampler_gives_the_exact_posterior_and_the_same_draws_in_a_pool(
    eurusd, persistent, process_pool
):
    log_probability = LogProbability(eurusd, persistent, seed=1)
    alone = walk(log_probability, 16, 1000)
    assert_eurusd_posterior(alone)
    for name, pooled in walk(log_probability, 16, 20, process_pool).items():
        np.testing.assert_array_equal(pooled, alone[name][:, :20])


@allow.short_chains
@allow.noisy_likelihood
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
