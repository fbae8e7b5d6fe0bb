"""The independence proposal: draws from an approximation of the posterior, and some random walk.

With a quiet likelihood a random walk is the bottleneck, and this takes its place. The walk's few
moves keep a chain from being trapped in a tail that the approximation has missed.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.metropolis import Metropolis
from smcinfer.inference.pmmh.moves import Moves
from smcinfer.inference.pmmh.proposals.mixture import Density, Mixture, fit_mixture
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.inference.pmmh.proposals.ridges import with_ridge_cover
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position

_EVEN_SHARE = 0.45
_MODERATE = 5.0  # times the mean weight


class Independence(Metropolis):
    """Made by `fit` in warm-up; it can be passed on to another fit of the same parameters."""

    kind = "independence"

    def __init__(
        self, mixture: Mixture, walk: Walk, walk_share: float, pooled: bool = False
    ) -> None:
        self.pooled = pooled
        self._mixture, self._density = mixture, Density(mixture)
        self._walk, self._walk_share = walk, walk_share

    def with_pools(self) -> "Independence":
        return Independence(self._mixture, self._walk, self._walk_share, pooled=True)

    def __repr__(self) -> str:
        return (
            f"independent draws from a mixture of {len(self._mixture.shares)} Student-t laws, "
            f"with {self._walk_share:.0%} random walk"
        )

    def require_suits(self, parameters: Parameters, chains: int) -> None:
        if self._walk.names != list(parameters.free):
            raise InputError("The proposal was fitted for other free parameters.")

    def moves(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Moves:
        draws, steps = self._mixture.draw(rng, count), self._walk.moves(parameters, rng, count)
        walking = rng.random(count) < self._walk_share
        vectors = np.where(walking[:, None], steps.vectors, draws)
        return Moves(walking, vectors, np.where(walking, np.nan, self._density(draws)))

    def walked(
        self, parameters: Parameters, position: Position, step: list[float]
    ) -> tuple[Position, float]:
        return self._walk.walked(parameters, position, step)

    def log_densities(self, positions: Floats) -> Floats:
        return self._density(positions)

    def to_record(self) -> dict[str, Any]:
        mixture = {name: values.tolist() for name, values in self._mixture._asdict().items()}
        record = self._walk.to_record() | {"mixture": mixture, "walk_share": self._walk_share}
        return record | ({"pooled": True} if self.pooled else {})

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Independence":
        mixture = Mixture(**{name: np.array(values) for name, values in record["mixture"].items()})
        return cls(mixture, Walk.from_record(record), record["walk_share"], "pooled" in record)


def posterior_sample(chains: Sequence[Chain]) -> tuple[Floats, Floats]:
    """Points and weights from one window of warm-up; the weights sum to their effective number.

    The independent candidates, rejected ones too, are an importance sample that reaches further
    into the tails than the chains do. The chains' own points serve where that sample is poor.
    """
    visited, counts = np.unique(
        np.concatenate([chain.positions for chain in chains]), axis=0, return_counts=True
    )
    points, weights = visited, counts / counts.sum() * len(visited) / (1 + visited.shape[1])
    log_weights = np.concatenate([chain.log_importance for chain in chains])
    usable = log_weights > -math.inf  # NaN marks a move of the walk
    if usable.sum() > 10:
        tried = np.concatenate([chain.candidates for chain in chains])[usable]
        ratios = np.exp(log_weights[usable] - log_weights[usable].max())
        # Truncation (Ionides 2008) keeps one lucky estimate from owning a component.
        ratios = np.minimum(ratios, ratios.mean() * math.sqrt(len(ratios)))
        points = np.vstack([points, tried])
        weights = np.r_[weights, ratios * ratios.sum() / (ratios @ ratios)]
    return points, weights


def fit_independence(
    windows: Sequence[Sequence[Chain]],
    walk: Walk,
    covariance: Floats,
    final: bool,
    hurried: bool,
    ridges: bool,
) -> Independence:
    """The walk gets half the moves until independent draws have shown that they do better.

    If `hurried`, filter runs are so cheap that a proposal for warm-up is not worth a close fit.
    With `ridges`, about half the draws go to following a thin ridge, if there is one.
    """
    points, weights = map(np.concatenate, zip(*map(posterior_sample, windows), strict=True))
    accepted = np.concatenate([chain.accepted for chain in windows[-1]])
    walked = np.isnan(np.concatenate([chain.log_importance for chain in windows[-1]]))
    jump_rate = accepted[~walked].sum() / max((~walked).sum(), 1)
    walk_rate = accepted[walked].sum() / max(walked.sum(), 1)
    walking = jump_rate <= walk_rate / 2
    if not final:  # warm-up spends more on the wide components, to find what the rest have missed
        mixture, walk_share = fit_mixture(points, weights, covariance, 0.4, rough=hurried), 0.2
    elif not walking and _found_no_tail(windows[-1]):
        mixture, walk_share = fit_mixture(points, weights, covariance, 0.05, degrees=10.0), 0.03
    else:
        mixture, walk_share = fit_mixture(points, weights, covariance), 0.1
    if ridges:
        mixture = with_ridge_cover(mixture, points, weights)
    return Independence(mixture, walk, 0.5 if walking else walk_share)


def has_uneven_weights(chains: Sequence[Chain]) -> bool:
    """Whether the independent candidates are worth a small share of as many posterior draws."""
    weights = _relative_weights(chains)
    return bool(weights.sum() ** 2 < _EVEN_SHARE * len(weights) * (weights @ weights))


def _found_no_tail(chains: Sequence[Chain]) -> bool:
    """Whether many wide draws all had moderate weights, so that less caution is needed."""
    weights = _relative_weights(chains)
    return len(weights) >= 1000 and bool(weights.mean() > 1 / _MODERATE)


def _relative_weights(chains: Sequence[Chain]) -> Floats:
    """The importance weights of the independent candidates, as shares of the largest."""
    log_weights = np.concatenate([chain.log_importance for chain in chains])
    log_weights = log_weights[~np.isnan(log_weights)]
    return np.exp(log_weights - log_weights.max(initial=-1e300))
