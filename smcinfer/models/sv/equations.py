"""The stochastic-volatility models as functions of the contract, in the conventions of stochvol.

    y[t] = exp(h[t] / 2) sqrt(tau[t]) eps[t]
    h[t+1] = mu + phi (h[t] - mu) + sigma eta[t],    h[0] ~ N(mu, sigma^2 / (1 - phi^2))

With t errors tau ~ InverseGamma(nu / 2, (nu - 2) / 2), so the error has variance 1; otherwise
tau = 1. With leverage eps[t] and eta[t] have correlation rho, so the move is drawn given y[t].
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from smcinfer.kernels.compiler.jit import Floats

_LOG_TWO_PI = math.log(2 * math.pi)
_NODES = hermegauss(16)[0]
_LAST_NODE = float(_NODES[-1])
_NODE_PROBABILITIES = special.ndtr(_NODES)
_INTERPOLATE = np.linalg.inv(np.vander(_NODES / _LAST_NODE))


def initial(noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + sigma / math.sqrt((1.0 - phi) * (1.0 + phi)) * noise


def move(x: float, noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + phi * (x - mu) + sigma * noise


def _squared_error(x: float, y: float) -> float:
    return y * y * np.exp(-x) if y != 0.0 else 0.0  # never 0 * inf


def log_density(x: float, y: float) -> float:
    return -0.5 * (_LOG_TWO_PI + x + _squared_error(x, y))


def gradient(x: float, y: float) -> float:
    return 0.5 * (_squared_error(x, y) - 1.0)


def observe(x: float, rng: np.random.Generator) -> float:
    return np.exp(x / 2) * rng.standard_normal()


def t_constants(nu: float) -> dict[str, Any]:
    return {"log_peak": -special.betaln(nu / 2, 0.5) - 0.5 * math.log(nu - 2)}


def t_log_density(x: float, y: float, nu: float, log_peak: float) -> float:
    return log_peak - 0.5 * (x + (nu + 1.0) * np.log1p(_squared_error(x, y) * (1.0 / (nu - 2.0))))


def t_gradient(x: float, y: float, nu: float) -> float:
    return 0.5 * (nu - (nu + 1.0) * (nu - 2.0) / (nu - 2.0 + _squared_error(x, y)))


def t_observe(x: float, rng: np.random.Generator, nu: float) -> float:
    return np.exp(x / 2) * math.sqrt((nu - 2) / nu) * rng.standard_t(nu)


def _error(x: float, y: float) -> float:
    return y * np.exp(min(-0.5 * x, 300.0))  # finite even where the density has vanished


def _correlated(noise: float, shock: float, rho: float) -> float:
    return noise if math.isnan(shock) else rho * shock + math.sqrt(1.0 - rho * rho) * noise


def leverage_move(
    x: float, noise: float, y_prev: float, mu: float, phi: float, sigma: float, rho: float
) -> float:
    return move(x, _correlated(noise, _error(x, y_prev), rho), mu, phi, sigma)


def t_leverage_constants(nu: float) -> dict[str, Any]:
    """A polynomial that turns a normal draw into a chi draw with nu + 1 degrees of freedom.

    It interpolates the exact quantiles, with a root mean square relative error below 2e-6.
    """
    quantiles = np.sqrt(2 * special.gammaincinv((nu + 1) / 2, _NODE_PROBABILITIES))
    return t_constants(nu) | {"chi": _INTERPOLATE @ quantiles}


def t_leverage_initial(noise: Floats, mu: float, phi: float, sigma: float) -> float:
    return initial(noise[0], mu, phi, sigma)


def _cubic(c: Floats, first: int, z: float) -> float:
    return ((c[first] * z + c[first + 1]) * z + c[first + 2]) * z + c[first + 3]


def t_leverage_move(
    x: float,
    noise: Floats,
    y_prev: float,
    mu: float,
    phi: float,
    sigma: float,
    nu: float,
    rho: float,
    chi: Floats,
) -> float:
    """Given the error e, 1 / tau is a chi-squared with nu + 1 degrees over nu - 2 + e^2."""
    z = min(max(noise[1] * (1.0 / _LAST_NODE), -1.0), 1.0)
    z4 = (z * z) ** 2  # written out, as a loop here would stop the loop over particles vectorising
    root = _cubic(chi, 0, z) * z4 + _cubic(chi, 4, z)
    root = (root * z4 + _cubic(chi, 8, z)) * z4 + _cubic(chi, 12, z)
    error = _error(x, y_prev)
    shock = error * root / np.sqrt(nu - 2.0 + error * error)
    return move(x, _correlated(noise[0], shock, rho), mu, phi, sigma)
