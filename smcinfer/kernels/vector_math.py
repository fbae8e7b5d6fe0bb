"""Branch-free exp, log, roots, sine and cosine that inline into a loop and let it vectorise.

Each reduces its argument to a short interval and evaluates a polynomial there. The coefficients
are Chebyshev interpolants (`mpmath.chebyfit`) of the function named above them, lowest first.
"""

from typing import Any

import numpy as np

from smcinfer.kernels.compiler.bits import from_bits, multiply_add, square_root, to_bits
from smcinfer.kernels.compiler.jit import inline

# (exp(r) - 1 - r) / r^2 for |r| <= ln(2) / 2
_EXP = (
    0.5000000000000001, 0.16666666666666669, 0.04166666666662413, 0.008333333333330062,
    0.0013888888917213717, 0.00019841269863053618, 2.4801521295954376e-05,
    2.7557268459997064e-06, 2.7620088445409746e-07, 2.510038549551032e-08,
)  # fmt: skip
# (2 atanh(s) / s - 2) / s^2, in s^2, for |s| <= 3 - 2 sqrt(2)
_LOG = (
    0.666666666666667, 0.39999999999899444, 0.2857142862600327, 0.22222211130259878,
    0.18182889455674947, 0.15331710618210773, 0.14616585424888623,
)  # fmt: skip
# sin(q pi / 2) / q, in q^2, for |q| <= 1/2
_SIN = (
    1.5707963267948966, -0.6459640975062443, 0.07969262624604301, -0.004681754132340976,
    0.0001604411507421909, -3.59864335298231e-06, 5.633933781537854e-08,
)  # fmt: skip
# (cos(q pi / 2) - 1) / q^2, in q^2, for |q| <= 1/2
_COS = (
    -1.2337005501361697, 0.2536695079010467, -0.02086348076331121, 0.0009192602741831558,
    -2.520203677046026e-05, 4.710609726757823e-07, -6.321256869628588e-09,
)  # fmt: skip

_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10  # k * high is exact
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
_SMALLEST_NORMAL = 2.0**-1022
_MANTISSA_BITS = np.uint64(52)
_MANTISSA = np.uint64(2**52 - 1)
_ONE = np.float64(1.0).view(np.uint64)
_ROOT_HALF = np.float64(0.5**0.5).view(np.uint64)
_TWO_TO_52 = np.float64(2.0**52).view(np.uint64)
_INVERSE_ROOT_START = np.uint64(0x5FE6EB50C7B537A9)  # Robertson (2012)
_SIGN = np.uint64(2**63)


@inline
def _degree_six(c: tuple[float, ...], x: float) -> float:
    """Estrin's scheme: its dependency chain is half as long as Horner's."""
    x2 = x * x
    low = multiply_add(multiply_add(c[3], x, c[2]), x2, multiply_add(c[1], x, c[0]))
    high = multiply_add(c[6], x2, multiply_add(c[5], x, c[4]))
    return multiply_add(high, x2 * x2, low)


@inline
def exp(x: float) -> float:
    x = -746.0 if x < -746.0 else x  # written so that NaN passes through
    x = 710.0 if x > 710.0 else x
    rounded = multiply_add(x, _LOG2_E, _ROUNDER + 2046.0)
    k = rounded - (_ROUNDER + 2046.0)
    r = multiply_add(k, -_LN2_LOW, multiply_add(k, -_LN2_HIGH, x))
    c, r2 = _EXP, r * r
    r4 = r2 * r2
    low = multiply_add(multiply_add(c[3], r, c[2]), r2, multiply_add(c[1], r, c[0]))
    middle = multiply_add(multiply_add(c[7], r, c[6]), r2, multiply_add(c[5], r, c[4]))
    series = multiply_add(multiply_add(multiply_add(c[9], r, c[8]), r4, middle), r4, low)
    # 2^k as two factors, so that overflow and gradual underflow come out right.
    biased = to_bits(rounded)
    half = biased >> np.uint64(1)
    first, second = from_bits(half << _MANTISSA_BITS), from_bits((biased - half) << _MANTISSA_BITS)
    return multiply_add(multiply_add(series, r2, r), first, first) * second


@inline
def log_of_normal_number(x: float, exponent_shift: float) -> float:
    """log(x 2^shift) for a positive, finite x that is not subnormal."""
    bits = to_bits(x) + (_ONE - _ROOT_HALF)
    k = from_bits((bits >> _MANTISSA_BITS) | _TWO_TO_52) - (2.0**52 + 1023.0 - exponent_shift)
    f = from_bits((bits & _MANTISSA) + _ROOT_HALF) - 1.0
    s = f / (2.0 + f)
    s2 = s * s
    # log(1 + f) = 2 atanh(s) = 2 s + s^3 P(s^2), and 2 s = f - s f.
    correction = multiply_add(s, multiply_add(s2, _degree_six(_LOG, s2), -f), k * _LN2_LOW)
    return multiply_add(k, _LN2_HIGH, f + correction)


@inline
def log(x: float) -> float:
    subnormal = x < _SMALLEST_NORMAL
    result = log_of_normal_number(x * (2.0**54 if subnormal else 1.0), -54.0 if subnormal else 0.0)
    result = result if x < np.inf else x
    result = -np.inf if x == 0.0 else result
    return np.nan if x < 0.0 else result


@inline
def log1p(x: float) -> float:
    rounded = 1.0 + x
    lost = (x - (rounded - 1.0)) / rounded  # first-order term for what the sum rounded away
    return log(rounded) + (lost if abs(lost) < 1.0 else 0.0)


@inline
def sqrt(x: float) -> float:
    return square_root(x)


def inverse_root(x: Any) -> Any:
    """For a model's functions, and a positive, finite x. Compiled, it is `newton_inverse_root`."""
    return 1.0 / np.sqrt(x)


@inline
def newton_inverse_root(x: float) -> float:
    """A root and a division take twice as long. Halving the exponent gives a start within 4%."""
    found, half = from_bits(_INVERSE_ROOT_START - (to_bits(x) >> np.uint64(1))), -0.5 * x
    for _ in range(4):
        found *= multiply_add(half * found, found, 1.5)
    return found


@inline
def unit_interval(word: np.uint64) -> float:
    """The top 52 bits as a number in [0, 1)."""
    return from_bits((word >> np.uint64(12)) | _ONE) - 1.0


@inline
def point_on_circle(word: np.uint64) -> tuple[float, float]:
    """A uniform point of the unit circle from a uniform word.

    The top 52 bits give an angle within 45 degrees of the x axis. Two other bits reflect it in
    the y axis and in the diagonal, which tiles the circle with no range reduction.
    """
    q = unit_interval(word) - 0.5
    q2 = q * q
    sine = q * _degree_six(_SIN, q2)
    cosine = multiply_add(q2, _degree_six(_COS, q2), 1.0)
    cosine = from_bits(to_bits(cosine) ^ ((word << np.uint64(52)) & _SIGN))
    swap = (word << np.uint64(53)) >= _SIGN
    return (sine if swap else cosine), (cosine if swap else sine)
