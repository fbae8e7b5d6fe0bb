"""Jumps in returns, as compiled functions of one particle.

    error = exp(h / 2) eps + B J,    B ~ Bernoulli(chance),    J ~ N(mean, sd^2)

`tails` holds the chance, the mean and the sd. Given a jump, the diffusion's share of the variance
is f = exp(h) / (exp(h) + sd^2), and eps is normal with mean f (error - mean) exp(-h / 2) and
variance 1 - f. Without one, eps is known.
"""

import math
from typing import Any

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.roles import Noises
from smcinfer.models.sv.equations import LOG_TWO_PI
from smcinfer.models.sv.errors import normal
from smcinfer.models.sv.errors.base import Compiled

_LOWEST_STATE = -500.0  # so that no square overflows
_NEGLIGIBLE = -400.0  # a log ratio; one that underflowed would cost a hundred cycles
# Values of the move's second noise that force a jump, and no jump.
BRANCHES = ((-20.0,), (20.0,))
# ndtr(-z) exp(z^2 / 2) / t for t = 4 / (4 + z), interpolated at Chebyshev nodes; highest first.
_NORMAL_TAIL = (
    -0.00565860251449596, 0.024245092286985542, -0.014373729002241974, -0.0818415215015586,
    0.15748355950985285, -0.11962796566927687, 0.12842591083371674, 0.029824693102214243,
    0.08990956662781555, 0.09200054478152911, 0.09988330803026226, 0.09972914348178732,
)  # fmt: skip


def normal_cdf(z: float) -> float:
    """Without branches, and with a relative error below 1e-9 out to twelve sds."""
    t, c = 4.0 / (4.0 + abs(z)), _NORMAL_TAIL
    t4 = (t * t) ** 2
    high = ((c[0] * t + c[1]) * t + c[2]) * t + c[3]
    middle = ((c[4] * t + c[5]) * t + c[6]) * t + c[7]
    low = ((c[8] * t + c[9]) * t + c[10]) * t + c[11]
    tail = ((high * t4 + middle) * t4 + low) * t * np.exp(-0.5 * z * z)
    return tail if z < 0.0 else 1.0 - tail


def _mixture(precision: float, error: float, tails: Floats) -> tuple[float, float, float, float]:
    """The densities without a jump and with one over a common factor, its exponent, and f."""
    share = 1.0 / (1.0 + tails[2] * tails[2] * precision)
    calm = -0.5 * error * error * precision
    jumped = -0.5 * (error - tails[1]) ** 2 * (precision * share)
    ratio = np.exp(max(-abs(calm - jumped), _NEGLIGIBLE))
    without = (1.0 - tails[0]) * (1.0 if calm > jumped else ratio)
    with_jump = tails[0] * np.sqrt(share) * (ratio if calm > jumped else 1.0)
    return without, with_jump, max(calm, jumped), share


def log_density(x: float, error: float, tails: Floats) -> float:
    h = max(x, _LOWEST_STATE)
    without, with_jump, exponent, _ = _mixture(np.exp(-h), error, tails)
    return exponent + np.log(without + with_jump) - 0.5 * (LOG_TWO_PI + h)


def gradient(x: float, error: float, tails: Floats) -> float:
    precision = np.exp(-max(x, _LOWEST_STATE))
    without, with_jump, _, share = _mixture(precision, error, tails)
    calm = error * error * precision - 1.0
    jumped = share * ((error - tails[1]) ** 2 * (precision * share) - 1.0)
    return 0.5 * (without * calm + with_jump * jumped) / (without + with_jump)


def observe(x: float, rng: np.random.Generator, tails: Floats) -> float:
    error = normal.observe(x, rng, tails)
    return error + rng.normal(tails[1], tails[2]) if rng.random() < tails[0] else error


def leverage_move(
    x: float, noise: Noises, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    """The second noise decides whether the last return jumped, given its size."""
    kick, place = noise[0], normal_cdf(noise[1])
    _, first, narrow, chance, second, wide = branch_laws(x, noise, error, drift, sigma, rho, tails)
    jumped = place < chance
    return (second if jumped else first) + np.sqrt(wide if jumped else narrow) * kick


# The three that follow take what that move takes, whether or not they need it.
def branch_share(
    x: float, noise: Noises, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    """The chance of the branch of `BRANCHES` that the noise selects."""
    without, with_jump, _, _ = _mixture(np.exp(-max(x, _LOWEST_STATE)), error, tails)
    chance = (with_jump if noise[1] < 0.0 else without) / (without + with_jump)
    return 0.5 if math.isnan(error) else chance


def branch_laws(
    x: float, noise: Any, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> tuple[float, float, float, float, float, float]:
    """The chance, mean and variance of the next state without a jump, and then with one."""
    scale, seen = np.exp(-0.5 * max(x, _LOWEST_STATE)), not math.isnan(error)
    error, rho = (error if seen else 0.0), (rho if seen else 0.0)
    without, with_jump, _, share = _mixture(scale * scale, error, tails)
    inverse, pull = 1.0 / (without + with_jump), sigma * rho * scale
    return (
        without * inverse,
        drift + pull * error,
        sigma * sigma * (1.0 - rho * rho),
        with_jump * inverse,
        drift + pull * share * (error - tails[1]),
        sigma * sigma * (1.0 - rho * rho * share),
    )


def normal_move(
    x: float, noise: float, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    """With the mean and sd of `leverage_move`."""
    calm, first, narrow, jumped, second, wide = branch_laws(
        x, noise, error, drift, sigma, rho, tails
    )
    variance = calm * narrow + jumped * wide + calm * jumped * (first - second) ** 2
    return calm * first + jumped * second + np.sqrt(variance) * noise


COMPILED = Compiled(log_density, gradient, normal.log_peak, observe, leverage_move, 2)
