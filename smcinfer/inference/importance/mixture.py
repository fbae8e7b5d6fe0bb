"""A mixture of multivariate Student-t laws, fitted to weighted points."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from smcinfer.inference.importance.weights import effective_size, systematic
from smcinfer.kernels.compiler.jit import Floats

_MOST_COMPONENTS = 8
_POINTS_PER_VALUE = 3  # effective points needed for each number that a component adds
_EM_STEPS = 10
_BODY_DEGREES, _TAIL_DEGREES = 12.0, 4.0
TAIL_SHARE = 0.15
_OUTERMOST, _POINTS_PER_END = 0.04, 10  # an end: this share, or so many points for each dimension
_END_SPREAD, _END_REACH = 1.2, 2.0  # in its points' own sds, and in the whole's
_BLOCK = 2**16  # values that a density works on at once, so that they stay in the cache


class Mixture(NamedTuple):
    shares: Floats
    degrees: Floats
    means: Floats  # (component, dimension)
    roots: Floats  # Cholesky factors of the scale matrices

    @classmethod
    def single(cls, mean: Floats, scales: Floats) -> "Mixture":
        """One long-tailed law, with no correlation."""
        return cls(np.ones(1), np.array([_TAIL_DEGREES]), mean[None], np.diag(scales)[None])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.shares[:-1]), rng.random(count))
        normal = rng.standard_normal((count, self.means.shape[1], 1))
        stretch = np.sqrt(self.degrees[chosen] / rng.chisquare(self.degrees[chosen]))
        return self.means[chosen] + stretch[:, None] * (self.roots[chosen] @ normal)[..., 0]


class Density:
    """A mixture's log density at rows of points, with what does not depend on them done once."""

    def __init__(self, mixture: Mixture) -> None:
        size, degrees = mixture.means.shape[1], mixture.degrees[:, None]
        self._means, self._degrees = mixture.means[..., None], degrees
        self._whiten = np.linalg.inv(mixture.roots)
        self._power = (degrees + size) / 2
        log_volume = np.log(np.diagonal(mixture.roots, axis1=1, axis2=2)).sum(1, keepdims=True)
        self._peaks = (
            np.log(mixture.shares[:, None]) + gammaln(self._power) - gammaln(degrees / 2)
            - size / 2 * np.log(np.pi * degrees) - log_volume
        )  # fmt: skip

    def by_component(self, points: Floats) -> Floats:
        standard = self._whiten @ (np.ascontiguousarray(points.T) - self._means)
        distance = np.einsum("kdn,kdn->kn", standard, standard)
        return self._peaks - self._power * np.log1p(distance / self._degrees)

    def __call__(self, points: Floats) -> Floats:
        found, rows = np.empty(len(points)), _BLOCK // (self._means.size + 1) + 1
        for first in range(0, len(points), rows):
            terms = self.by_component(points[first : first + rows])
            peak = terms.max(axis=0)
            found[first : first + rows] = peak + np.log(np.exp(terms - peak).sum(axis=0))
        return found


def component_values(size: int) -> int:
    """The numbers that describe one component: its share, its mean and its scale matrix."""
    return (size + 1) * (size + 2) // 2


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Means and covariances under each row of weights."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    means = weights @ points
    deviations = np.ascontiguousarray(points.T) - means[..., None]
    return means, (deviations * weights[:, None]) @ deviations.transpose(0, 2, 1)


def fit_mixture(
    points: Floats, log_weights: Floats, least_sds: Floats, tail_share: float = TAIL_SHARE
) -> Mixture:
    """A body with as many components as the effective points allow, and tails along each axis."""
    size = points.shape[1]
    if not size:
        return Mixture.single(np.zeros(0), least_sds)
    # Resampling drops the many points that have almost no weight.
    chosen = systematic(log_weights, math.ceil(2 * effective_size(log_weights)), 0.5)
    rows, counts = np.unique(chosen, return_counts=True)
    points, weights = points[rows], counts / 2.0
    (mean,), (covariance,) = moments(points, weights[None])
    covariance += np.diag(least_sds**2 + 1e-12 * np.diag(covariance))
    root = np.linalg.cholesky(covariance)
    parts = weights.sum() / (_POINTS_PER_VALUE * component_values(size))
    standard = np.linalg.solve(root, (points - mean).T).T
    body = _by_em(standard, weights, int(np.clip(parts, 1, _MOST_COMPONENTS)))
    ends = product(range(size), (-1.0, 1.0))
    tails = [tail for end in ends for tail in _tails(points, weights, covariance, *end)]
    means, scales = zip(*tails, strict=True)
    return Mixture(
        np.r_[(1 - tail_share) * body.shares, np.full(len(tails), tail_share / len(tails))],
        np.repeat([_BODY_DEGREES, _TAIL_DEGREES], [len(body.shares), len(tails)]),
        np.vstack([mean + body.means @ root.T, means]),
        np.concatenate([root @ body.roots, np.linalg.cholesky(scales)]),
    )


def _tails(
    points: Floats, weights: Floats, whole: Floats, axis: int, side: float
) -> list[tuple[Floats, Floats]]:
    """The means and scales of two components that carry on from one end of an axis.

    Each has the spread of the outermost points. One reaches along that axis alone, as a ridge or a
    funnel does when a parameter nears its limit. The other follows those points' own line.
    """
    total, order = weights.sum(), np.argsort(-side * points[:, axis])
    count = min(max(_OUTERMOST * total, _POINTS_PER_END * len(whole)), total / 2)
    end = order[: np.searchsorted(np.cumsum(weights[order]), count) + 1]
    (mean,), (own,) = moments(points[end], weights[None, end])
    spread = _END_SPREAD**2 * _steadied(own, len(end), whole)
    slopes = np.array([np.eye(len(whole))[axis], spread[axis] / spread[axis, axis]])
    ways = side * math.sqrt(whole[axis, axis]) * slopes
    return [(mean + way / 2, spread + _END_REACH**2 * np.outer(way, way)) for way in ways]


def _steadied(covariance: Floats, support: Floats | float, towards: Floats) -> Floats:
    """A covariance that rests on few points is pulled towards another, so it cannot collapse."""
    pull = (len(towards) / (len(towards) + support)) ** 2
    return (1 - pull) * covariance + pull * towards


def _by_em(points: Floats, weights: Floats, parts: int) -> Mixture:
    """Nearly normal components for points whose covariance is the identity."""
    size, members = points.shape[1], _split(points, weights, parts)
    for _ in range(_EM_STEPS if parts > 1 else 1):
        own = members * weights + 1e-12
        counts = own.sum(axis=1)
        shares, support = counts / counts.sum(), counts**2 / np.square(own).sum(axis=1)
        means, covariances = moments(points, own)
        pooled = np.tensordot(shares, covariances, 1) + np.eye(size) / counts.sum() ** 2
        roots = np.linalg.cholesky(_steadied(covariances, support[:, None, None], pooled))
        fitted = Mixture(shares, np.full(parts, 50.0), means, np.asarray(roots, float))
        terms = Density(fitted).by_component(points)
        members = np.exp(terms - terms.max(axis=0))
        members /= members.sum(axis=0)
    return fitted


def _split(points: Floats, weights: Floats, parts: int) -> Floats:
    """Memberships from halving the most spread part, again and again, across its longest axis."""
    members = np.ones((1, len(points)))
    while len(members) < parts:
        means, covariances = moments(points, members * weights + 1e-300)
        variances, axes = np.linalg.eigh(covariances)
        widest = np.argmax(members @ weights * variances[:, -1])
        beyond = members[widest] * ((points - means[widest]) @ axes[widest, :, -1] > 0)
        members[widest] -= beyond
        members = np.vstack([members, beyond])
    return members
