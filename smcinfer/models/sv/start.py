"""The quasi-likelihood estimate of SV (Harvey, Ruiz & Shephard 1994), as a place to start."""

import math

import numpy as np
from scipy import linalg, optimize, special

from smcinfer.kernels.compiler.jit import Floats

# The mean and variance of the log of a squared standard normal.
_MEAN, _VARIANCE = float(special.digamma(0.5)) + math.log(2), math.pi**2 / 2
_FIRST, _BOUNDS = (0.9, -1.15), ((-0.995, 0.995), (math.log(0.02), math.log(2.0)))  # phi, log sigma


def quasi_likelihood_fit(y: Floats) -> dict[str, float]:
    """Log squared returns as an AR(1) seen through Gaussian noise. Empty if there are too few."""
    seen = np.abs(y) > 0
    if seen.sum() < 2:
        return {}
    logs, centred = 2 * np.log(np.abs(y[seen])), np.zeros(len(y))
    centred[seen] = logs - logs.mean()
    found = optimize.minimize(_deviance, _FIRST, (centred, seen), bounds=_BOUNDS)
    phi, log_sigma = found.x.tolist()
    return {"mu": float(logs.mean()) - _MEAN, "phi": phi, "sigma": math.exp(log_sigma)}


def _deviance(values: Floats, centred: Floats, seen: Floats) -> float:
    """-2 log-likelihood, but for a constant: log det P - log det Q - b' P^-1 b.

    Q is the states' tridiagonal precision, P = Q + seen / variance, and b = centred / variance.
    """
    phi, variance, count = values[0], math.exp(2 * values[1]), len(seen)
    bands = np.array([[1 + phi * phi], [-phi]]) / np.full(count, variance)
    bands[0, [0, -1]] = 1 / variance
    bands[0] += seen / _VARIANCE
    root, pull = linalg.cholesky_banded(bands, lower=True), centred / _VARIANCE
    of_q = math.log1p(-phi * phi) - count * math.log(variance)
    explained = (pull * linalg.cho_solve_banded((root, True), pull)).sum()
    return float(2 * np.log(root[0]).sum() - of_q - explained)
