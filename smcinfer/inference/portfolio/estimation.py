"""Estimating the copula from the series' normal scores: the second of the two steps.

The target is the scores' correlation, shrunk. Then nu, a and b maximise the likelihood, under weak
priors that matter only in short samples. The likelihood of many series costs their number cubed,
and biases a downwards, so it is replaced by the product of those of small groups: a composite
likelihood, as in Pakel, Shephard, Sheppard & Engle (2021). Nothing depends on the series' order.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import optimize, special

from smcinfer.inference.portfolio.copula import Copula, Gaps, bounded_quantiles, unit_diagonal
from smcinfer.kernels.compiler.jit import Floats

LARGEST_GROUP, _MOST_GROUPS = 10, 20
# The priors are normal, of log(nu - 2), the logit of a and that of b / (1 - a).
_CENTRES, _SPREADS = np.array([2.0, -4.2, 4.2]), np.array([1.0, 1.5, 1.5])
_BOUNDS = ((-1.0, 5.5), (-10.0, 0.0), (-3.0, 8.0))
_CLOSEST = 0.9999  # correlation
_TWINS = 0.99  # a correlation above which a series adds only a spike to the likelihood
_MOST_SHIFT = 3.0  # standard errors
_LEAST_EIGENVALUE = 1e-5


def estimated(scores: Floats) -> Copula:
    first = target_of(scores, _parameters(_CENTRES)[0])
    groups = _groups(scores, first)
    targets = [first[np.ix_(group, group)] for group in groups]
    parts = [scores[:, group] for group in groups]
    gaps = [Gaps(~np.isnan(part), target) for part, target in zip(parts, targets, strict=True)]

    @lru_cache(maxsize=2)
    def quantiles(nu: float) -> list[Floats]:
        return [bounded_quantiles(part, nu) for part in parts]

    def loss(position: Floats) -> float:
        nu, a, b = _parameters(position)
        total = -0.5 * np.square((position - _CENTRES) / _SPREADS).sum()
        for x, target, own in zip(quantiles(nu), targets, gaps, strict=True):
            total += Copula(nu, a, b, target).log_densities_at(x, x, own).sum()
        return float(-total / math.sqrt(scores.size + 1))

    options = {"eps": 1e-6, "ftol": 1e-8, "gtol": 1e-4}
    found = optimize.minimize(loss, _CENTRES, method="L-BFGS-B", bounds=_BOUNDS, options=options)
    nu, a, b = _parameters(found.x)
    return Copula(nu, a, b, target_of(scores, nu))


def _parameters(position: Floats) -> tuple[float, float, float]:
    a, share = special.expit(position[1:]).tolist()
    return 2 + math.exp(position[0]), a, (1 - a) * share


def shared_dates(scores: Floats) -> Floats:
    seen = (~np.isnan(scores)).astype(float)
    return np.asarray(seen.T @ seen)


def target_of(scores: Floats, nu: float) -> Floats:
    """Each pair's correlation on the dates that it shares, shrunk and made positive definite."""
    seen, x = (~np.isnan(scores)).astype(float), np.nan_to_num(bounded_quantiles(scores, nu))
    squares = (x * x).T @ seen
    pairs = np.triu_indices(x.shape[1], 1)
    sample = (x.T @ x)[pairs] / np.sqrt(squares * squares.T)[pairs].clip(1e-300)
    target = np.eye(x.shape[1])
    target[pairs] = target[pairs[::-1]] = _shrunk(sample, shared_dates(scores)[pairs])
    # Pairs from different dates can contradict each other. The most negative eigenvalue shows by
    # how much, so no direction is taken to be safer than that.
    values, vectors = np.linalg.eigh(target)
    floor = max(-values[0], _LEAST_EIGENVALUE)
    if values[0] >= floor:
        return target
    return unit_diagonal((vectors * np.maximum(values, floor)) @ vectors.T)


def _shrunk(correlations: Floats, counts: Floats) -> Floats:
    """Towards their mean by empirical Bayes, on Fisher's scale, where the variance is 1 / (n - 3).

    None moves by more than a few standard errors (Efron & Morris 1972), so that a true hedge
    among many ordinary pairs stays one. A pair with no dates in common gets the mean.
    """
    values, precisions = np.arctanh(correlations.clip(-_CLOSEST, _CLOSEST)), (counts - 3).clip(0)
    if not precisions.any():
        return np.zeros(len(values))
    mean = np.average(values, weights=precisions)
    excess = precisions @ (values - mean) ** 2 - np.count_nonzero(precisions)
    between = max(excess, 0.0) / precisions.sum()
    limits = _MOST_SHIFT / np.sqrt(precisions.clip(1e-12))
    return np.tanh(values - np.clip((values - mean) / (1 + between * precisions), -limits, limits))


def _groups(scores: Floats, target: Floats) -> list[np.ndarray]:
    """Series of like length go together, so that a group's members share their dates."""
    counts = (~np.isnan(scores)).sum(axis=0)
    order = np.lexsort((np.nansum(scores, axis=0), -counts))[: np.count_nonzero(counts)]
    twins = np.tril(np.abs(target[np.ix_(order, order)]) > _TWINS, -1).any(axis=1)
    order = order if (~twins).sum() < 2 else order[~twins]
    if len(order) < 2:
        return []
    return np.array_split(order, -(-len(order) // LARGEST_GROUP))[:_MOST_GROUPS]
