"""The guide of a scalar state: what it holds, and what the particles read from it.

The best twisted filter draws x[t] in proportion to its move times psi_t(x), the density of the data
from t on (Guarniero, Johansen & Lee 2017). The guide finds psi in a linear Gaussian approximation
of the model around a path. With u = x[t] - path[t], w the parent's u, and e a standard normal:

    log density of y[t]:            value + slope u - curvature u^2 / 2
    move:                           u = drift + persistence w + bend w^2 / 2 + size e
    log density of the later data:  ahead_slope u - ahead_curvature u^2 / 2
    log psi:                        the sum of the two quadratics, h u - J u^2 / 2

Twisted by psi, the noise e is normal with the sd `scale` = (1 + size^2 J)^(-1/2) and the mean

    scale^2 size (h - J (drift + persistence w + bend w^2 / 2)),  a quadratic in w.

`nodes.py` makes the approximation at a path, and `fitting.py` finds psi and the path. All three
are compiled for floats, where one guide spans the series, and for lanes, where `windows.py` moves
it along. A guide depends on the parameters and the data alone, and affects only the variance.
"""

from typing import NamedTuple

from smcinfer.filters.guided.formulas import bounded, quadratic
from smcinfer.kernels.compiler.jit import Floats, inline
from smcinfer.kernels.compiler.lanes import Real, load
from smcinfer.kernels.memory import aligned_zeros

# The planes of `fitted`.
PATH, REACH, INVERSE_REACH = range(3)  # the reach is from the path to the outer nodes
VALUE, SLOPE, CURVATURE = range(3, 6)
AHEAD_SLOPE, AHEAD_CURVATURE = range(6, 8)
SCALE, MEAN, MEAN_SLOPE, MEAN_BEND = range(8, 12)  # of the twisted noise
CARRIED, SHIFT, VARIANCE = range(12, 15)  # of the smoothed law
DIRECTION = VARIANCE + 1  # and on: the unit vector along which several noises move the state
# A reference's columns are the planes up to AHEAD_CURVATURE, and then the log density's skew.
SKEW = AHEAD_CURVATURE + 1
# The planes of `scratch`: the outer nodes; the model's values there; its move from the path
# without noise; and from KICKED on, its move with each noise at 1.
LOW, HIGH, AT_LOW, AT_HIGH, UNKICKED, KICKED = range(6)

_CHUNK = 256  # the numbers that the model is given at once, so that `scratch` stays in the cache


class Guide(NamedTuple):
    """One thread's guide for the times from some `start` on. Row r is for time start + r - 1.

    Attributes:
        fitted: It is shaped (plane, row), or (plane, row, lane). Row 0 holds the time before.
        scratch: The same for one chunk of rows.
        noise: Two planes, each for the noises of one chunk. The first is always zero.
        reference: The guide at other parameters, shaped (time, column), or nothing.
        tolerance: The mismatch between the path and the smoothed law at which it has settled.
        most_rounds: The fits after which it stops, settled or not.
        frozen: Whether the first round takes the log densities' quadratics from the reference.
        steady: Whether the move is linear and the same at all times, and so is probed only once.
    """

    fitted: Floats
    scratch: Floats
    noise: Floats
    reference: Floats
    tolerance: float
    most_rounds: int
    frozen: bool
    steady: bool


def new_reference(times: int) -> Floats:
    return aligned_zeros((times, SKEW + 1))


def new_guide(times: int, noise_dim: int, lanes: int, tolerance: float, most_rounds: int) -> Guide:
    """With one lane it holds plain floats."""
    rows, chunk = 1 + times, _CHUNK // lanes
    rows += (8 - rows) % 16 if lanes == 1 else 0  # or the planes may share one set of the cache
    last_axis = (lanes,) if lanes > 1 else ()
    return Guide(
        aligned_zeros((DIRECTION + noise_dim, rows, *last_axis)),
        aligned_zeros((KICKED + noise_dim, chunk, *last_axis)),
        aligned_zeros((2, noise_dim * chunk, *last_axis)),
        reference=new_reference(0),
        tolerance=tolerance,
        most_rounds=most_rounds,
        frozen=False,
        steady=False,
    )


@inline
def twist_at(fitted: Floats, row: int) -> tuple[Real, ...]:
    """The law of this row's noise, for `twisted_noise`."""
    return (
        load(fitted, PATH, row - 1),
        load(fitted, REACH, row - 1),
        load(fitted, SCALE, row),
        load(fitted, MEAN, row),
        load(fitted, MEAN_SLOPE, row),
        load(fitted, MEAN_BEND, row),
    )


@inline
def twisted_noise(twist: tuple[Real, ...], parent: Real, plain: Real) -> tuple[Real, Real]:
    """A draw from a standard normal one, and its log weight apart from log(scale)."""
    path, reach, scale, mean, mean_slope, mean_bend = twist
    w = parent - path
    near = min(abs(w), 3.0 * reach)  # or a stray particle would feed on its own distance
    twisted = scale * plain + bounded(mean + mean_slope * w + mean_bend * (near * near))
    return twisted, 0.5 * (plain - twisted) * (plain + twisted)


@inline
def ahead_at(fitted: Floats, row: int) -> tuple[Real, Real, Real]:
    """The centre, slope and curvature of the log density of the data after this row."""
    slope, curvature = load(fitted, AHEAD_SLOPE, row), load(fitted, AHEAD_CURVATURE, row)
    return load(fitted, PATH, row), slope, curvature


@inline
def log_ahead(ahead: tuple[Real, Real, Real], x: Real) -> Real:
    path, slope, curvature = ahead
    return bounded(quadratic(x - path, slope, curvature))
