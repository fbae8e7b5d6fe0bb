"""Each sampler is called as a model calls it, and its draws are the particles of a first step."""

import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.kernels.compiler.jit import compile_function
from smcinfer.kernels.samplers import _is_under_binomial
from tests.helpers import own_models
from tests.helpers.exact import errors_from_unbiased

COUNT, LEVEL = 400_000, 1e-4


def draws(sampler, a=0.0, b=0.0, states=1):
    model = smc.Model(
        fixed={"a": a, "b": b},
        state_dim=states,
        initial=sampler,
        move=lambda x, a, b: x,
        log_density=lambda: 0.0,
    )
    evaluator = bind_filter([0.0], model, smc.BPF(COUNT))
    evaluator.run(model.fixed, seed=1)
    return evaluator.runner_at(model.fixed).particle_set.particles.squeeze()


def assert_counts_follow(found, law):
    """A chi-squared test on cells of equal chance, with the far tails in cells of their own."""
    chances = np.r_[1e-4, 1e-3, np.linspace(0.01, 0.99, 99), 1 - 1e-3, 1 - 1e-4]
    edges = np.unique(law.ppf(chances))
    expected = COUNT * np.diff(np.r_[0, law.cdf(edges), 1])
    observed = np.bincount(np.searchsorted(edges, found), minlength=len(expected))
    assert (found == np.floor(found)).all()
    assert law.support()[0] <= found.min() <= found.max() <= law.support()[1]
    possible = expected > 0
    assert stats.chisquare(observed[possible], expected[possible]).pvalue > LEVEL


@pytest.mark.parametrize(
    ("sampler", "law", "cases"),
    [
        (lambda rng: rng.random(), lambda a, b: stats.uniform(), [(0, 0)]),
        (lambda rng, a, b: rng.uniform(a, b), lambda a, b: stats.uniform(a, b - a), [(-3, 5)]),
        (lambda rng: rng.standard_normal(), lambda a, b: stats.norm(), [(0, 0)]),
        (lambda rng, a, b: rng.normal(a, scale=b), stats.norm, [(2, 1e-3), (-1e6, 50)]),
        (lambda rng, b: rng.exponential(b), stats.expon, [(0, 1e-8), (0, 30)]),
        (lambda rng, b: rng.lognormal(0, b), lambda a, b: stats.lognorm(b), [(0, 2)]),
        (
            lambda rng, a, b: rng.gamma(a, b),
            lambda a, b: stats.gamma(a, scale=b),
            [(0.03, 1), (0.5, 2), (0.999, 1), (1, 3), (2.5, 0.1), (80, 1), (1e12, 1)],
        ),
        (lambda rng, a, b: rng.beta(a, b), stats.beta, [(0.05, 0.5), (1, 1), (300, 2)]),
        (lambda rng, a: rng.standard_t(a), lambda a, b: stats.t(a), [(0.7, 0), (5, 0)]),
    ],
)
def test_continuous_draws_follow_their_laws(sampler, law, cases):
    for a, b in cases:
        assert stats.kstest(draws(sampler, a, b), law(a, b).cdf).pvalue > LEVEL, (a, b)


@pytest.mark.parametrize("mean", [1e-3, 0.4, 3, 17.5, 39.99, 40, 60, 1e3, 1e6, 1e10])
def test_poisson(mean):
    assert_counts_follow(draws(lambda rng, a: rng.poisson(a), mean), stats.poisson(mean))


@pytest.mark.parametrize(
    ("n", "p"),
    [(1, 0.3), (5, 0.9), (79, 0.5), (80, 0.5), (160, 0.26), (100, 0.89), (1023, 0.039),
     (1024, 0.039), (700, 0.3), (22_000, 1e-5), (22_000, 0.002),
     (1e6, 0.999), (1e9, 3e-9), (1e10, 0.4)],
)  # fmt: skip
def test_binomial(n, p):
    assert_counts_follow(draws(lambda rng, a, b: rng.binomial(a, b), n, p), stats.binom(n, p))


def test_the_bounds_that_spare_a_binomial_its_logarithms_never_mislead():
    is_under = compile_function(_is_under_binomial.py_func, no_cpython_wrapper=False)
    for n, p in [(80, 0.5), (81, 0.495), (133, 0.31), (1000, 0.0409), (1e5, 4e-4), (5000, 0.47)]:
        counts = np.arange(min(n, 2 * n * p + 30) + 1)
        ratios = stats.binom.logpmf(counts, n, p) - stats.binom.logpmf(np.floor((n + 1) * p), n, p)
        for k, ratio in zip(counts, ratios, strict=True):
            assert is_under(ratio - 1e-7, k, float(n), p)
            assert not is_under(ratio + 1e-7, k, float(n), p)


@pytest.mark.parametrize(("n", "p"), [(0.3, 0.5), (10, 0.01)])
def test_negative_binomial(n, p):
    found = draws(lambda rng, a, b: rng.negative_binomial(a, b), n, p)
    assert_counts_follow(found, stats.nbinom(n, p))


def test_choice():
    chances = np.array([0.0, 0.2, 0.0, 0.001, 0.799, 0.0])
    found = draws(lambda rng: rng.choice(6, p=chances))
    assert_counts_follow(found, stats.rv_discrete(values=(range(6), chances)))
    assert_counts_follow(
        draws(lambda rng, a: rng.choice(2, p=(1 - a, a)), 0.3), stats.binom(1, 0.3)
    )
    assert_counts_follow(draws(lambda rng: rng.choice(7)), stats.randint(0, 7))


def test_draws_are_independent_of_each_other_and_of_the_noise_and_neighbours():
    found = draws(lambda noise, rng: (noise[2], rng.normal(), rng.normal()), states=3)
    rows = np.vstack([found, np.roll(found, 1, axis=1), np.roll(found, 256, axis=1)])
    for values in (rows, rows**2):
        assert np.abs(np.corrcoef(values) - np.eye(9)).max() < 4.5 / np.sqrt(COUNT)


def test_the_likelihood_of_a_model_of_counts_is_unbiased():
    model, params = own_models.immigration_death(), {"survival": 0.7}
    y = model.simulate(params, 20, seed=1).y
    exact = own_models.immigration_death_exact(y, **params)
    assert errors_from_unbiased(smc.likelihood(y, model, smc.BPF(24)), params, exact, 20_000) < 4
