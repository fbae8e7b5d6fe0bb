"""Derivatives of a simulated log-likelihood in the parameters' own units.

The differences are taken on the transformed scale, in steps sized by the standard errors.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from smcinfer.inference.mle import optimum
from smcinfer.inference.mle.optimum import CURVATURE_STEP, GRADIENT_STEP
from smcinfer.inference.mle.surface import Surface, curvature, gradient
from smcinfer.kernels.compiler.jit import Floats


class Derivatives:
    """Points are the values of the free parameters, in order. `typical` is one near the top."""

    def __init__(self, surface: Surface, typical: Mapping[str, float]) -> None:
        self.surface = surface
        self._near, self._sds = optimum.approach(surface, surface.position_of(typical))

    def position(self, point: Sequence[float] | Floats) -> Floats:
        return self.surface.position_of(dict(zip(self.surface.supports, point, strict=True)))

    def gradient(self, point: Floats, function: Callable[[Floats], Any] | None = None) -> Floats:
        """Of the surface; or of another function of the position, with parameters last."""
        at, steps = self.position(point), GRADIENT_STEP * self._sds
        with np.errstate(all="ignore"):  # beside a point of zero likelihood there is none
            rises = gradient(function or self.surface, at, np.diag(steps))
            return rises.T / (steps * self.surface.slopes(at))

    def hessian(self, point: Floats) -> Floats:
        at, slope, steps = self.position(point), self.gradient(point), CURVATURE_STEP * self._axes

        def levelled(position: Floats) -> float:
            """With no slope at the point, the transform adds no curvature of its own."""
            values = self.surface.values_at(position)
            tilt = slope @ [values[name] for name in self.surface.supports]
            return self.surface(position) - float(tilt)

        inverse = np.linalg.inv(self.surface.slopes(at)[:, None] * steps)
        return -inverse.T @ curvature(levelled, at, steps) @ inverse

    @cached_property
    def _axes(self) -> Floats:
        axes = optimum.standard_axes(self.surface, self._near, np.diag(self._sds))
        return np.diag(self._sds) if axes is None else axes
