"""What all stochastic-volatility models share, as compiled functions of one particle.

    y[t] = exp(h[t] / 2) eps[t]
    h[t+1] = mu + phi (h[t] - mu) + sigma eta[t],    h[0] ~ N(mu, sigma^2 / (1 - phi^2))

With leverage eta[t] = rho shock[t] + sqrt(1 - rho^2) noise, where the error's law says what the
shock of eps[t] is. So the move is drawn given y[t].
"""

import math

import numpy as np

from smcinfer.models.roles import Noises

LOG_TWO_PI = math.log(2 * math.pi)


# A standardised error stays finite, even where its density has all but vanished. A density that
# uses one must stop at the same h, or its factor exp(-h / 2) would grow without bound.
LEAST_LOG_VARIANCE = -600.0


def initial(noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + sigma / math.sqrt((1.0 - phi) * (1.0 + phi)) * noise


def initial_of_two_noises(noise: Noises, mu: float, phi: float, sigma: float) -> float:
    return initial(noise[0], mu, phi, sigma)


def move(x: float, noise: float, mu: float, phi: float, sigma: float) -> float:
    return mu + phi * (x - mu) + sigma * noise


def squared_error(h: float, error: float) -> float:
    return error * error * np.exp(-h) if error != 0.0 else 0.0  # never 0 * inf


def standardised(h: float, error: float) -> float:
    return error * np.exp(-0.5 * max(h, LEAST_LOG_VARIANCE))


def correlated(noise: float, shock: float, rho: float) -> float:
    return noise if math.isnan(shock) else rho * shock + math.sqrt(1.0 - rho * rho) * noise
