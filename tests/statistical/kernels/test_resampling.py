import numba
import numpy as np
import pytest
from scipy import stats

from smcinfer.kernels import random, resampling


@numba.njit
def offspring(resampler, weights, stream, repeats):
    random.seed_stream(stream, np.uint64(1))
    counts = np.zeros((repeats, weights.size + 1))
    for row in range(repeats):
        resampling.draw_ancestors(resampler, weights, stream)
        for parent in resampler.ancestors[:-1]:
            counts[row, parent] += 1
    return counts[:, :-1]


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
