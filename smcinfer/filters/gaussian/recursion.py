"""The Kalman likelihood straight from a linear Gaussian model's matrices.

    predict: a <- T a,  P <- T P T' + Q
    update:  v = y - Z a,  G = Z P,  F = G Z' + H,  a <- a + G' F^-1 v,  P <- P - G' F^-1 G

The update conditions on one entry of y after another, which passes over the missing ones. Each
matrix is a stack with a layer for each time, and the last layer serves all later times.
"""

import math

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, allocating, entry_point, inline, kernel
from smcinfer.kernels.linalg import add_product, cholesky

_LOG_TWO_PI = math.log(2 * math.pi)
_ROUNDING = 1e-13  # a share of a variance that cannot be told from none


@allocating
def _are_covariances(stack: Floats, definite: bool) -> bool:
    """Whether each layer is the square of its Cholesky factor."""
    valid = True
    for layer in range(len(stack)):
        cov = stack[layer]
        root = cholesky(cov)
        for row in range(len(cov)):
            valid &= root[row, row] > 0.0 or not definite
            for column in range(len(cov)):
                gap = cov[row, column] - _dot(root, row, root, column)
                valid &= abs(gap) <= _ROUNDING * (cov[row, row] + cov[column, column]) < np.inf
    return valid


@kernel
def _are_finite(stack: Floats) -> bool:
    finite = True
    for value in stack.flat:
        finite &= math.isfinite(value)
    return finite


@inline
def _dot(left: Floats, row: int, right: Floats, other: int) -> float:
    total = 0.0
    for k in range(left.shape[1]):
        total += left[row, k] * right[other, k]
    return total


@inline
def _transform(matrix: Floats, law: Floats, noise_cov: Floats, cross: Floats, out: Floats) -> None:
    """For the law [P | a], it gives cross = M [P | a] and out = [M P M' + noise_cov | M a]."""
    rows = len(matrix)
    for row in range(rows):
        for k in range(cross.shape[1]):
            cross[row, k] = 0.0
    add_product(matrix, law, cross)
    for row in range(rows):
        out[row, rows] = cross[row, len(law)]
        for other in range(row + 1):
            cov = noise_cov[row, other] + _dot(matrix, row, cross, other)
            out[row, other] = out[other, row] = cov


@inline
def _condition(j: int, error: float, law: Floats, cross: Floats, seen: Floats) -> None:
    """Condition the state, and the later entries of y, on entry j."""
    states, entries, precision = len(law), len(seen), 1.0 / seen[j, j]
    cross[j, states] = seen[j, entries] = -error  # so that the means update as the covariances do
    for row in range(states):
        gain = cross[j, row] * precision
        for k in range(states + 1):
            law[row, k] -= gain * cross[j, k]
    for later in range(j + 1, entries):
        gain = seen[j, later] * precision
        for k in range(states):
            cross[later, k] -= gain * cross[j, k]
        for k in range(j + 1, entries + 1):
            seen[later, k] -= gain * seen[j, k]


@kernel
def _filter(
    y: Floats, system: tuple[Floats, ...], law: Floats, cross: Floats, seen: Floats
) -> float:
    moves, move_covs, loadings, noise_covs = system
    total, entries = 0.0, len(seen)
    for t in range(len(y)):
        if t:
            move, move_cov = moves[min(t, len(moves) - 1)], move_covs[min(t, len(move_covs) - 1)]
            _transform(move, law, move_cov, cross, law)
        _transform(loadings[min(t, len(loadings) - 1)], law, noise_covs[0], cross, seen)
        for j in range(entries):
            seen[j, entries + 1] = seen[j, j]  # before the earlier entries explain any of it
        for j in range(entries):
            error, variance = y[t, j] - seen[j, entries], seen[j, j]
            if math.isnan(y[t, j]):
                continue
            if not variance > _ROUNDING * seen[j, entries + 1]:
                return np.nan
            total -= 0.5 * (_LOG_TWO_PI + math.log(variance) + error * error / variance)
            _condition(j, error, law, cross, seen)
    return total if math.isfinite(total) and _are_finite(law) else np.nan


@allocating
def _run(y: Floats, system: tuple[Floats, ...], means: Floats, covs: Floats) -> float:
    states, entries = covs.shape[1], y.shape[1]
    law = np.zeros((states, states + 1))
    for row in range(states):
        law[row, states] = means[0, 0, row]
        for k in range(states):
            law[row, k] = covs[0, row, k]
    cross = np.zeros((max(states, entries), states + 1))
    return _filter(y, system, law, cross, np.zeros((entries, entries + 2)))


@entry_point
def log_likelihood(
    y: Floats,
    transition: Floats,
    transition_cov: Floats,
    observation: Floats,
    observation_cov: Floats,
    initial_mean: Floats,
    initial_cov: Floats,
) -> float:
    """NaN if the matrices may be invalid, or the filter diverges or loses its precision."""
    valid = (
        _are_finite(transition)
        and _are_finite(observation)
        and _are_covariances(transition_cov, False)
        and _are_covariances(observation_cov, True)
        and _are_covariances(initial_cov, False)
    )
    system = transition, transition_cov, observation, observation_cov
    return _run(y, system, initial_mean, initial_cov) if valid else np.nan
