"""A target in the plane, seen by ten signal-strength sensors, as in the nudging paper.

The velocity decays by 0.99 in each step of 0.04, and is driven by white noise of scale `sigma`.
Sensor j reads 10 log10(1 / distance^2 + 1e-9), plus Student-t noise.
"""

import itertools
import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import stats

from smcinfer.errors import require_between
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.systems import known_start

State: TypeAlias = tuple[float, float, float, float]

_SENSORS = np.array(list(itertools.product((130.0, 200.0), (-150.0, -75.0, 0.0, 75.0, 150.0))))
_DT, _DECAY, _FLOOR, _DECIBELS = 0.04, 0.99, 1e-9, 10 / math.log(10)
_GOAL, _PULL, _BRAKE = (140.0, -140.0), 0.0134, 0.0381


def _move(x: Floats, noise: Floats, out: Floats, sigma: float, steered: float) -> None:
    for axis in range(2):
        for i in range(out.shape[1]):
            place, speed = x[axis, i], x[2 + axis, i]
            shared, own = sigma * noise[axis, i], sigma * noise[2 + axis, i]
            control = steered * (_PULL * (_GOAL[axis] - place) - _BRAKE * speed)
            out[axis, i] = place + _DT * speed + (_DT**3 / 3) ** 0.5 * shared
            out[2 + axis, i] = _DECAY * speed + control + _DT**0.5 / 2 * (3**0.5 * shared + own)


def _reading(east: float, north: float, sensor: int) -> float:
    squared = (east - _SENSORS[sensor, 0]) ** 2 + (north - _SENSORS[sensor, 1]) ** 2
    return _DECIBELS * math.log(1 / squared + _FLOOR)


def _observation_mean(x: Floats, out: Floats) -> None:
    for sensor in range(len(out)):
        for i in range(out.shape[1]):
            out[sensor, i] = _reading(x[0, i], x[1, i], sensor)


def _log_density(x: Floats, y: Floats, out: Floats, dof: float, log_peak: float) -> None:
    out.fill(0.0)
    for sensor in range(y.size):
        if not math.isnan(y[sensor]):
            for i in range(out.size):
                square = (y[sensor] - _reading(x[0, i], x[1, i], sensor)) ** 2
                fall = (dof + 1) * math.log1p(square / dof) if dof < math.inf else square
                out[i] += log_peak - 0.5 * fall


def _gradient(x: Floats, y: Floats, dof: float) -> State:
    along_east = along_north = 0.0
    for sensor in range(y.size):
        if not math.isnan(y[sensor]):
            east, north = x[0] - _SENSORS[sensor, 0], x[1] - _SENSORS[sensor, 1]
            squared, error = east**2 + north**2, y[sensor] - _reading(x[0], x[1], sensor)
            score = (1 + 1 / dof) * error / (1 + error**2 / dof)
            factor = -2 * _DECIBELS * score / (squared * (1 + _FLOOR * squared))
            along_east, along_north = along_east + factor * east, along_north + factor * north
    return along_east, along_north, 0.0, 0.0


def _nudge(x: Floats, y: Floats, t: int, parent: Floats, step: float, dof: float) -> State:
    """The sensors say nothing of the velocity, so it is set to explain the nudged position."""
    slope = _gradient(x, y, dof)
    east, north = x[0] + step * slope[0], x[1] + step * slope[1]
    if t == 0:
        return east, north, x[2], x[3]
    return east, north, (east - parent[0]) / _DT, (north - parent[1]) / _DT


def _observe(x: Floats, rng: np.random.Generator, dof: float) -> Floats:
    count = len(_SENSORS)
    noise = rng.standard_t(dof, count) if dof < math.inf else rng.standard_normal(count)
    return noise + [_reading(x[0], x[1], sensor) for sensor in range(count)]


class Tracking(Model):
    """A moving target under heavy-tailed sensors, with a nudge for `NuPF(move="model")`.

    Its one parameter is `sigma`, which is 1 in the paper.

    Args:
        dof: The sensor noise's degrees of freedom. `math.inf` makes it Gaussian, for `EKF`.
        steered: Pull the target towards (140, -140). The paper's data are steered, and its filters
            do not know that.
        start: The first observed position and velocity are N(start, start_sd^2 I).
    """

    def __init__(
        self,
        *,
        dof: float = 1.01,
        steered: bool = False,
        start: ArrayLike = (140.0, 140.0, 50.0, 0.0),
        start_sd: float = 1.0,
        priors: Mapping[str, Any] | None = None,
        fixed: Mapping[str, float] | None = None,
    ) -> None:
        gaussian = dof == math.inf
        noise = stats.norm() if gaussian else stats.t(require_between("dof", dof, 0.0, math.inf))
        settings = {"dof": float(dof), "log_peak": noise.logpdf(0), "steered": float(bool(steered))}
        super().__init__(
            priors=known_start.with_defaults(priors, sigma=stats.lognorm(1)),
            fixed=fixed,
            bounds={"sigma": (0.0, math.inf)},
            initial=known_start.initial,
            move=_move,
            log_density=_log_density,
            gradient=_gradient,
            nudge=_nudge,
            observe=_observe,
            observation_mean=_observation_mean if gaussian else None,
            observation_cov=1.0 if gaussian else None,
            constants=known_start.Constants(start, start_sd, 4, **settings),
            state_dim=4,
            observation_dim=len(_SENSORS),
            state_names=("east", "north", "east_velocity", "north_velocity"),
            name="tracking",
        )
