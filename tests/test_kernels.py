import platform
import re

import numba
import numpy as np
import pytest
from scipy import stats

from smcinfer.kernels import random, resampling, vector_math
from smcinfer.kernels.subsets import choose_batch, choose_independently


@numba.njit
def apply(function, x):
    return np.array([function(value) for value in x])


@numba.njit
def draw(stream, seed, requests, count):
    random.seed_stream(stream, np.uint64(seed))
    out = np.empty((requests, count))
    for row in range(requests):
        draws = random.normals(stream, count)
        for k in range(count):
            out[row, k] = draws[k]
    return out


def normal_draws(seed, requests, count):
    return draw(random.new_stream(count, 1), seed, requests, count)


@numba.njit
def offspring(resampler, weights, stream, repeats):
    random.seed_stream(stream, np.uint64(1))
    counts = np.zeros((repeats, weights.size + 1))
    for row in range(repeats):
        resampling.draw_ancestors(resampler, weights, stream)
        for parent in resampler.ancestors[:-1]:
            counts[row, parent] += 1
    return counts[:, :-1]


RNG = np.random.default_rng(0)
WIDE, NEAR_ONE = np.exp(RNG.uniform(-744, 709, 200_000)), RNG.uniform(0.5, 2, 200_000)
ARGUMENTS = {
    "exp": np.r_[RNG.uniform(-745, 709.7, 200_000), RNG.uniform(-1, 1, 200_000)],
    "log": np.r_[WIDE, NEAR_ONE],
    "log1p": np.r_[WIDE, NEAR_ONE - 1.1, -WIDE[WIDE < 1]],
}


@pytest.mark.parametrize("name", ARGUMENTS)
def test_vector_maths_is_within_three_ulp(name):
    exact = getattr(np, name)(ARGUMENTS[name])
    ours = apply(getattr(vector_math, name), ARGUMENTS[name])
    assert np.max(np.abs(ours - exact) / np.spacing(np.abs(exact))) <= 3


@pytest.mark.parametrize("name", ARGUMENTS)
def test_vector_maths_at_the_edges(name):
    x = np.array([np.nan, np.inf, -np.inf, 0, -0.0, 1, -1, -2, 5e-324, 709.78, 709.79, -745, -746])
    x = np.r_[x, 1e308, -1e308]
    with np.errstate(all="ignore"):
        exact = getattr(np, name)(x)
    np.testing.assert_allclose(apply(getattr(vector_math, name), x), exact, rtol=1e-15)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="reads x86 assembly")
def test_normals_compile_to_vector_instructions():
    normal_draws(0, 1, 1)
    assembly = draw.inspect_asm(draw.signatures[0])
    assert re.search("sqrtpd", assembly)
    assert re.search("divpd", assembly)


def test_each_lane_is_xoshiro256_plus_plus():
    state = np.repeat(np.array([[1], [2], [3], [4]], np.uint64), random.LANES, axis=1)
    out = np.zeros(4 * random.LANES)
    numba.njit(lambda lanes, out: random.fill_words(lanes, out))(state, out)
    published = [41943041, 58720359, 3588806011781223, 3591011842654386]
    assert (published == out.view(np.uint64).reshape(4, -1).T).all()


def test_normals_have_the_normal_distribution_and_tails():
    z = normal_draws(1, 20_000, 1000).ravel()
    assert stats.kstest(z[:2_000_000], "norm").pvalue > 1e-4
    for power, mean, variance in [(1, 0, 1), (2, 1, 2), (3, 0, 15), (4, 3, 96)]:
        assert abs(np.mean(z**power) - mean) < 4 * np.sqrt(variance / z.size)
    for limit in (2, 3, 4, 4.5):
        expected = z.size * stats.norm.sf(limit)
        for tail in (z > limit, z < -limit):
            assert abs(tail.sum() - expected) < 4 * np.sqrt(expected)


@pytest.mark.parametrize("power", [1, 2])
@pytest.mark.parametrize("across", ["lanes", "seeds"])
def test_normals_are_uncorrelated(across, power):
    """Every pair of places in a batch and the next: lanes, Box-Muller partners and time."""
    if across == "lanes":
        z = normal_draws(2, 8000, 1024)
    else:
        z = np.array([normal_draws(seed, 1, 512) for seed in range(16_000)]).reshape(8000, 1024)
    scores = np.corrcoef(z.T**power)[np.triu_indices(1024, 1)] * np.sqrt(len(z))
    assert np.abs(scores).max() < 6  # half a million pairs
    assert scores.var() == pytest.approx(1, abs=0.02)


def test_the_stream_does_not_depend_on_the_size_of_requests():
    whole = normal_draws(3, 1, 7000).ravel()
    for count in (7, 700):
        np.testing.assert_array_equal(normal_draws(3, 7000 // count, count).ravel(), whole)


@pytest.mark.parametrize("scheme", resampling.SCHEMES)
@pytest.mark.parametrize(
    "weights", [[0, 3, 0.2, 0, 1.1, 0.7, 0], [5.0], [1.0] * 6, [1e-90, 0, 3e-90]]
)
def test_resampling_gives_each_particle_its_share(scheme, weights):
    weights, n = np.array(weights), len(weights)
    counts = offspring(
        resampling.new_resampler(scheme, n), weights, random.new_stream(1, n + 1), 40_000
    )
    share = weights / weights.sum()
    assert (counts.sum(axis=1) == n).all()
    assert (counts[:, weights == 0] == 0).all()
    assert (np.abs(counts.mean(axis=0) - n * share) <= 4 * stats.sem(counts) + 1e-12).all()
    if scheme == "multinomial":
        np.testing.assert_allclose(counts.var(axis=0), n * share * (1 - share), rtol=0.06)
    elif scheme == "residual":
        assert (counts >= np.floor(n * share)).all()
    else:
        assert np.abs(counts - n * share).max() < {"systematic": 1, "stratified": 2}[scheme]


@numba.njit
def memberships(stream, batch, repeats):
    random.seed_stream(stream, np.uint64(1))
    taken, out = np.zeros(10, np.uint32), np.zeros(10, np.uint32)
    chosen = np.zeros((repeats, 10))
    for row in range(repeats):
        if batch:
            count = choose_batch(10, 3, stream, taken, out)
        else:
            count = choose_independently(10, 0.3, stream, out)
        for k in range(count):
            chosen[row, out[k]] += 1
    return chosen


@pytest.mark.parametrize(("batch", "together"), [(True, 0.3 * 2 / 9), (False, 0.09)])
def test_subsets_are_uniform(batch, together):
    chosen = memberships(random.new_stream(1, 11), batch, 100_000)
    expected = np.where(np.eye(10), 0.3, together)
    errors = np.sqrt(expected * (1 - expected) / len(chosen))
    assert (np.abs(chosen.T @ chosen / len(chosen) - expected) < 4.5 * errors).all()
