"""A mixture of multivariate Student-t laws, fitted to weighted points."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from smcinfer.kernels.compiler.jit import Floats

_MOST_COMPONENTS = 8
_POINTS_PER_VALUE = 5  # effective points needed for each number that a component adds
_EM_STEPS, _ROUGH_EM_STEPS = 20, 6
# Wide components bound the importance weights where the others have missed a tail. There is one
# for the whole, and one per axis, since a parameter often strays alone towards a limit.
_WIDE_DEGREES, _WIDE_SCALE, _AXIS_SCALE = 3.0, 1.5, 2.0


class Mixture(NamedTuple):
    shares: Floats
    degrees: Floats
    means: Floats  # (component, dimension)
    roots: Floats  # Cholesky factors of the scale matrices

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
        distance = np.square(self._whiten @ (points.T - self._means)).sum(axis=1)
        return self._peaks - self._power * np.log1p(distance / self._degrees)

    def __call__(self, points: Floats) -> Floats:
        terms = self.by_component(points)
        peak = terms.max(axis=0)
        return peak + np.log(np.exp(terms - peak).sum(axis=0))


def moments(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Means and covariances under each row of weights."""
    weights = weights / weights.sum(axis=1, keepdims=True)
    means = weights @ points
    deviations = points.T - means[..., None]
    return means, (deviations * weights[:, None]) @ deviations.transpose(0, 2, 1)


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


def fit_mixture(
    points: Floats,
    weights: Floats,
    rough_covariance: Floats,
    wide_share: float = 0.1,
    degrees: float = 4.0,
    rough: bool = False,
) -> Mixture:
    """By EM. The weights sum to the effective number of points, which sets how many components.

    Each component is pulled towards the whole, and the whole towards `rough_covariance`, by a few
    points' worth, so that none collapses.
    """
    size, total = points.shape[1], weights.sum()
    values = (size + 1) * (size + 2) / 2
    parts = int(np.clip(total / (_POINTS_PER_VALUE * values), 1, _MOST_COMPONENTS))
    (mean,), (covariance,) = moments(points, weights[None])
    covariance = (total * covariance + size * rough_covariance) / (total + size)
    root = np.linalg.cholesky(covariance)
    # In these units the whole has the identity as its covariance.
    standard = np.linalg.solve(root, (points - mean).T).T
    members, pull = _split(standard, weights, parts), math.sqrt(size)
    for _ in range((_ROUGH_EM_STEPS if rough else _EM_STEPS) if parts > 1 else 1):
        own = members * weights + 1e-12
        counts = own.sum(axis=1)[:, None, None]
        means, covariances = moments(standard, own)
        roots = np.linalg.cholesky((counts * covariances + pull * np.eye(size)) / (counts + pull))
        fitted = Mixture(counts.ravel() / counts.sum(), np.full(parts, 50.0), means, roots)
        terms = Density(fitted).by_component(standard)
        members = np.exp(terms - terms.max(axis=0))
        members /= members.sum(axis=0)
    stretched = [covariance + np.diag(_AXIS_SCALE**2 * row) for row in np.diag(np.diag(covariance))]
    wide = np.linalg.cholesky([_WIDE_SCALE**2 * covariance, *stretched])
    return Mixture(
        np.r_[(1 - wide_share) * fitted.shares, np.full(len(wide), wide_share / len(wide))],
        np.r_[np.full(parts, degrees), np.full(len(wide), _WIDE_DEGREES)],
        np.vstack([mean + fitted.means @ root.T, np.tile(mean, (len(wide), 1))]),
        np.concatenate([root @ fitted.roots, wide]),
    )
