"""Tests of a series of risk forecasts, and of the difference between two models' scores."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smcinfer.kernels.compiler.jit import Floats


class Test(NamedTuple):
    statistic: float
    p_value: float


def _log_likelihood(hits: float, misses: float, chance: float | None = None) -> float:
    """Of so many Bernoulli trials; by default at the chance that fits them best."""
    chance = hits / max(hits + misses, 1) if chance is None else chance
    return float(special.xlogy(hits, chance) + special.xlog1py(misses, -chance))


def _likelihood_ratio(gain: float, degrees: int) -> Test:
    statistic = max(2 * gain, 0.0)
    return Test(statistic, float(stats.chi2.sf(statistic, degrees)))


def kupiec(hits: Floats, chance: float) -> Test:
    """Whether the hits, given as 0 or 1, come at the right rate (Kupiec 1995)."""
    counts = hits.sum(), len(hits) - hits.sum()
    return _likelihood_ratio(_log_likelihood(*counts) - _log_likelihood(*counts, chance), 1)


def independence(hits: Floats) -> Test:
    """Whether a hit is as likely after a hit as after a miss."""
    groups = hits[1:][hits[:-1] == 0], hits[1:][hits[:-1] == 1], hits[1:]
    calm, troubled, pooled = (_log_likelihood(g.sum(), len(g) - g.sum()) for g in groups)
    return _likelihood_ratio(calm + troubled - pooled, 1)


def christoffersen(hits: Floats, chance: float) -> Test:
    """Both of those at once: conditional coverage (Christoffersen 1998)."""
    return _likelihood_ratio((kupiec(hits, chance).statistic + independence(hits).statistic) / 2, 2)


def du_escanciano(tails: Floats, chance: float) -> Test:
    """Whether the expected shortfall is right (Du & Escanciano 2017). It is positive if too low.

    `tails` are the forecast chances of an outcome beyond each one that came.
    """
    excess = np.maximum(chance - tails, 0.0).mean() / chance - chance / 2
    statistic = float(excess * math.sqrt(len(tails) / (chance * (1 / 3 - chance / 4))))
    return Test(statistic, float(2 * stats.norm.sf(abs(statistic))))


def error_of_sum(terms: Floats) -> float:
    """The Newey-West standard error of a sum of daily terms."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    if len(terms) < 2 or not np.isfinite(terms).all():
        return math.nan
    lags = int(4 * (len(terms) / 100) ** (2 / 9))
    return math.sqrt(max(S_hac_simple(terms - terms.mean(), min(lags, len(terms) - 1)).item(), 0.0))
