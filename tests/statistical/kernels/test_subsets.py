import numba
import numpy as np
import pytest

from smcinfer.kernels import random
from smcinfer.kernels.subsets import choose_batch, choose_independently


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
