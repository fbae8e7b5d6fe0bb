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

_SMALL_MEAN = 10.0  # below it counts are found by search, and above it by transformed rejection
_LARGEST_COUNT = 2.0**62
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
    return exp(normal(rng, mean, sigma))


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
    return standard_normal(rng) * sqrt(0.5 * df / standard_gamma(rng, 0.5 * df))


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
    if not lam >= 0.0:
        raise DrawError("The model gave rng.poisson a mean that is negative or NaN")
    if lam >= _SMALL_MEAN:
        return _large_poisson(rng, min(float(lam), _LARGEST_COUNT))
    k, u, chance = 0, random(rng), exp(-float(lam))
    while u > chance > 1e-18:  # rounding may leave a remainder that no count can absorb
        k, u = k + 1, u - chance
        chance *= lam / k
    return k


@kernel
def _large_binomial(rng: Any, n: float, p: float) -> int:
    """Algorithm BTRS of Hormann (1993), for p of at most a half."""
    mean, rest = n * p, n * (1.0 - p)
    sd = sqrt(mean * (1.0 - p))
    b = 1.15 + 2.53 * sd
    a, sure = -0.0873 + 0.0248 * b + 0.01 * p, 0.92 - 4.2 / b
    while True:
        u, v = random(rng) - 0.5, random(rng)
        edge = 0.5 - abs(u)
        k = np.floor((2.0 * a / edge + b) * u + mean + 0.5)
        if edge >= 0.07 and v <= sure:
            return int(k)
        if 0.0 <= k <= n:
            # A binomial's probabilities are in proportion to a product of two Poisson ones.
            mode = np.floor((n + 1.0) * p)
            ratio = _log_poisson(k, mean) + _log_poisson(n - k, rest)
            ratio -= _log_poisson(mode, mean) + _log_poisson(n - mode, rest)
            if log(v * (2.83 + 5.1 / b) * sd / (a / (edge * edge) + b)) <= ratio:
                return int(k)


@inline
def _small_binomial(rng: Any, n: float, p: float) -> int:
    u = random(rng)
    if u < 1.0 - n * p:  # which the chance of no success never falls below
        return 0
    k, odds, chance = 0, p / (1.0 - p), exp(n * log1p(-p))
    while u > chance > 1e-18 and k < n:
        u, chance, k = u - chance, chance * (odds * (n - k) / (k + 1)), k + 1
    return k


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
    if not (n > 0.0 and 0.0 < p <= 1.0):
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
