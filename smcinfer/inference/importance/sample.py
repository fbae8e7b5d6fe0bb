"""All the points that adaptation has tried, as one importance sample.

Rounds of n[k] points come from proposals q[k]. Every point is weighted as a draw from all of them
together (Cornuet, Marin, Mira & Robert 2012), so that no run of the filter is wasted:

    w(u) = prior(u) likelihood(u)^power / sum over k of n[k] q[k](u)

A point that lands on a missed mode therefore outweighs the rest until later rounds have covered it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from smcinfer.filters.target import log_priors
from smcinfer.inference.importance.mixture import Density, Mixture, fit_mixture, moments
from smcinfer.inference.importance.weights import effective_size, flattened, systematic
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position

_EXPLORING = 0.3  # the share of the tails while the posterior is still being explored


@dataclass(frozen=True, eq=False)
class Sample:
    """Points of zero density are left out.

    Attributes:
        least_points: The fewest effective points on which a fitted law may rest.
        least_sds: Below which a fitted law does not shrink.
        log_coverage: The log of the sum in the weights' denominator.
        rounds: Each proposal's density, with the log of its number of draws.
        efficiency: The last round's effective size for the posterior, as a share of its draws.
    """

    parameters: Parameters
    least_points: float
    least_sds: Floats
    positions: Floats
    log_priors: Floats
    log_likelihoods: Floats
    log_coverage: Floats
    rounds: tuple[tuple[Density, float], ...] = ()
    efficiency: float = 0.0

    @classmethod
    def empty(cls, parameters: Parameters, least_points: float, least_sds: Floats) -> "Sample":
        positions = np.zeros((0, len(parameters.free)))
        return cls(parameters, least_points, least_sds, positions, *np.zeros((3, 0)))

    def joined(self, density: Density, positions: Floats, log_importance: Floats) -> "Sample":
        """With one more round: draws from that density, and the log of the posterior over it."""
        if not len(positions):
            return self
        log_count, kept = float(np.log(len(positions))), log_importance > -np.inf
        new, efficiency = positions[kept], effective_size(log_importance) / len(positions)
        own, priors = density(new), log_priors(self.parameters, new)
        earlier = [other(new) + log_draws for other, log_draws in self.rounds]
        return replace(
            self,
            positions=np.vstack([self.positions, new]),
            log_priors=np.r_[self.log_priors, priors],
            log_likelihoods=np.r_[self.log_likelihoods, log_importance[kept] + own - priors],
            log_coverage=np.r_[
                np.logaddexp(self.log_coverage, density(self.positions) + log_count),
                np.logaddexp.reduce([*earlier, own + log_count]),
            ],
            rounds=(*self.rounds, (density, log_count)),
            efficiency=efficiency,
        )

    def log_weights(self, power: float = 1.0) -> Floats:
        return self.log_priors + power * self.log_likelihoods - self.log_coverage

    def highest(self) -> tuple[Position, float]:
        """The point with the highest log posterior, and that."""
        heights = self.log_priors + self.log_likelihoods
        return tuple(self.positions[heights.argmax()].tolist()), float(heights.max())

    def mixture(self, power: float = 1.0, tail_share: float = _EXPLORING) -> Mixture:
        log_weights = flattened(self.log_weights(power), self.least_points)
        return fit_mixture(self.positions, log_weights, self.least_sds, tail_share)

    def covariance(self) -> Floats:
        weights = special.softmax(flattened(self.log_weights(), self.least_points))
        return moments(self.positions, weights[None])[1][0] + np.diag(self.least_sds**2)

    def resampled(self, count: int) -> Floats:
        return self.positions[systematic(self.log_weights(), count, 0.5)]

    def distinct_draws(self, count: int, rng: np.random.Generator) -> Floats:
        """In proportion to the weights, without replacement as far as there are enough."""
        ranked = np.argsort(-self.log_weights() - rng.gumbel(size=len(self.positions)))
        return self.positions[np.resize(ranked, count)]
