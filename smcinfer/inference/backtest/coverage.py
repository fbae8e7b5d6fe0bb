"""Tests of a series of risk forecasts, and of the difference between two models' scores."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smcinfer.inference.states.outcomes import chance_of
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


def tests_at_levels(
    hits: Floats, scores: Floats, risk: float, levels: Floats | float
) -> dict[str, float]:
    """The counts, and each test's statistic and p-value. A test that lacks its input is NaN.

    `scores` are the outcomes' normal scores, and `levels` those at which the `risk` was forecast.
    """
    if not len(hits) or np.isnan(hits).any():
        return dict.fromkeys(tests_at_levels(np.zeros(1), np.zeros(1), risk, risk), math.nan)
    chance = chance_of(risk)
    tails = (
        special.ndtr(-scores if risk > 0.5 else scores) * chance / np.minimum(levels, 1 - levels)
    )
    figures = {"hits": int(hits.sum()), "expected": chance * len(hits)}
    tests = {
        "kupiec": kupiec(hits, chance),
        "christoffersen": christoffersen(hits, chance),
        "du_escanciano": du_escanciano(tails, chance),
        "independence": independence(hits),
    }
    for name, test in tests.items():
        figures |= {name: test.statistic, f"{name}_p": test.p_value}
    return figures


def basel_zone(hits: Floats, chance: float) -> str:
    """Yellow once the binomial CDF of their number reaches 0.95, and red at 0.9999."""
    if not len(hits) or np.isnan(hits).any():
        return ""
    below = stats.binom.cdf(hits.sum(), len(hits), chance) if hits.any() else 0.0
    return "red" if below >= 0.9999 else "yellow" if below >= 0.95 else "green"


def error_of_sum(terms: Floats) -> float:
    """The Newey-West standard error of a sum of daily terms."""
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    if len(terms) < 2 or not np.isfinite(terms).all():
        return math.nan
    lags = int(4 * (len(terms) / 100) ** (2 / 9))
    return math.sqrt(max(S_hac_simple(terms - terms.mean(), min(lags, len(terms) - 1)).item(), 0.0))
