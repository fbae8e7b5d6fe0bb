"""Small pieces of the guides' arithmetic, each for one float or for a float in each lane."""

from smcinfer.kernels.compiler.jit import inline
from smcinfer.kernels.compiler.lanes import Real, select

MOST_HALVINGS = 30  # of a step that proves too hopeful
HUGE = 1e150  # below which a product of two numbers is finite
_BOUND = 1e7


@inline
def finite_or_zero(value: Real) -> Real:
    return select(abs(value) < HUGE, value, 0.0)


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
    usable = (abs(first) < HUGE) & (abs(second) < HUGE)
    return select(usable, first, 0.0), select(usable, second, 0.0)


@inline
def quadratic(u: Real, slope: Real, curvature: Real) -> Real:
    return u * (slope - 0.5 * curvature * u)
