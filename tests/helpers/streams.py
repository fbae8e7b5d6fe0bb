"""Normal draws from the compiled random stream."""

import numba
import numpy as np

from smcinfer.kernels import random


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
