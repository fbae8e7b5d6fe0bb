"""The Lorenz 96 system, with drift (x[j+1] - x[j-2]) x[j-1] - x[j] + forcing around a ring.

States 0, 2, 4, ... are seen. The two papers differ in all else:
nudging:  10 Euler steps of 0.002 with unit diffusion; y = x + N(0, 1)
implicit: a Runge-Kutta step of 0.01, then noise; y = x + sin(x) + noise; both of variance 1/12
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from smcinfer.errors import InputError, require_choice, require_count
from smcinfer.kernels.compiler.jit import Floats, entry_point
from smcinfer.models.model import Model
from smcinfer.models.support import WHOLE_LINE
from smcinfer.models.systems import known_start

_EULER_STEPS, _EULER_DT, _RUNGE_KUTTA_DT = 10, 0.002, 0.01
_UNIFORM_SD = math.sqrt(1 / 12)


@entry_point  # so that simulation, which runs a model as Python, is quick in any dimension
def _advance(
    base: Floats, dt: float, x: Floats, forcing: float, sd: float, noise: Floats, out: Floats
) -> None:
    """out = base + dt drift(x) + sd noise"""
    size = len(x)
    for row in range(size):
        ahead, behind, further = x[row + 1 - size], x[row - 1], x[row - 2]
        for i in range(out.shape[1]):
            drift = (ahead[i] - further[i]) * behind[i] - x[row, i] + forcing
            out[row, i] = base[row, i] + dt * drift + sd * noise[row, i]


def _euler(x: Floats, noise: Floats, out: Floats, forcing: float) -> None:
    size, spare, source = len(x), np.empty(out.shape), x
    for step in range(_EULER_STEPS):
        target = out if (_EULER_STEPS - step) % 2 else spare
        kicks = noise[step * size : (step + 1) * size]
        _advance(source, _EULER_DT, source, forcing, _EULER_DT**0.5, kicks, target)
        source = target


def _runge_kutta(x: Floats, noise: Floats, out: Floats, forcing: float) -> None:
    first, second, third = np.empty(out.shape), np.empty(out.shape), np.empty(out.shape)
    _advance(x, _RUNGE_KUTTA_DT / 2, x, forcing, 0.0, noise, first)
    _advance(x, _RUNGE_KUTTA_DT / 2, first, forcing, 0.0, noise, second)
    _advance(x, _RUNGE_KUTTA_DT, second, forcing, 0.0, noise, third)
    for row in range(len(x)):
        for i in range(out.shape[1]):
            first[row, i] = (first[row, i] + 2 * second[row, i] + third[row, i] - x[row, i]) / 3
    _advance(first, _RUNGE_KUTTA_DT / 6, third, forcing, _UNIFORM_SD, noise, out)


def _runge_kutta_uniform(x: Floats, noise: Floats, out: Floats, forcing: float) -> None:
    uniform = np.empty(out.shape)
    for row in range(len(x)):
        for i in range(out.shape[1]):
            uniform[row, i] = 0.5 * math.erf(noise[row, i] / 2**0.5) / _UNIFORM_SD
    _runge_kutta(x, uniform, out, forcing)


def _seen(value: float, sine: float) -> float:
    return value + math.sin(value) if sine else value


def _observation_mean(x: Floats, out: Floats, sine: float) -> None:
    for row in range(len(out)):
        for i in range(out.shape[1]):
            out[row, i] = _seen(x[2 * row, i], sine)


def _log_density(x: Floats, y: Floats, out: Floats, sine: float, variance: float) -> None:
    constant, precision = math.log(2 * math.pi * variance), 1 / variance
    out.fill(0.0)
    for row in range(y.size):
        if not math.isnan(y[row]):
            for i in range(out.size):
                out[i] -= 0.5 * (constant + precision * (y[row] - _seen(x[2 * row, i], sine)) ** 2)


def _uniform_log_density(x: Floats, y: Floats, out: Floats, sine: float) -> None:
    out.fill(0.0)
    for row in range(y.size):
        for i in range(out.size):
            if abs(y[row] - _seen(x[2 * row, i], sine)) > 0.5:
                out[i] = -math.inf


def _gradient(x: Floats, y: Floats, out: Floats, sine: float, variance: float) -> None:
    out.fill(0.0)
    for row in range(y.size):
        if not math.isnan(y[row]):
            for i in range(out.shape[1]):
                value = x[2 * row, i]
                slope = 1.0 + math.cos(value) if sine else 1.0
                out[2 * row, i] = slope * (y[row] - _seen(value, sine)) / variance


def _observe(x: Floats, rng: np.random.Generator, sine: float, variance: float) -> Floats:
    return rng.normal(x[::2] + sine * np.sin(x[::2]), math.sqrt(variance))


def _observe_uniform(x: Floats, rng: np.random.Generator) -> Floats:
    return x[::2] + np.sin(x[::2]) + rng.uniform(-0.5, 0.5, x[::2].shape)


class Lorenz96(Model):
    """A ring of chaotic states, every other one seen. Its one parameter is `forcing`.

    Args:
        version: The paper whose settings to follow: "nudging" (forcing 8) or "implicit" (5).
        errors: "normal"; or "uniform", from which the implicit paper simulates its data.
        start: The first observed state is N(start, start_sd^2 I); by default, around zero.
    """

    def __init__(
        self,
        dimension: int = 40,
        version: str = "nudging",
        *,
        errors: str = "normal",
        start: ArrayLike | None = None,
        start_sd: float = 1.0,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        size = require_count("dimension", dimension, 4)
        require_choice("version", version, ("nudging", "implicit"))
        require_choice("errors", errors, ("normal", "uniform"))
        implicit = version == "implicit"
        variance = _UNIFORM_SD**2 if implicit else 1.0
        parts: dict[str, Any] = {
            "move": _runge_kutta if implicit else _euler,
            "log_density": _log_density,
            "gradient": _gradient,
            "observe": _observe,
            "observation_mean": _observation_mean,
            "observation_cov": variance,
            "linear_observation": not implicit,
        }
        if errors == "uniform":
            if not implicit:
                raise InputError('Uniform errors belong to version="implicit".')
            parts = {
                "move": _runge_kutta_uniform,
                "log_density": _uniform_log_density,
                "observe": _observe_uniform,
            }
        first = np.zeros(size) if start is None else start
        super().__init__(
            priors=known_start.with_defaults(priors, forcing=stats.uniform(2, 10)),
            fixed=fixed,
            bounds={"forcing": WHOLE_LINE},
            initial=known_start.initial,
            constants=known_start.Constants(
                first, start_sd, size, sine=float(implicit), variance=variance
            ),
            state_dim=size,
            observation_dim=(size + 1) // 2,
            noise_dim=size if implicit else _EULER_STEPS * size,
            name=f"Lorenz 96 ({version})",
            **parts,
        )
