"""The guide's arithmetic at one time step, for one float or for a float in each lane.

Around the path, with u = x - path and w the parent's u, the guide takes

    log density:  value + slope u - curvature u^2 / 2
    move:         u = drift + persistence w + bend w^2 / 2 + a normal noise of some variance
    log psi:      the density of the data from this time on, as another such quadratic in u
"""

import math

from smcinfer.kernels.compiler.jit import inline
from smcinfer.kernels.compiler.lanes import Real, select

NODE = math.sqrt(3.0)  # the outer Gauss-Hermite nodes, in sds
OVERSHOOT = 2.0  # how far the log density may fall short of its quadratic before a step is halved
MOST_HALVINGS = 30
_HUGE, _BOUND = 1e150, 1e7


@inline
def finite_or_zero(value: Real) -> Real:
    return select(abs(value) < _HUGE, value, 0.0)


@inline
def bounded(value: Real) -> Real:
    """A wild guide must not overflow, nor swamp a weight that it is later taken out of."""
    value = select(value > -_BOUND, value, -_BOUND)
    return select(value < _BOUND, value, _BOUND)


@inline
def parabola(below: Real, middle: Real, above: Real, inverse_reach: Real) -> tuple[Real, Real]:
    """Its first and second derivatives in the middle, or zeros if either is not finite."""
    first = 0.5 * (above - below) * inverse_reach
    second = (above + below - 2.0 * middle) * inverse_reach * inverse_reach
    usable = (abs(first) < _HUGE) & (abs(second) < _HUGE)
    return select(usable, first, 0.0), select(usable, second, 0.0)


@inline
def quadratic(u: Real, slope: Real, curvature: Real) -> Real:
    return u * (slope - 0.5 * curvature * u)


@inline
def pulled_back(
    pull: Real, curvature: Real, shrink: Real, persistence: Real, bend: Real
) -> tuple[Real, Real]:
    """The slope and curvature of log psi in the parent's state.

    `pull` is its slope at the move's mean, and `shrink` its factor on the move's variance.
    """
    bent = curvature * (persistence * persistence) - pull * bend
    return shrink * (pull * persistence), shrink * max(bent, 0.0)
