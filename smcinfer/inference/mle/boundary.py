"""Whether a maximum lies on the boundary.

A transformed parameter levels off towards its bound, wherever the maximum is. So a search that
ends out there shows nothing until the rest of that parameter's range has been looked at.
"""

import numpy as np

from smcinfer.inference.mle.optimum import Optimum
from smcinfer.inference.mle.route import Route
from smcinfer.inference.mle.surface import Surface
from smcinfer.kernels.compiler.jit import Floats

_OUTWARDS = (8.0, 3.0, 1.0)  # on the transformed scale
_ABOUT_THE_MEDIAN = np.arange(-9.0, 9.1, 1.0)
_FLAT, _MOST_RESTARTS = 0.02, 3


def examined(route: Route, best: Optimum, axes: Floats) -> tuple[Optimum, Floats, list[int]]:
    """The maximum, searched for again while a higher point turns up; its axes; and the edges.

    An edge is a parameter along which the likelihood stays as high all the way to one bound.
    """
    surface = route.surface.forgiving()
    bounded: list[int] = np.flatnonzero(surface.bounded).tolist()
    for _ in range(_MOST_RESTARTS):
        level = [k for k in bounded if _level_sides(surface, best, k, 1)]
        start = higher_point(surface, best, level)
        if start is None:
            break
        best, axes = max((best, axes), route.search(start), key=lambda found: found[0].value)
    edges = [
        axis
        for axis in level
        if _level_sides(surface, best, axis, len(_OUTWARDS)) and _matters(surface, best, axis)
    ]
    return best, axes, edges


def higher_point(surface: Surface, best: Optimum, axes: list[int]) -> Floats | None:
    """One that is clearly higher, and differs in one of these parameters alone."""
    if not axes:
        return None
    tried = np.vstack([_across_the_range(surface, best, axis) for axis in axes])
    highest = tried[surface.heights(tried).argmax()]
    value, error = surface.level(highest)
    return highest if value > best.value + margin(best.error, error) else None


def margin(*errors: float) -> float:
    """The largest difference of log-likelihoods that could be chance, or would not matter."""
    return _FLAT + 2.5 * float(np.linalg.norm(errors))


def _moved(best: Optimum, axis: int, values: Floats) -> Floats:
    positions = np.tile(best.position, (len(values), 1))
    positions[:, axis] = values
    return positions


def _across_the_range(surface: Surface, best: Optimum, axis: int) -> Floats:
    around = best.position[axis] + np.r_[_OUTWARDS, np.negative(_OUTWARDS)]
    return _moved(best, axis, np.r_[around, surface.medians[axis] + _ABOUT_THE_MEDIAN])


def _is_as_high(surface: Surface, best: Optimum, position: Floats) -> bool:
    if surface(position) < best.value - _FLAT - 5 * surface.sd:
        return False
    value, error = surface.level(position)
    return value > best.value - margin(best.error, min(error, surface.sd))


def _level_sides(surface: Surface, best: Optimum, axis: int, points: int) -> bool:
    """Whether so many points towards one bound are as high. One that rounds to it counts."""
    for side in (-1, 1):
        tried = _moved(best, axis, best.position[axis] + side * np.array(_OUTWARDS[:points]))
        if all(not surface.is_inside(u) or _is_as_high(surface, best, u) for u in tried):
            return True
    return False


def _matters(surface: Surface, best: Optimum, axis: int) -> bool:
    """A parameter that the likelihood ignores is not on its boundary."""
    tried = _moved(best, axis, surface.medians[axis] + np.array([-4.0, 0.0, 4.0]))
    return not all(_is_as_high(surface, best, position) for position in tried)
