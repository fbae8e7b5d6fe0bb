"""The pre-smoothed update for an observation with additive Gaussian noise.

Under a linear observation each kernel gets a Kalman update. Otherwise half of the noise is added
to each particle's predicted observation, which then counts as a part of the state that is seen
linearly through the other half.
"""

import math
from typing import NamedTuple

import numpy as np

from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, propagate
from smcinfer.filters.gaussian.update import condition, observed_part
from smcinfer.filters.smoothed.bandwidth import for_gaussian_observation
from smcinfer.kernels import mixture_draws
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, allocating, inline, kernel
from smcinfer.kernels.lattice import Lattice, draw_scalar_mixture, new_lattice
from smcinfer.kernels.linalg import (
    add_product,
    blend,
    centre,
    filled,
    loop_product,
    scaled,
    shift,
    transpose,
    weighted_sum,
)
from smcinfer.kernels.memory import aligned_zeros, copy, fill
from smcinfer.kernels.random import Stream, uniforms
from smcinfer.kernels.resampling import SCHEMES, Resampler, draw_ancestors, gather, new_resampler
from smcinfer.kernels.weights import normalise, total_of
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


class GaussianWorkspace(NamedTuple):
    bandwidth: float  # NaN to choose it at each step
    shrunk: bool  # if not, the kernels are centred on the particles themselves
    augmented: bool
    continuous: bool
    lattice: Lattice
    resampler: Resampler
    predicted: Floats  # (observation, particle)


def new_workspace(
    model: Model, particles: int, b: float, resampling: str, *, shrunk: bool, augmented: bool
) -> GaussianWorkspace:
    continuous = resampling == "continuous"
    return GaussianWorkspace(
        b,
        shrunk,
        augmented,
        continuous,
        new_lattice(512),
        new_resampler(SCHEMES[0] if continuous else resampling, particles),
        aligned_zeros((model.observation_dim, particles)),
    )


@allocating
def update(
    x: Floats, predictions: Floats, y: Floats, noise_cov: Floats, b: float, log_weights: Floats
) -> Floats:
    """Turn x into the posterior kernels' means, with log weights; returns their covariance.

    `predictions` is a linear function of the state, and is overwritten. `y` is a column.
    """
    n = x.shape[1]
    ones = filled(n, 1.0)
    mean, state_cov = centre(x, ones)
    expected, prediction_cov = centre(predictions, ones)
    error = blend(1.0, y, -1.0, expected)
    if math.isnan(b):
        b = for_gaussian_observation(predictions, error, prediction_cov, noise_cov)
    kernel_share, cross = 1.0 - b * b, np.zeros((len(predictions), len(x)))
    for row in range(len(predictions)):
        for state in range(len(x)):
            cross[row, state] = kernel_share * weighted_sum(ones, predictions[row], x[state]) / n
    residuals = scaled(-b, predictions)
    shift(residuals, 1.0, error)
    condition(blend(1.0, noise_cov, kernel_share, prediction_cov), cross, residuals, log_weights)
    for state in range(len(x)):
        for i in range(n):
            x[state, i] = mean[state, 0] + b * x[state, i]
    add_product(transpose(cross), residuals, x)
    return blend(kernel_share, state_cov, -1.0, loop_product(transpose(cross), cross))


@allocating
def _assimilate(
    workspace: GaussianWorkspace, model: BoundModel, t: int, x: Floats, out: Floats, stream: Stream
) -> float:
    n = x.shape[1]
    predictions, y, noise_cov = observed_part(model, t, workspace.predicted)
    if workspace.augmented:
        noise_cov = scaled(0.5, noise_cov)
        mixture_draws.add_kernel_noise(noise_cov, stream, predictions)
    log_weights, weights = np.zeros(n), np.zeros(n)
    cov = update(x, predictions, y, noise_cov, workspace.bandwidth, log_weights)
    increment = normalise(log_weights, 0.0, weights)[0] - math.log(n)
    if not increment > -np.inf:
        for row in range(len(x)):
            copy(x[row], out[row])
    elif not workspace.continuous:
        draw_ancestors(workspace.resampler, weights, stream)
        gather(x, workspace.resampler.ancestors, out)
        mixture_draws.add_kernel_noise(cov, stream, out)
    elif len(x) == 1:
        uniform, variance = uniforms(stream, 1)[0], max(cov[0, 0], 0.0)
        draw_scalar_mixture(workspace.lattice, x[0], weights, 1.0, variance, uniform, out[0])
    elif len(x) == 2:
        mixture_draws.draw_in_plane(x, weights, cov, stream, out)
    else:
        mixture_draws.draw_by_margins(x, weights, cov, stream, out)
    return increment


@kernel
def _widen(x: Floats, factor: float) -> None:
    for row in range(len(x)):
        mean = total_of(x[row]) / x.shape[1]
        for i in range(x.shape[1]):
            x[row, i] = mean + factor * (x[row, i] - mean)


@inline
def _step(
    workspace: GaussianWorkspace,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    propagate(model, t, parents, particles, stream)
    if not is_observed(model, t):
        return False
    if not workspace.shrunk:
        _widen(particles, 1.0 / workspace.bandwidth)
    predicted = workspace.predicted
    call_block(model.observation_mean, model.packed, t, model.y, particles, predicted, predicted)
    for row in range(len(particles)):
        copy(particles[row], parents[row])
    fill(log_factors, _assimilate(workspace, model, t, parents, particles, stream))
    return True


LOOP = filtering_loop(_step)
