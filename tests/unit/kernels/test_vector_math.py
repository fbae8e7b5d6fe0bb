import numba
import numpy as np
import pytest

from smcinfer.kernels import vector_math


@numba.njit
def apply(function, x):
    return np.array([function(value) for value in x])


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


def test_the_inverse_root_is_within_three_ulp_for_every_normal_number():
    x = np.r_[WIDE[WIDE > 1e-307], NEAR_ONE]
    exact = 1 / np.sqrt(x.astype(np.longdouble))
    ours = apply(vector_math.newton_inverse_root, x)
    assert np.max(np.abs(ours - exact) / np.spacing(ours)) <= 3
    assert np.isnan(apply(vector_math.newton_inverse_root, np.array([np.nan, -np.nan]))).all()
