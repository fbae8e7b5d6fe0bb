"""Rank-normalised R-hat and effective sample sizes (Vehtari et al. 2021), of (chain, draw) arrays.

They give ArviZ's numbers, which the tests check. They are computed here because a fit that stops
at a given ESS needs them again and again, and importing ArviZ takes longer than a short fit.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft, special

from smcinfer.kernels.compiler.jit import Floats


class Convergence(NamedTuple):
    mcse_mean: float
    ess_bulk: float
    ess_tail: float
    r_hat: float


def diagnose(draws: Floats) -> Convergence:
    """The chains need at least four draws. R-hat is NaN for a single chain."""
    halves = _split(draws)
    scores = _normal_scores(halves)
    tails = (_effective_size(halves <= limit) for limit in np.quantile(draws, (0.05, 0.95)))
    r_hat = math.nan
    if len(draws) > 1:
        r_hat = max(_r_hat(scores), _r_hat(_normal_scores(np.abs(halves - np.median(halves)))))
    error = draws.std(ddof=1) / math.sqrt(_effective_size(halves))
    return Convergence(float(error), _effective_size(scores), min(tails), r_hat)


def autocovariance(draws: Floats, lags: int) -> Floats:
    """Each chain's, at the lags from 0."""
    length = draws.shape[1]
    size = fft.next_fast_len(length + lags, real=True)
    spectrum = fft.rfft(draws - draws.mean(axis=1, keepdims=True), size)
    covariance: Floats = fft.irfft(spectrum.real**2 + spectrum.imag**2, size)[:, :lags] / length
    return covariance


def _split(draws: Floats) -> Floats:
    half = draws.shape[1] // 2
    return np.concatenate([draws[:, :half], draws[:, -half:]])


def _normal_scores(draws: Floats) -> Floats:
    """Equal draws share their mean rank."""
    _, which, counts = np.unique(draws, return_inverse=True, return_counts=True)
    ranks = np.cumsum(counts) - (counts - 1) / 2
    scores: Floats = special.ndtri((ranks - 3 / 8) / (draws.size + 1 / 4))[which]
    return scores.reshape(draws.shape)


def _r_hat(draws: Floats) -> float:
    length, within = draws.shape[1], draws.var(axis=1, ddof=1).mean()
    return float(np.sqrt((length - 1) / length + draws.mean(axis=1).var(ddof=1) / within))


def _effective_size(draws: Floats) -> float:
    """By Geyer's initial monotone sequence of the sums of neighbouring autocorrelations."""
    draws, length = draws.astype(np.float64), draws.shape[1]
    if np.ptp(draws) == 0:
        return float(draws.size)
    covariance = autocovariance(draws, length).mean(axis=0)
    within = covariance[0] * length / (length - 1)
    correlation = 1 - (within - covariance) / (covariance[0] + draws.mean(axis=1).var(ddof=1))
    correlation[0] = 1.0
    pairs = correlation[: 2 * max((length - 1) // 2, 1)].reshape(-1, 2)
    sums = pairs.sum(axis=1)
    last = int(np.argmax(np.r_[sums[:-1] <= 0, True]))
    # The pair at which the sum stops still gives its even lag, which matters for short chains.
    remainder = pairs[last, 0] if sums[last] >= 0 else max(pairs[last, 0], 0.0)
    time = 2 * np.minimum.accumulate(sums[:last]).sum() - 1 + remainder
    return float(draws.size / max(time, 1 / math.log10(draws.size)))
