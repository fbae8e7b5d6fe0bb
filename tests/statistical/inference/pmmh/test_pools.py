"""Rotations through a pool of candidates keep the posterior, and their errors are honest."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.inference.pmmh import prefetching
from smcinfer.inference.pmmh.scan import Slots, scan
from tests.helpers import allow
from tests.helpers.exact import errors_from_moments

CHAINS = 200_000


def after_one_pool(size, run_scan):
    """Chains at equilibrium under N(0, 1), with candidates from N(1, 1.5^2) and noisy weights."""
    rng, shape = np.random.default_rng(size), (CHAINS, size + 1)
    x, noise = rng.normal(1, 1.5, shape), rng.normal(-0.5, 1, shape)
    x[:, 0], noise[:, 0] = rng.normal(size=CHAINS), rng.normal(0.5, 1, CHAINS)
    numbers = np.zeros(shape, np.int64)
    slots = Slots(
        walking=np.zeros(shape, bool),
        log_uniforms=np.log(rng.random(shape)),
        log_posteriors=stats.norm.logpdf(x) + noise,
        log_densities=stats.norm.logpdf(x, 1, 1.5),
        log_hastings=np.zeros(shape),
        versions=numbers,
        origins=numbers,
        held=numbers.copy(),
        wanted=np.zeros(shape, bool),
    )
    run_scan(slots, 1, np.empty(101))
    held = np.take_along_axis(x, slots.held[:, 1:], axis=1)
    return CHAINS**0.5 * max(
        np.abs(held.mean(axis=0)).max(), np.abs(held.var(axis=0) - 1).max() / 2**0.5
    )


@pytest.mark.parametrize("size", [1, 2, 7])
def test_every_draw_from_a_pool_has_the_posterior(size):
    assert after_one_pool(size, scan) < 4


def test_the_check_notices_a_start_that_is_not_uniform_in_its_arc():
    def from_the_middle(slots, *rest):
        slots.log_uniforms[:] = np.log(0.5)
        scan(slots, *rest)

    assert after_one_pool(2, from_the_middle) > 4


def bent_model():
    """One observation of a skewed state, so that a single particle's estimate is noisy."""
    return smc.Model(
        priors={"level": stats.norm()},
        initial=lambda noise, level: level + 1.5 * noise,
        move=lambda x: x,
        log_density=lambda x, y: -0.5 * (x + y * y * np.exp(-x)),
    )


def exact_moments():
    level, x = np.linspace(-8, 8, 801)[:, None], np.linspace(-12, 20, 3201)
    joint = (
        stats.norm.pdf(level) * stats.norm.pdf(x, level, 1.5) * np.exp(-0.5 * (x + 9 * np.exp(-x)))
    )
    mean = np.average(level[:, 0], weights=joint.sum(axis=1))
    return mean, np.average((level[:, 0] - mean) ** 2, weights=joint.sum(axis=1)) ** 0.5


def test_a_batched_fit_is_exact_with_one_particle():
    fit = smc.fit([3.0], bent_model(), BatchedGuidedPF(1), draws=50_000, seed=1)
    assert fit.log_likelihood_sd > 0.1
    assert errors_from_moments(fit, "level", *exact_moments()) < 4


def test_the_check_notices_weights_without_the_proposals_density(monkeypatch):
    def forgetful(slots, *rest):
        scan(slots._replace(log_densities=0.9 * slots.log_densities), *rest)

    monkeypatch.setattr(prefetching, "scan", forgetful)
    fit = smc.fit([3.0], bent_model(), BatchedGuidedPF(1), draws=50_000, seed=1)
    assert errors_from_moments(fit, "level", *exact_moments()) > 4


@allow.short_chains
def test_the_reported_monte_carlo_error_is_the_real_one():
    mean, _ = exact_moments()
    model, settings = bent_model(), {"draws": 500, "warmup": 200, "workers": 1}
    rows = [
        smc.fit([3.0], model, BatchedGuidedPF(2), seed=seed, **settings).summary().iloc[0]
        for seed in range(100)
    ]
    scores = np.array([(row["mean"] - mean) / row["mcse_mean"] for row in rows])
    assert stats.chi2(100).ppf(1e-4) < scores @ scores < stats.chi2(100).isf(1e-4)
