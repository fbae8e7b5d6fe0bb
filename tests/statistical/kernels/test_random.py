import numpy as np
import pytest
from scipy import stats

from tests.helpers.streams import normal_draws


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
