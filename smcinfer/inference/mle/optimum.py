"""Finding a surface's maximum with any optimiser, and its curvature there."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, optimize

from smcinfer.errors import InputError
from smcinfer.filters.search import climb
from smcinfer.inference.mle.surface import Surface, curvature, gradient
from smcinfer.kernels.compiler.jit import Floats

Optimizer: TypeAlias = str | Callable[..., Any]
# In standard errors, as is everything that the optimiser sees.
GRADIENT_STEP, CURVATURE_STEP, _TOLERANCE = 0.05, 0.4, 0.005
_WORST = 1e10  # stands for zero likelihood, since optimisers stumble on infinity
_NEEDS_NO_GRADIENT = ("nelder-mead", "powell", "cobyla", "cobyqa")
_NEEDS_CURVATURE = ("newton-cg", "dogleg", "trust-ncg", "trust-krylov", "trust-exact")
_TOLERANCES = {"nelder-mead": 1e-3, "powell": 1e-8, "slsqp": 1e-5, "tnc": 1e-4}


class Optimum(NamedTuple):
    position: Floats
    value: float
    succeeded: bool
    message: str
    error: float = 0.0  # of the value, if runs at one position differ


def require_optimizer(optimizer: Optimizer) -> None:
    try:
        if not callable(optimizer):
            optimize.show_options("minimize", optimizer.lower(), disp=False)
    except (ValueError, AttributeError):
        raise InputError(
            "optimizer must be a method of scipy.optimize.minimize or a function, "
            f"not {optimizer!r}."
        ) from None


@contextmanager
def quiet_optimisers() -> Iterator[None]:
    """Results are judged afterwards. Warning filters are global, so only one thread enters."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="scipy")
        warnings.simplefilter("ignore", optimize.OptimizeWarning)
        yield


def maximise(
    function: Callable[[Floats], float], start: Floats, axes: Floats, optimizer: Optimizer
) -> Optimum:
    """Over start + axes @ z, from z = 0."""
    origin, units = np.zeros(axes.shape[1]), np.eye(axes.shape[1])
    first = function(start)
    if not origin.size:
        return Optimum(start, first, True, "")

    def loss(z: Floats) -> float:
        return min(first - function(start + axes @ z), _WORST)

    if callable(optimizer):
        found = optimizer(loss, origin)
    else:
        method = optimizer.lower()
        options: dict[str, Any] = {"tol": _TOLERANCES.get(method, _TOLERANCE)}
        if method not in _NEEDS_NO_GRADIENT:
            options["jac"] = lambda z: gradient(loss, z, GRADIENT_STEP * units) / GRADIENT_STEP
        if method in _NEEDS_CURVATURE:
            options["hess"] = lambda z: (
                -curvature(loss, z, CURVATURE_STEP * units) / CURVATURE_STEP**2
            )
        if method == "nelder-mead":
            options["options"] = {"initial_simplex": np.vstack([origin, units])}
        if method == "l-bfgs-b":
            options["options"] = {"ftol": 1e-7, "maxls": 10}
        found = optimize.minimize(loss, origin, method=method, **options)
    z = np.asarray(getattr(found, "x", found), np.float64)
    if z.shape != origin.shape:
        raise InputError("The optimizer must return the best point, or a result with it as `x`.")
    position, message = start + axes @ z, str(getattr(found, "message", "")).strip()
    return Optimum(position, function(position), bool(getattr(found, "success", True)), message)


def approach(surface: Surface, start: Floats) -> tuple[Floats, Floats]:
    """A position near a maximum, and a rough standard error along each axis."""
    priors = surface.evaluator.parameters.free.values()
    steps = np.array([prior.spread / 4 for prior in priors])
    (first,) = surface.points([tuple(start)], [0])
    near, sds, _ = climb(surface, first, steps, np.random.default_rng(0))
    # A transformed parameter that the data hardly limit would otherwise leap to its bound.
    return np.array(near), np.where(surface.bounded, np.minimum(sds, 1.0), sds)


def holding(axes: Floats, held: list[int]) -> Floats:
    """Axes for the other parameters, with these held."""
    if not axes[held].any():
        return axes
    others: Floats = axes @ linalg.null_space(axes[held])
    others[held] = 0.0
    return others


def standard_axes(surface: Surface, at: Floats, axes: Floats) -> Floats | None:
    """A root of the inverse information within the span of `axes`; None if that is indefinite.

    The second pass steps along the first one's axes, where correlations no longer magnify error.
    """
    for _ in range(2):
        information = curvature(surface, at, CURVATURE_STEP * axes) / CURVATURE_STEP**2
        if not np.isfinite(information).all():
            return None
        values, vectors = np.linalg.eigh(information)
        axes = axes @ vectors / np.sqrt(np.maximum(np.abs(values), 1e-2))
    return axes if np.all(values > 0.05) else None
