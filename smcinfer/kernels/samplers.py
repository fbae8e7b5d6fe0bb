"""Single draws from the laws that a model's `rng` offers, under NumPy's names and arguments.

Each particle has a SplitMix64 generator (Steele, Lea & Flood 2014) for the length of one call.
`compiler/generator.py` makes these functions its methods.
"""

import math
from typing import Any

import numpy as np

from smcinfer.kernels.compiler.generator import DrawError, as_methods, next_counter, options_of
from smcinfer.kernels.compiler.jit import inline, kernel
from smcinfer.kernels.random import scramble
from smcinfer.kernels.vector_math import exp, log, log1p, point_on_circle, sqrt, unit_interval

_SMALL_MEAN = 40.0  # below it counts are found by search, and above it by transformed rejection
_RECIPROCALS = 1.0 / np.arange(1, 129)  # as far as a count of a small mean can reach
_POWER_BITS = 10  # a power below 2**10 is taken by squaring, to within 1e-13
_LARGEST_COUNT = 2.0**62
_LARGEST_MEAN = 2.0**63 - 10 * 2.0**31.5  # NumPy's limit, which keeps a Poisson count in 64 bits
_HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
# What Stirling's formula leaves out of log k!, for each small k from 1.
_STIRLING_ERRORS = np.array(
    [math.lgamma(k + 1) - (k + 0.5) * math.log(k) + k - _HALF_LOG_TWO_PI for k in range(1, 16)]
)


@inline
def random(rng: Any) -> float:
    return unit_interval(scramble(next_counter(rng)))


@inline
def uniform(rng: Any, low: float = 0.0, high: float = 1.0) -> float:
    if not 0.0 <= high - low < np.inf:
        raise DrawError("The model gave rng.uniform limits that are reversed or not finite")
    return low + (high - low) * random(rng)


@inline
def standard_exponential(rng: Any) -> float:
    return -log(1.0 - random(rng))


@inline
def exponential(rng: Any, scale: float = 1.0) -> float:
    if scale < 0.0:
        raise DrawError("The model gave rng.exponential a negative scale")
    return scale * standard_exponential(rng)


@inline
def standard_normal(rng: Any) -> float:
    radius = sqrt(2.0 * standard_exponential(rng))
    return radius * point_on_circle(scramble(next_counter(rng)))[0]


@inline
def normal(rng: Any, loc: float = 0.0, scale: float = 1.0) -> float:
    if scale < 0.0:
        raise DrawError("The model gave rng.normal a negative scale")
    return loc + scale * standard_normal(rng)


@inline
def lognormal(rng: Any, mean: float = 0.0, sigma: float = 1.0) -> float:
    if sigma < 0.0:
        raise DrawError("The model gave rng.lognormal a negative sigma")
    return exp(mean + sigma * standard_normal(rng))


@kernel
def _gamma_from_one(rng: Any, shape: float) -> float:
    """The method of Marsaglia & Tsang (2000), for a shape of at least 1."""
    d = shape - 1.0 / 3.0
    c = 1.0 / sqrt(9.0 * d)
    while True:
        z = standard_normal(rng)
        w, u = c * z, 1.0 - random(rng)
        if w > -1.0 and (
            u < 1.0 - 0.0331 * z**4
            or log(u) < 0.5 * z * z + d * (3.0 * log1p(w) - w * (3.0 + w * (3.0 + w)))
        ):
            return d * (1.0 + w) ** 3


@kernel
def standard_gamma(rng: Any, shape: float) -> float:
    if not 0.0 <= shape < np.inf:
        raise DrawError("The model asked for a gamma draw whose shape is negative or not finite")
    if shape >= 1.0:
        return _gamma_from_one(rng, float(shape))
    if shape == 0.0:
        return 0.0
    return _gamma_from_one(rng, shape + 1.0) * exp(-standard_exponential(rng) / shape)


@inline
def gamma(rng: Any, shape: float, scale: float = 1.0) -> float:
    if scale < 0.0:
        raise DrawError("The model gave rng.gamma a negative scale")
    return scale * standard_gamma(rng, float(shape))


@kernel
def beta(rng: Any, a: float, b: float) -> float:
    """A ratio of gamma draws, taken in logarithms because those of small shapes underflow."""
    if not (0.0 < a < np.inf and 0.0 < b < np.inf):
        raise DrawError("The model gave rng.beta a shape that is not positive and finite")
    first = log(_gamma_from_one(rng, a + 1.0)) - standard_exponential(rng) / a
    second = log(_gamma_from_one(rng, b + 1.0)) - standard_exponential(rng) / b
    return 1.0 / (1.0 + exp(second - first))


@inline
def standard_t(rng: Any, df: float) -> float:
    if not 0.0 < df < np.inf:
        raise DrawError("The model gave rng.standard_t a df that is not positive and finite")
    return standard_normal(rng) * sqrt(0.5 * df / standard_gamma(rng, 0.5 * df))


@inline
def _search(u: float, chance: float, growth: float, decay: float) -> int:
    """Inversion, where P(0) = chance and P(k) / P(k - 1) = growth / k - decay.

    It takes four counts at a time, since the cost lies in the chain of products and in branches.
    """
    for k in range(0, _RECIPROCALS.size, 4):
        first = growth * _RECIPROCALS[k] - decay
        second = first * (growth * _RECIPROCALS[k + 1] - decay)
        third = second * (growth * _RECIPROCALS[k + 2] - decay)
        fourth = third * (growth * _RECIPROCALS[k + 3] - decay)
        two = 1.0 + first
        three = two + second
        rest = u - chance * (three + third)
        if rest < 0.0:
            return k + int(u >= chance) + int(u >= chance * two) + int(u >= chance * three)
        u, chance = rest, chance * fourth
    return 0  # rounding may leave a remainder, of about 1e-13, that no count absorbs


@kernel
def _log_poisson(k: float, mean: float) -> float:
    """The log probability of k, in a form that keeps its precision at any mean."""
    if k == 0.0:
        return -mean
    if k <= _STIRLING_ERRORS.size:
        error = _STIRLING_ERRORS[int(k) - 1]
    else:
        error = (1.0 / 12.0 - (1.0 / 360.0 - 1.0 / (1260.0 * k * k)) / (k * k)) / k
    excess = k - mean
    return excess - k * log1p(excess / mean) - 0.5 * log(k) - _HALF_LOG_TWO_PI - error


@kernel
def _large_poisson(rng: Any, mean: float) -> int:
    """Algorithm PTRS of Hormann (1993)."""
    b = 0.931 + 2.53 * sqrt(mean)
    a, height, sure = -0.059 + 0.02483 * b, 1.1239 + 1.1328 / (b - 3.4), 0.9277 - 3.6224 / (b - 2.0)
    while True:
        u, v = random(rng) - 0.5, random(rng)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.43)
        if (edge >= 0.07 and v <= sure) or (
            k >= 0.0 and log(v * height / (a / (edge * edge) + b)) <= _log_poisson(k, mean)
        ):
            return int(k)


@kernel
def poisson(rng: Any, lam: float = 1.0) -> int:
    if not 0.0 <= lam <= _LARGEST_MEAN:
        raise DrawError("The model gave rng.poisson a mean that is negative, NaN or above 9e18")
    if lam >= _SMALL_MEAN:
        return _large_poisson(rng, float(lam))
    return _search(random(rng), exp(-float(lam)), float(lam), 0.0)


@kernel
def _is_under_binomial(log_height: float, k: float, n: float, p: float) -> bool:
    """Whether it is at most log P(k) - log P(mode).

    The normal bounds of Kachitvichyanukul & Schmeiser (1988) settle most cases.
    """
    mean, rest, mode = n * p, n * (1.0 - p), np.floor((n + 1.0) * p)
    away = abs(k - mode)
    precision = 1.0 / (rest * p)
    excess = log_height + 0.5 * away * away * precision
    slack = away * precision * ((away * (away / 3.0 + 0.625) + 1.0 / 6.0) * precision + 0.5)
    if abs(excess) > slack and (away + 1.0) * precision < 0.5:
        return excess < 0.0
    # A binomial's probabilities are in proportion to a product of two Poisson ones.
    at_k = _log_poisson(k, mean) + _log_poisson(n - k, rest)
    return log_height <= at_k - _log_poisson(mode, mean) - _log_poisson(n - mode, rest)


@kernel
def _large_binomial(rng: Any, n: float, p: float) -> int:
    """Algorithm BTRS of Hormann (1993), for p of at most a half."""
    mean = n * p
    sd = sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u, v = random(rng) - 0.5, random(rng)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if (edge >= 0.07) & (v * b <= 0.92 * b - 4.2):
            return int(k)
        height = v * (2.83 * b + 5.1) * sd * edge * edge / (b * (a + b * edge * edge))
        if 0.0 <= k <= n and _is_under_binomial(log(height), k, n, p):
            return int(k)


@inline
def _chance_of_none(n: float, p: float) -> float:
    """(1 - p)^n."""
    if n >= 2**_POWER_BITS:
        return exp(n * log1p(-p))
    bits, square, power = int(n), 1.0 - p, 1.0
    for bit in range(_POWER_BITS):
        power *= square if bits & (1 << bit) else 1.0
        square *= square
    return power


@inline
def _small_binomial(rng: Any, n: float, p: float) -> int:
    u = random(rng)
    if u < 1.0 - n * p:  # which the chance of no success never falls below
        return 0
    odds = p / (1.0 - p)
    return min(_search(u, _chance_of_none(n, p), (n + 1.0) * odds, odds), int(n))


@inline
def binomial(rng: Any, n: float, p: float) -> int:
    trials, chance = float(n), min(float(p), 1.0 - p)
    if not (0.0 <= trials <= _LARGEST_COUNT and trials == np.floor(trials)):
        raise DrawError("The model gave rng.binomial an n that is negative or not a whole number")
    if not 0.0 <= p <= 1.0:
        raise DrawError("The model gave rng.binomial a p that does not lie from 0 to 1")
    if trials * chance < _SMALL_MEAN:
        count = _small_binomial(rng, trials, chance)
    else:
        count = _large_binomial(rng, trials, chance)
    return count if p <= 0.5 else int(trials) - count


@inline
def negative_binomial(rng: Any, n: float, p: float) -> int:
    reach = (1.0 - p) * (n + 10.0 * sqrt(float(n)))
    if not (n > 0.0 and 0.0 < p <= 1.0 and reach <= p * _LARGEST_MEAN):
        raise DrawError("The model gave rng.negative_binomial an n or a p that is out of range")
    return poisson(rng, standard_gamma(rng, float(n)) * (1.0 - p) / p)


@inline
def choice(rng: Any, a: Any, p: Any = None) -> Any:
    """An entry of `a`, or a number below it, with the chances in p if they are given."""
    u, options = random(rng), options_of(a)
    chosen = int(u * len(options))
    if p is not None:
        total, valid = 0.0, len(p) == len(options)
        for k in range(len(p)):
            chosen = k if u >= total and p[k] > 0.0 else chosen
            total, valid = total + p[k], valid and p[k] >= 0.0
        if not (valid and abs(total - 1.0) < 1e-8):
            raise DrawError("The model gave rng.choice a p that is not a chance each, summing to 1")
    for k, option in enumerate(options):  # a compiled range cannot be indexed
        if k == chosen:
            return option
    raise DrawError("The model gave rng.choice nothing to choose from")


METHODS = (
    random, uniform, standard_exponential, exponential, standard_normal, normal, lognormal,
    standard_gamma, gamma, beta, standard_t, poisson, binomial, negative_binomial, choice,
)  # fmt: skip
as_methods(METHODS)
