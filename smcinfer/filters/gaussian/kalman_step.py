"""One step of a bank of Kalman filters, each kept in a column of the particles.

A column holds a point, the variances that count towards the reported sd, and a covariance. After
its update a filter keeps its mean, or is scattered about it (the implicit filter), or serves as an
importance proposal (EPF and UPF).
"""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density
from smcinfer.filters.engine.plan import Plan, StepError
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.kernels.compiler.jit import Floats, allocating, inline, kernel
from smcinfer.kernels.linalg import blend, cholesky, log_normals
from smcinfer.kernels.matrices import (
    blas_product,
    blas_product_transposed,
    column_of,
    duplicate,
    log_determinant,
    normal_block,
)
from smcinfer.kernels.random import Stream
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


class _Settings(NamedTuple):
    linear: bool
    unscented: bool
    width: float  # of the points around a mean, in sds
    scatter: float  # in sds
    proposing: bool


def carried_rows(states: int) -> int:
    return states * (states + 1)


def plan(
    model: Model, form: str, spread: float = 0.0, proposing: bool = False, alone: bool = False
) -> Plan:
    """`form` is "linear", "extended" or "unscented"."""
    widths = {"linear": 1.0, "extended": gaussian.NARROW, "unscented": math.sqrt(model.state_dim)}
    settings = _Settings(
        form == "linear", form == "unscented", widths[form], math.sqrt(spread), proposing
    )
    return Plan(_LOOP, settings, model.state_dim, self_resampling=alone, draw=_draw)


@allocating
def _law(settings: _Settings, values: Floats) -> tuple[Floats, Floats]:
    """The mean and a factor of the covariance, from values at the points of `around`."""
    mean = column_of(values, 0)
    if not settings.unscented:
        return mean, gaussian.slopes(values, settings.width)
    # The centre has weight 0 in the mean and 2 in the covariance; the others share a weight of 1.
    outer, factor = values.shape[1] - 1, np.zeros(values.shape)
    scale = 1.0 / math.sqrt(outer)
    for row in range(len(values)):
        total = 0.0
        for k in range(outer):
            total += values[row, 1 + k]
        middle = mean[row, 0] = total / outer
        for k in range(outer + 1):
            factor[row, k] = scale * (values[row, k] - middle)
        factor[row, 0] = math.sqrt(2.0) * (values[row, 0] - middle)
    return mean, factor


@allocating
def _predict(
    settings: _Settings, model: BoundModel, t: int, point: Floats, cov: Floats
) -> tuple[Floats, Floats]:
    root = cholesky(cov)
    reached, loading = gaussian.transition(model, t, gaussian.around(point, root, settings.width))
    mean, factor = _law(settings, reached)
    cov = blend(
        1.0, blas_product_transposed(factor, factor), 1.0, blas_product_transposed(loading, loading)
    )
    gaussian.require_finite(cov)
    if settings.linear:
        away = gaussian.probe(len(point), t + 2.0)
        start = blend(1.0, point, 1.0, blas_product(root, away))
        expected = blend(1.0, mean, 1.0, blas_product(factor, away))
        if not gaussian.is_additive(model, t, start, expected, loading):
            raise StepError("Kalman needs a linear move (EKF and UKF do not), and this one bends")
    return mean, cov


@allocating
def _correct(
    settings: _Settings, model: BoundModel, t: int, mean: Floats, cov: Floats, log_term: Floats
) -> tuple[Floats, Floats]:
    points = gaussian.around(mean, cholesky(cov), settings.width)
    errors, noise_cov = gaussian.errors_at(model, t, points)
    error, error_factor = _law(
        settings, errors
    )  # an error falls as its prediction rises, so this is -B
    gaussian.update(error_factor, noise_cov, error, log_term)
    pull = blas_product_transposed(_law(settings, points)[1], error_factor)
    return (
        blend(1.0, mean, -1.0, blas_product(pull, error)),
        blend(1.0, cov, -1.0, blas_product_transposed(pull, pull)),
    )


@allocating
def _propose(
    model: BoundModel, t: int, parent: Floats, mean: Floats, cov: Floats, stream: Stream
) -> tuple[Floats, float]:
    """A draw from N(mean, cov), and its exact log weight."""
    expected, noise_root = gaussian.transition_law(model, t, parent)
    draw = normal_block(stream, len(mean), 1, 1.0)
    if not is_observed(model, t):
        return blend(1.0, expected, 1.0, blas_product(noise_root, draw)), 0.0
    root, logs = cholesky(cov), np.zeros((3, 1))
    if log_determinant(root) == -np.inf:
        raise StepError("The proposal's covariance is not positive definite")
    away = blas_product(root, draw)
    point = blend(1.0, mean, 1.0, away)
    log_density(model, t, point, logs[0])
    log_normals(noise_root, blend(1.0, point, -1.0, expected), logs[1])
    log_normals(root, duplicate(away), logs[2])
    return point, logs[0, 0] + logs[1, 0] - logs[2, 0]


@kernel
def _read(particles: Floats, i: int, point: Floats, cov: Floats) -> None:
    size = len(point)
    for row in range(size):
        point[row, 0] = particles[row, i]
        for k in range(size):
            cov[row, k] = particles[(row + 2) * size + k, i]


@kernel
def _store(point: Floats, cov: Floats, counted: bool, particles: Floats, i: int) -> None:
    size = len(point)
    for row in range(size):
        particles[row, i] = point[row, 0]
        particles[size + row, i] = max(cov[row, row], 0.0) if counted else 0.0
        for k in range(size):
            particles[(row + 2) * size + k, i] = cov[row, k]


@allocating
def _draw(particles: Floats, i: int, out: Floats, sample: int, stream: Stream) -> None:
    """A state from the law that a column stands for. A proposal's covariance is no part of it."""
    size = len(out)
    point, cov = np.zeros((size, 1)), np.zeros((size, size))
    _read(particles, i, point, cov)
    away = blas_product(cholesky(cov), normal_block(stream, size, 1, 1.0))
    for row in range(size):
        counted = particles[size + row, i] > 0.0
        out[row, sample] = point[row, 0] + (away[row, 0] if counted else 0.0)


@allocating
def _advance(
    settings: _Settings,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> None:
    size = model.state_dim
    for i in range(log_factors.size):
        parent, cov, log_factors[i] = np.zeros((size, 1)), np.zeros((size, size)), 0.0
        if t:
            _read(parents, i, parent, cov)
        point, cov = _predict(settings, model, t, parent, cov)
        if is_observed(model, t):
            point, cov = _correct(settings, model, t, point, cov, log_factors[i : i + 1])
        if settings.proposing:
            point, log_factors[i] = _propose(model, t, parent, point, cov, stream)
        elif settings.scatter > 0.0 and (t == 0 or is_observed(model, t)):
            # Over a gap no update would take the scatter back, and it would pile up.
            away = blas_product(cholesky(cov), normal_block(stream, size, 1, settings.scatter))
            point = blend(1.0, point, 1.0, away)
        gaussian.require_finite(point)
        _store(point, cov, not settings.proposing, particles, i)


@inline
def _step(
    settings: _Settings,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    _advance(settings, model, t, parents, particles, log_factors, stream)
    return is_observed(model, t)


_LOOP = filtering_loop(_step)
