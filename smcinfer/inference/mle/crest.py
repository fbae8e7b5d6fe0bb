"""The top of one parameter's profile, for where the log-likelihood is no parabola.

A ridge that bends looks like a peak to anything that steps along straight lines, and a transformed
parameter levels off near its bound. A profile follows both. So its maximum and its curvature are
taken from a curve through its points, as in Ionides, Breto, Park, Smith & King (2017).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from smcinfer.inference.mle.optimum import Optimum, holding
from smcinfer.inference.mle.profile import Profile
from smcinfer.inference.mle.route import Route
from smcinfer.kernels.compiler.jit import Floats

_REFITS, _FINE = 200, 40
_LEVEL = 0.01  # a smaller fall from the top to an end is none
_WORST_ERROR = 0.6  # of the top's place, in standard errors


class Crest(NamedTuple):
    """All is on the transformed scale.

    Attributes:
        across: Axes for the other parameters.
        along: A step of one standard error along the ridge, if the profile falls to both sides.
        error: The simulation error of the top's place, in those steps.
        is_at_bound: Whether the profile is as high at one bound, and lower towards the other.
    """

    top: Optimum
    across: Floats
    along: Floats | None
    error: float
    is_at_bound: bool

    def joined(self, across: Floats | None) -> Floats | None:
        """A root of the whole covariance, from one of that across the ridge."""
        if self.along is None or across is None:
            return None
        return np.column_stack([self.along, across])


def ridge_lengths(axes: Floats) -> Floats:
    """Each parameter's standard error over that with the others held; 0 if it is held itself."""
    free, lengths = axes.any(axis=1), np.linalg.norm(axes, axis=1)
    lengths[free] *= np.linalg.norm(np.linalg.inv(axes[free]), axis=0)
    return lengths


def crest_of(route: Route, best: Optimum, axes: Floats, axis: int, depth: float) -> Crest:
    """From points of the profile that lie up to about `depth` below its top."""
    profile, bounded = Profile(route, best, axes, axis), bool(route.surface.bounded[axis])
    points, ran_out = profile.survey(depth)
    positions = np.array([point.top.position for point in points])
    fine = np.linspace(0, len(points) - 1, _FINE * (len(points) - 1) + 1)
    grid = np.interp(fine, range(len(points)), positions[:, axis])
    # A likelihood is smooth in the distance from a bound, and in the reciprocal towards infinity.
    others = [special.expit(grid), np.exp(grid - grid[-1]), np.exp(grid[0] - grid)]
    places, curves = _curves([point.top for point in points], [grid, *others * bounded])

    k = int(curves[0].argmax())
    falls = curves[:, [k]] - curves[:, [0, -1]]
    fallen = falls[0] > _LEVEL + 2 * falls.std(axis=0)
    if not fallen.any():
        return Crest(best, holding(axes, [axis]), None, math.nan, False)
    bend = -np.polyval(np.polyder(np.polyfit(places, curves[0], 3), 2), places[k])
    error = float(places[curves.argmax(axis=1)].std() * math.sqrt(abs(bend)))
    top = profile.beyond(points[round(fine[k])], grid[k])
    if not (fallen.all() and bend > 0 and error < _WORST_ERROR):
        at_bound = bounded and not fallen.all() and np.all(fallen | ran_out)
        return Crest(top.top, top.axes, None, math.nan, bool(at_bound))

    sd = 1 / math.sqrt(bend)
    ends = np.clip(places[k] + np.array([-sd, sd]) / 2, places[0], places[-1])
    secants = [np.diff(np.interp(ends, places[::_FINE], each)).item() for each in positions.T]
    along = np.array(secants) / (ends[1] - ends[0])
    along[axis] = (grid[k + 1] - grid[k - 1]) / (places[k + 1] - places[k - 1])
    return Crest(top.top, top.axes, sd * along, error, False)


def _curves(points: list[Optimum], scales: list[Floats]) -> tuple[Floats, Floats]:
    """The grid on the scale that suits a cubic best, from 0 to 1, and that cubic's values there.

    Further rows repeat both the choice and the fit, with the points' errors drawn afresh.
    """
    levels = np.array([point.value for point in points])
    places = [(each - each[0]) / (each[-1] - each[0] or 1.0) for each in scales]
    terms = np.array([np.vander(each, 4) for each in places])
    smoothers = terms @ np.linalg.pinv(terms[:, ::_FINE])

    def fitted(rows: Floats) -> tuple[Floats, Floats]:
        curves = rows @ smoothers.transpose(0, 2, 1)
        return curves, ((curves[..., ::_FINE] - rows) ** 2).sum(axis=-1)

    misfits = fitted(levels[None])[1][:, 0]
    scatter = misfits.min() / max(len(points) - 4, 1)
    sd = math.sqrt(max(scatter, np.mean([point.error**2 for point in points])))
    errors = np.random.default_rng(0).normal(0, sd, (_REFITS, len(points)))
    curves, refits = fitted(np.vstack([levels, levels + errors]))
    return places[misfits.argmin()], curves[refits.argmin(axis=0), range(_REFITS + 1)]
