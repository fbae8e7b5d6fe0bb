"""The Kalman update, and the Gaussian view of a model that it works on.

A normal law is written as mean + A u, with u standard normal, and the observation as
prediction + B u + noise. The filters differ only in where the factors A and B come from:
differences, sigma points, an ensemble, or the model's own noise.
"""

import math

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.model_calls import move
from smcinfer.filters.engine.plan import StepError
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, allocating, kernel
from smcinfer.kernels.linalg import blend, cholesky, log_normals, scaled, shift, transpose, whiten
from smcinfer.kernels.matrices import (
    blas_product,
    blas_product_transposed,
    duplicate,
    identity,
    largest,
    log_determinant,
    normal_block,
    repeated,
)
from smcinfer.kernels.memory import copy
from smcinfer.kernels.random import Stream
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

NARROW = 1e-4  # the half-width, in sds, of a difference that stands for a derivative


def missing_parts(model: Model) -> list[str]:
    """What the model lacks for a Gaussian observation."""
    return [n for n in ("observation_mean", "observation_cov") if getattr(model, n) is None]


def gaussian_observation(estimator: Filter, model: Model, linear: bool) -> tuple[str, ...]:
    """`Filter._needs` for a filter that makes Kalman updates."""
    name = type(estimator).__name__
    missing = missing_parts(model)
    if missing:
        raise ModelError(
            f"{name} needs a Gaussian observation, and this model has no {' or '.join(missing)}."
        )
    if linear and not model.linear_observation:
        raise ModelError(f"{name} needs a model with linear_observation=True.")
    return ("observation_mean",)


@kernel
def require_finite(block: Floats) -> None:
    if largest(block) == np.inf:
        raise StepError("The state diverged")


@allocating
def condition(cov: Floats, cross: Floats, errors: Floats, log_densities: Floats) -> None:
    """The Kalman update of anything whose covariance with the observation is `cross`.

    `cov` is the observation's own. Whitens `cross` and the prediction errors, and gives each
    error's log density. The mean then rises by cross' errors, and the covariance falls by
    cross' cross.
    """
    if largest(cov) == np.inf:
        raise StepError("The state diverged, or observation_mean is not finite,")
    root = cholesky(cov)
    if log_determinant(root) == -np.inf:
        raise StepError("The predicted observation's covariance is not positive definite")
    whiten(root, cross)
    log_normals(root, errors, log_densities)


@allocating
def update(
    observation_factor: Floats, noise_cov: Floats, errors: Floats, log_densities: Floats
) -> None:
    """`condition` for u, given B (`observation_factor`).

    Afterwards u has the mean B' errors and the covariance I - B' B, with B as it is left.
    """
    condition(
        blend(1.0, blas_product_transposed(observation_factor, observation_factor), 1.0, noise_cov),
        observation_factor,
        errors,
        log_densities,
    )


@allocating
def draw_noise(
    means: Floats, observation_factor: Floats, sd: float, stream: Stream, log_factors: Floats
) -> Floats:
    """Draws of u after an update. Each log factor gains the log ratio of its old and new laws."""
    size, across = len(means), transpose(observation_factor)
    root = cholesky(blend(1.0, identity(size), -1.0, blas_product(across, observation_factor)))
    log_jacobian = log_determinant(root)
    if log_jacobian == -np.inf:
        raise StepError("The proposal's covariance is not positive definite")
    plain = normal_block(stream, size, log_factors.size, sd)
    noise = blend(1.0, means, 1.0, blas_product(root, plain))
    for row in range(size):
        for i in range(log_factors.size):
            log_factors[i] += 0.5 * (plain[row, i] ** 2 - noise[row, i] ** 2) + log_jacobian / size
    return noise


@allocating
def observed_part(model: BoundModel, t: int, predicted: Floats) -> tuple[Floats, Floats, Floats]:
    """The predictions, the observation and its noise, without the missing entries."""
    rows = [row for row in range(len(predicted)) if not math.isnan(model.y[t + 1, row])]
    size = len(rows)
    present, y, cov = (
        np.zeros((size, predicted.shape[1])),
        np.zeros((size, 1)),
        np.zeros((size, size)),
    )
    for j in range(size):
        copy(predicted[rows[j]], present[j])
        y[j, 0] = model.y[t + 1, rows[j]]
        for k in range(size):
            cov[j, k] = model.observation_cov[rows[j], rows[k]]
    return present, y, cov


@allocating
def errors_at(model: BoundModel, t: int, x: Floats) -> tuple[Floats, Floats]:
    """y less each state's prediction of it, and the noise's covariance."""
    predicted = np.zeros((model.observation_dim, x.shape[1]))
    call_block(model.observation_mean, model.packed, t, model.y, x, predicted, predicted)
    present, y, cov = observed_part(model, t, predicted)
    errors = scaled(-1.0, present)
    shift(errors, 1.0, y)
    return errors, cov


@allocating
def around(mean: Floats, factor: Floats, width: float) -> Floats:
    """The first column of `mean`, then that plus and minus `width` times each of the factor's."""
    size = factor.shape[1]
    points = repeated(mean, 2 * size + 1)
    for row in range(len(points)):
        for k in range(size):
            points[row, 1 + k] += width * factor[row, k]
            points[row, 1 + size + k] -= width * factor[row, k]
    return points


@allocating
def slopes(values: Floats, width: float) -> Floats:
    """Central differences of a function's values at the points of `around`."""
    size, scale = values.shape[1] // 2, 0.5 / width
    out = np.zeros((len(values), size))
    for row in range(len(values)):
        for k in range(size):
            out[row, k] = scale * (values[row, 1 + k] - values[row, 1 + size + k])
    return out


@allocating
def linear_observation_factor(model: BoundModel, t: int, x: Floats, factor: Floats) -> Floats:
    """B for the factor A, if the observation is linear."""
    return slopes(errors_at(model, t, around(x, factor, 1.0))[0], -1.0)


@allocating
def moved(model: BoundModel, t: int, parents: Floats, noise: Floats) -> Floats:
    """On copies, since a model may overwrite what it is given."""
    out = np.zeros(parents.shape)
    move(model, t, duplicate(parents), duplicate(noise), out)
    return out


@allocating
def transition(model: BoundModel, t: int, parents: Floats) -> tuple[Floats, Floats]:
    """Each parent's move without noise, and what a unit of each noise adds to the first's."""
    size = model.noise_dim
    means = moved(model, t, parents, np.zeros((size, parents.shape[1])))
    loading = moved(model, t, repeated(parents, size), identity(size))
    shift(loading, -1.0, means)
    return means, loading


@allocating
def probe(size: int, phase: float) -> Floats:
    """A column with no pattern that a nonlinear function could hide behind."""
    out = np.zeros((size, 1))
    for k in range(size):
        out[k, 0] = 1.7 * math.cos(phase + 2.4 * k)
    return out


@allocating
def is_additive(model: BoundModel, t: int, parents: Floats, means: Floats, loading: Floats) -> bool:
    """Whether a trial noise moves each parent to its mean plus the loading times that noise."""
    noise = probe(model.noise_dim, t + 0.5)
    reached = moved(model, t, parents, repeated(noise, parents.shape[1]))
    require_finite(reached)
    gaps = blend(1.0, reached, -1.0, means)
    shift(gaps, -1.0, blas_product(loading, noise))
    return largest(gaps) <= 1e-8 * (largest(reached) + largest(means) + largest(loading))


@allocating
def transition_law(model: BoundModel, t: int, parents: Floats) -> tuple[Floats, Floats]:
    """The means and the shared Cholesky factor of a transition that has a Gaussian density."""
    means, loading = transition(model, t, parents)
    if not is_additive(model, t, parents, means, loading):
        raise StepError("This filter needs additive Gaussian state noise, which the model lacks")
    root = cholesky(blas_product_transposed(loading, loading))
    if log_determinant(root) == -np.inf:
        raise StepError("The state noise's covariance is not positive definite")
    return means, root
