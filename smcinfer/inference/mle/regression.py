"""A polynomial through noisy log-likelihoods, which gives their slope and curvature.

An estimate L of the likelihood is unbiased, but log L is too low by half its variance, and that
changes with the parameters. So the polynomial p is fitted to E[L] = exp(p(z)), by the estimating
equations of a gamma regression (Wedderburn 1974):

    sum over runs of w x (L / exp(p(z)) - 1) = 0,  where x holds the polynomial's terms at z.

A run that gives almost nothing then counts for little. Very noisy runs would leave it all to the
luckiest few, so L is raised to a power below 1, which brings back some of the bias.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from smcinfer.kernels.compiler.jit import Floats

_FULL_CUBIC = 4  # with more dimensions, only the pure cubes are fitted
_DEEPEST = 30.0  # below the median, a lower run says no more
_MOST_STEPS, _SETTLED = 60, 1e-4


class Quadratic(NamedTuple):
    """The polynomial about z = 0, with the simulation error of its slope and curvature."""

    slope: Floats
    information: Floats  # minus the Hessian
    slope_cov: Floats
    information_error: float  # the standard error of its least eigenvalue


def terms_of(size: int, cubic: bool = False) -> list[tuple[int, ...]]:
    """Each is the axes that it multiplies together."""
    degrees = range(4 if cubic and size <= _FULL_CUBIC else 3)
    terms = [term for n in degrees for term in combinations_with_replacement(range(size), n)]
    return terms + [(k, k, k) for k in range(size) if cubic and size > _FULL_CUBIC]


def fit_quadratic(z: Floats, logs: Floats, weights: Floats, sd: float, cubic: bool) -> Quadratic:
    """From rows of z, and runs with about that sd. Cubic terms keep skew out of the slope."""
    size, terms = z.shape[1], terms_of(z.shape[1], cubic)
    x = np.column_stack([z[:, list(term)].prod(axis=1) for term in terms])
    power, middle = 1 / max(sd, 1.0), np.median(logs[logs > -np.inf])
    fitted, cov = _gamma_regression(x, np.maximum(power * (logs - middle), -_DEEPEST), weights)
    fitted, cov = fitted / power, cov / power**2

    linear, square = slice(1, size + 1), slice(size + 1, len(terms_of(size)))
    rows, columns = np.triu_indices(size)
    upper = np.zeros((size, size))
    upper[rows, columns] = fitted[square]
    information = -(upper + upper.T)
    flattest = np.linalg.eigh(information)[1][:, 0]
    along = 2 * flattest[rows] * flattest[columns]
    error = float(np.sqrt(along @ cov[square, square] @ along))
    return Quadratic(fitted[linear], information, cov[linear, linear], error)


def _gamma_regression(x: Floats, logs: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients, by Fisher scoring from least squares, and their sandwich covariance."""
    solver = np.linalg.pinv(x.T @ (weights[:, None] * x), hermitian=True) @ (weights * x.T)

    def loss(fitted: Floats) -> float:
        return float(weights @ (np.exp(np.minimum(logs - x @ fitted, 500.0)) + x @ fitted))

    fitted = solver @ logs
    for _ in range(_MOST_STEPS):
        step = solver @ np.expm1(np.minimum(logs - x @ fitted, 500.0))
        step /= max(np.abs(x @ step).max() / 5, 1.0)
        fitted = min((fitted + step / 2**k for k in range(6)), key=loss)
        if np.abs(step).max() < _SETTLED:
            break
    leverages = np.minimum(np.einsum("ij,ji->i", x, solver), 0.9)
    influences = solver * np.expm1(np.minimum(logs - x @ fitted, 20.0)) / np.sqrt(1 - leverages)
    return fitted, influences @ influences.T
