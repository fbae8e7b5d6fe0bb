"""The stochastic Lorenz 63 system, as in the nudging paper.

dx = (sigma (x1 - x0), rho x0 - x1 - x0 x2, x0 x1 - beta x2) dt + dW
y = 0.8 x0 + N(0, 1), after every 40 Euler steps of 0.001
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.systems import known_start

_STEPS, _DT, _GAIN = 40, 0.001, 0.8
_NOISE_SD, _LOG_TWO_PI = math.sqrt(_DT), math.log(2 * math.pi)


def _move(x: Floats, noise: Floats, out: Floats, sigma: float, rho: float, beta: float) -> None:
    for row in range(3):
        for i in range(out.shape[1]):
            out[row, i] = x[row, i]
    for step in range(_STEPS):
        for i in range(out.shape[1]):
            a, b, c = out[0, i], out[1, i], out[2, i]
            out[0, i] = a + _DT * sigma * (b - a) + _NOISE_SD * noise[3 * step, i]
            out[1, i] = b + _DT * (rho * a - b - a * c) + _NOISE_SD * noise[3 * step + 1, i]
            out[2, i] = c + _DT * (a * b - beta * c) + _NOISE_SD * noise[3 * step + 2, i]


def _observation_mean(x: Floats) -> float:
    return _GAIN * x[0]


def _log_density(x: Floats, y: float) -> float:
    return -0.5 * (_LOG_TWO_PI + (y - _GAIN * x[0]) ** 2)


def _gradient(x: Floats, y: float) -> tuple[float, float, float]:
    return _GAIN * (y - _GAIN * x[0]), 0.0, 0.0


def _observe(x: Floats, rng: np.random.Generator) -> float:
    return _GAIN * x[0] + rng.standard_normal()


class Lorenz63(Model):
    """Three chaotic states, one of them seen. The classic sigma, rho and beta are 10, 28 and 8/3.

    The first observed state is N(start, start_sd^2 I). The default priors are uniform, and the
    parameters are kept within their priors, as the Euler steps diverge far outside.
    """

    def __init__(
        self,
        *,
        start: ArrayLike = (-5.91652, -5.52332, 24.5723),
        start_sd: float = 1.0,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        usual = {
            "sigma": stats.uniform(5, 15),
            "rho": stats.uniform(18, 32),
            "beta": stats.uniform(1, 7),
        }
        super().__init__(
            priors=known_start.with_defaults(priors, **usual),
            fixed=fixed,
            initial=known_start.initial,
            move=_move,
            log_density=_log_density,
            gradient=_gradient,
            observe=_observe,
            observation_mean=_observation_mean,
            observation_cov=1.0,
            linear_observation=True,
            constants=known_start.Constants(start, start_sd, 3),
            state_dim=3,
            noise_dim=3 * _STEPS,
            name="Lorenz 63",
        )
