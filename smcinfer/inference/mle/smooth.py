"""The route for a likelihood that is continuous under a fixed seed: any optimiser will do."""

import math
from collections.abc import Callable

import numpy as np

from smcinfer.filters.pilot import with_noise
from smcinfer.inference.mle import optimum
from smcinfer.inference.mle.crest import crest_of, ridge_lengths
from smcinfer.inference.mle.optimum import CURVATURE_STEP, Optimizer, Optimum, holding
from smcinfer.inference.mle.route import STATIONARY, Route, Summit, stopped_short
from smcinfer.inference.mle.surface import Surface, gradient
from smcinfer.inference.seeds import REPEATS, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.parallel.workers import Workers

USUAL_OPTIMIZER = "L-BFGS-B"
_WANTED_ERROR = 0.06  # in standard errors
_BENT = 7.0  # the fall two standard errors along a ridge, which should be 2
_DEPTH = 0.25  # below the top of such a ridge's profile
_ROUGH = (
    "abnormal",
    "precision",
    "line search",
    "linear search",
    "linesearch",
    "bad approximation",
)


class SmoothRoute(Route):
    """If `choosing`, it takes as many particles as make the simulation error small."""

    def __init__(
        self, surface: Surface, optimizer: Optimizer = USUAL_OPTIMIZER, choosing: bool = False
    ) -> None:
        self.surface, self._optimizer, self._choosing = surface, optimizer, choosing
        self.name = (
            optimizer if isinstance(optimizer, str) else getattr(optimizer, "__name__", "own")
        )

    def search(self, start: Floats) -> tuple[Optimum, Floats]:
        near, sds = optimum.approach(self.surface, start)
        return optimum.maximise(self.surface, near, np.diag(sds), self._optimizer), np.diag(sds)

    def maximise(self, start: Floats, axes: Floats) -> tuple[Optimum, Floats]:
        """The axes are first rescaled, since a ridge widens and narrows along its length."""
        surface, middle = self.surface, self.surface(start)
        if middle == -math.inf:
            return Optimum(start, middle, False, ""), axes
        bends = [2 * middle - surface(start + step) - surface(start - step) for step in axes.T]
        axes = axes / np.sqrt(np.clip(bends, 1 / 16, 16))
        axes = axes / np.abs(axes[surface.bounded]).max(axis=0, initial=1.0)
        return optimum.maximise(surface, start, axes, self._optimizer), axes

    def summit(
        self, best: Optimum, axes: Floats, edges: list[int], repeats: int, pool: Workers
    ) -> Summit:
        root = straight = optimum.standard_axes(self.surface, best.position, holding(axes, edges))
        if straight is not None and (axis := self._bent_ridge(best, straight)) is not None:
            crest = crest_of(self.forgiving(), best, straight, axis, _DEPTH)
            if crest.is_at_bound:
                return self.summit(crest.top, axes, [*edges, axis], repeats, pool)
            best = max(best, crest.top, key=lambda each: each.value)
            straight = optimum.standard_axes(self.surface, best.position, crest.across)
            root = crest.joined(straight)
        shifts, values = self._repeat(best, root, repeats, pool)
        errors = shifts.std(axis=0, ddof=1)
        if self._choosing and root is not None:
            worst = (errors / np.linalg.norm(root, axis=1).clip(1e-300)).max(initial=0.0)
            if worst > _WANTED_ERROR:
                finer = self.surface.using(with_noise(self.surface.evaluator, worst, _WANTED_ERROR))
                best = optimum.maximise(finer, best.position, root, self._optimizer)
                return SmoothRoute(finer, self._optimizer).summit(best, root, edges, repeats, pool)
        problems = self._problems(best, None if root is None else straight)
        return Summit(self, best, root, edges, errors, float(np.std(values, ddof=1)), problems)

    def _bent_ridge(self, best: Optimum, axes: Floats) -> int | None:
        """Its parameter, if straight steps leave it so fast that the Hessian is 10% too large."""
        if axes.shape[1] < 2:
            return None
        axis = int(ridge_lengths(axes).argmax())
        step = 2 * axes @ axes[axis] / np.linalg.norm(axes[axis])
        ends = self.surface.forgiving().heights(best.position + np.array([step, -step]))
        return axis if ends.max() < best.value - _BENT else None

    def _repeat(
        self, best: Optimum, axes: Floats | None, repeats: int, pool: Workers
    ) -> tuple[Floats, list[float]]:
        """Under other seeds: the optimum's shift, by one Newton step, and the likelihood here."""

        def repeat(number: int) -> tuple[Floats, float]:
            seed = next_seed(generator(self.surface.seed, REPEATS, number))
            other = Surface(self.surface.evaluator, seed)
            shift = best.position * np.nan if axes is None else axes @ _slope(other, best, axes)
            return shift, other(best.position)

        shifts, values = zip(*pool.map_each(repeat, range(repeats)), strict=True)
        return np.array(shifts), list(values)

    def _problems(self, best: Optimum, axes: Floats | None) -> list[str]:
        found, distance = [], math.nan
        if axes is None:
            found.append(
                "The Hessian is not negative definite, so this is no strict maximum and there are "
                "no standard errors; the data may not identify every parameter."
            )
        else:
            distance = float(np.linalg.norm(_slope(self.surface, best, axes)))
        # A line search gives up at the surface's own roughness, which is no failure at the top.
        excused = distance < STATIONARY and any(word in best.message.lower() for word in _ROUGH)
        if best.succeeded or excused:
            return found + stopped_short(distance)
        reason = best.message.rstrip(".:") or "it gave no reason"
        return [*found, f"The optimiser failed ({reason})."]


def _slope(function: Callable[[Floats], float], best: Optimum, axes: Floats) -> Floats:
    step = CURVATURE_STEP / 2
    return gradient(function, best.position, step * axes) / step
