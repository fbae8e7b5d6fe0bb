import platform
import re

import numba
import numpy as np
import pytest

from smcinfer.kernels import random
from tests.helpers.streams import draw, normal_draws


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


def test_the_stream_does_not_depend_on_the_size_of_requests():
    whole = normal_draws(3, 1, 7000).ravel()
    for count in (7, 700):
        np.testing.assert_array_equal(normal_draws(3, 7000 // count, count).ravel(), whole)
