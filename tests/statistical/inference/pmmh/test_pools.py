"""Rotations through a pool of candidates keep the posterior, and their errors are honest."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.guided.batched import BatchedGuidedPF
from smcinfer.inference.importance.mixture import Density
from smcinfer.inference.pmmh.pools import held_rows
from tests.helpers import allow
from tests.helpers.exact import errors_from_moments

CHAINS = 30_000


def after_two_pools(size, uniforms):
    """Chains at equilibrium under N(0, 1), with candidates from N(1, 1.5^2) and noisy weights."""
    rng, shape = np.random.default_rng(size), (CHAINS, 2 * size + 1)
    x, noise = rng.normal(1, 1.5, shape), rng.normal(-0.5, 1, shape)
    x[:, 0], noise[:, 0] = rng.normal(size=CHAINS), rng.normal(0.5, 1, CHAINS)
    weights = stats.norm.logpdf(x) + noise - stats.norm.logpdf(x, 1, 1.5)
    rows = [held_rows(*chain, size) for chain in zip(weights, uniforms(rng, shape), strict=True)]
    held = np.take_along_axis(x, np.array(rows), axis=1)
    return CHAINS**0.5 * max(
        np.abs(held.mean(axis=0)).max(), np.abs(held.var(axis=0) - 1).max() / 2**0.5
    )


@pytest.mark.parametrize("size", [1, 2, 7])
def test_every_draw_from_a_pool_has_the_posterior(size):
    assert after_two_pools(size, np.random.Generator.random) < 4


def test_the_check_notices_a_start_that_is_not_uniform_in_its_arc():
    assert after_two_pools(2, lambda rng, shape: np.full(shape, 0.5)) > 4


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
    density = Density.__call__
    monkeypatch.setattr(Density, "__call__", lambda *given: 0.9 * density(*given))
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
