"""The profile likelihood of one parameter, and the interval that it gives.

The interval holds the values whose signed root, r = sqrt(2 (maximum - profile)), is below the
normal quantile z. Simulation error widens it: with the error in standard errors as e, the limit is
z sqrt(1 + e^2) (Ionides, Breto, Park, Smith & King 2017).
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from smcinfer.inference.mle.boundary import higher_point, margin
from smcinfer.inference.mle.optimum import Optimum, holding
from smcinfer.inference.mle.route import Route
from smcinfer.kernels.compiler.jit import Floats

_MOST_STEPS, _CLOSE = 40, 0.003
_AT_A_BOUND, _WELL_BEYOND = 14.0, 4.0  # on the transformed scale, from the median and the estimate
_NEARLY_THERE = 7.0  # from the median, which is far enough to place a maximum
_ENDLESS = 1000.0  # standard errors
_MOST_FURTHER, _FURTHER_STEP = 8, 0.6
_MOST_STRIDES, _FEWEST_POINTS = 16, 9
_FAR = 1.5  # the ratio of signed roots at which an interval misleads


class Point(NamedTuple):
    top: Optimum
    axes: Floats  # across the ridge there
    slope: Floats  # of the ridge, per unit of the parameter


class Profile:
    """All is on the transformed scale. The `edges` are on the boundary, and may come off it.

    Attributes:
        highest: The highest point met, which is the estimate unless that was no maximum.
    """

    def __init__(
        self, route: Route, best: Optimum, axes: Floats, axis: int, edges: Sequence[int] = ()
    ) -> None:
        self._route, self._surface, self._axis = route, route.surface, axis
        self._best = self.highest = best
        self._edges, self._sd = [k for k in edges if k != axis], float(np.linalg.norm(axes[axis]))
        self._origin = Point(best, holding(axes, [axis]), axes @ axes[axis] / self._sd**2)

    def trail(self, reaches: Floats, level: float) -> list[Optimum]:
        """At so many standard errors, on one side; and on until it falls to `level`, if it does."""
        found = [self._origin]
        for reach in reaches:
            found.append(self.beyond(found[-1], self._place(self._origin) + reach * self._sd))
        side = 1 if reaches[-1] > 0 else -1
        step = side * _FURTHER_STEP * self._sd
        for _ in range(_MOST_FURTHER):
            if found[-1].top.value <= level or self._has_run_out(found[-1], side):
                break
            found.append(self.beyond(found[-1], self._place(found[-1]) + step))
            step *= 1.5
        return [point.top for point in found[1:]]

    def survey(self, depth: float) -> tuple[list[Point], list[bool]]:
        """Points in order, down to about `depth` below the top; and whether each side ran out."""
        middle = self.beyond(self._origin, self._place(self._origin))
        below, above = (self._descent(middle, side, depth) for side in (-1, 1))
        points = [*reversed(below), middle, *above]
        floor = max(point.top.value for point in points) - 2 * depth
        high = np.flatnonzero([point.top.value > floor for point in points])
        points = points[high[0] : high[-1] + 1] if len(high) > 1 else points
        while 1 < len(points) < _FEWEST_POINTS:
            widths = [
                (self._place(b) - self._place(a)) * math.exp(min(a.top.value, b.top.value) - floor)
                for a, b in pairwise(points)
            ]
            k = int(np.argmax(widths))
            u = (self._place(points[k]) + self._place(points[k + 1])) / 2
            points.insert(k + 1, self.beyond(points[k], u))
        ends = ((points[0], -1), (points[-1], 1))
        return points, [self._has_run_out(*end, _NEARLY_THERE) for end in ends]

    def _descent(self, last: Point, side: int, depth: float) -> list[Point]:
        """A step that falls too far is taken again shorter, since it may have lost the ridge."""
        found, step, top = [], side * self._sd * math.sqrt(depth / 4), last.top.value
        for _ in range(_MOST_STRIDES):
            point = self.beyond(last, self._place(last) + step)
            fall = last.top.value - point.top.value
            if fall > depth:
                step /= 2
                continue
            found.append(last := point)
            top = max(top, point.top.value)
            if point.top.value < top - depth or self._has_run_out(point, side, _NEARLY_THERE):
                break
            change = abs(fall) - point.top.error
            step *= math.sqrt(depth / 4 / np.clip(change, depth / 16, depth / 2))
        return found

    def end(self, side: int, wanted: float) -> float:
        """Where the signed root first reaches `wanted`. It is infinite if it never does."""
        inner, step, centre = self._origin, 0.6 * wanted * self._sd, self._place(self._origin)
        outer: Point | None = None
        for _ in range(_MOST_STEPS):
            if outer is None and self._has_run_out(inner, side):
                break
            u = self._place(inner) + side * step
            if outer is not None:
                u = self._between(inner, outer, wanted)
            point = self.beyond(inner, u)
            root, rise = self._root(point.top), self._root(point.top) - self._root(inner.top)
            if abs(root - wanted) < max(_CLOSE, 2 * min(point.top.error, 0.3) / wanted):
                return centre + (u - centre) * wanted / root
            if root < wanted:
                step *= min((wanted - root) / max(rise, 1e-9), 2.0)
                inner, outer = point, None if outer and u == self._place(outer) else outer
            elif outer and u == self._place(outer):  # the profile drops at a cliff
                return u
            else:
                outer = point
        return side * math.inf if outer is None else self._place(outer)

    def misleads(self, u: float, wanted: float) -> bool:
        """Whether the signed root at an interval's end is far from what it should be.

        The ridge that the Hessian predicts, and one Newton step, settle most cases cheaply.
        """
        surface, (_, axes, slope) = self._surface, self._origin
        start = self._best.position + (u - self._place(self._origin)) * slope
        sides = surface.heights(np.vstack([start, start + axes.T, start - axes.T])).clip(-1e100)
        above, below = np.split(sides[1:], 2)
        step = (above - below) / 2 / np.maximum(2 * sides[0] - above - below, 0.5)
        nearer = start + axes @ step.clip(-3, 3)
        value, error = surface.level(nearer)
        if value < sides[0] - 3 * surface.sd:
            value, error = surface.level(start)
        else:
            start = nearer
        top, least, most = Optimum(start, value, True, "", error), wanted / _FAR, wanted * _FAR

        def is_beyond(root: float, side: int) -> bool:
            fall = self._best.value - top.value
            return side * (fall - root**2 / 2) > margin(self._best.error, top.error)

        if is_beyond(most, 1) and axes.size:
            top = self._route.maximise(start, axes)[0]
        return is_beyond(least, -1) or is_beyond(most, 1)

    def _place(self, point: Point) -> float:
        return float(point.top.position[self._axis])

    def _root(self, top: Optimum) -> float:
        return math.sqrt(2 * max(self._best.value - top.value, 0.0))

    def _between(self, inner: Point, outer: Point, wanted: float) -> float:
        """Once they are close the outer is tried again, in case its search had left the ridge."""
        near, far = self._place(inner), self._place(outer)
        if abs(far - near) < 0.01 * min(abs(far - self._place(self._origin)), self._sd):
            return far
        low, high = self._root(inner.top), min(self._root(outer.top), 3 * wanted)
        return near + float(np.clip((wanted - low) / (high - low), 0.1, 0.9)) * (far - near)

    def _has_run_out(self, point: Point, side: int, far: float = _AT_A_BOUND) -> bool:
        u, axis = self._place(point), self._axis
        gone = side * (u - self._place(self._origin))
        if not self._surface.bounded[axis]:
            return gone > _ENDLESS * self._sd
        return gone > _WELL_BEYOND and side * (u - self._surface.medians[axis]) > far

    def beyond(self, last: Point, u: float) -> Point:
        """The other parameters follow the ridge so far, or else stay, and are then let go."""
        shift = u - self._place(last)
        ways = np.array([last.slope, np.eye(len(last.slope))[self._axis]])
        starts = last.top.position + shift * ways
        starts[:, self._axis] = u
        top, axes = self._route.maximise(starts[self._surface.heights(starts).argmax()], last.axes)
        if (inside := higher_point(self._surface, top, self._edges)) is not None:
            top, axes = self._route.maximise(inside, self._origin.axes)
        if top.value > self.highest.value:
            self.highest = top
        slope = (top.position - last.top.position) / shift if shift else last.slope
        return Point(top, axes, slope)
