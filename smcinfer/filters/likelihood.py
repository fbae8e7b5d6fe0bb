"""The likelihood of a model and its data, as a function that a user calls."""

from collections.abc import Mapping

from smcinfer.errors import require_count, resolve_seed, warn
from smcinfer.filters.defaults import choose_evaluator
from smcinfer.filters.estimator import Estimator, LikelihoodEstimate, bind
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.models.model import Model, order_concerns
from smcinfer.series.observations import Data


class Likelihood:
    """Call it with parameters for a log-likelihood estimate. Threads may share it."""

    def __init__(self, y: Data, model: Model | None, estimator: Estimator | None) -> None:
        self._evaluator = bound = bind(y, model, BPF() if estimator is None else estimator)
        self.y, self.model, self.estimator = bound.y, bound.model, bound.estimator
        self.particles = bound.particles or None

    def __reduce__(self) -> tuple[object, ...]:
        return Likelihood, (self.y, self.model, self.estimator)

    def __call__(self, params: Mapping[str, float] | None = None, seed: int | None = None) -> float:
        """One run of the filter. With no seed, each call uses fresh randomness."""
        return self._evaluator.run(self._evaluator.parameters.complete(params), resolve_seed(seed))

    def estimate(
        self, params: Mapping[str, float] | None = None, runs: int = 100, seed: int | None = None
    ) -> LikelihoodEstimate:
        """Average several runs on the likelihood scale, with the Monte Carlo error."""
        values, seed = self._evaluator.parameters.complete(params), resolve_seed(seed)
        return self._evaluator.estimate(values, require_count("runs", runs, 2), seed)


def likelihood(
    y: Data, model: Model | None = None, estimator: Estimator | None = None
) -> Likelihood:
    """The function `(params, seed=None) -> float` that estimates log p(y | params).

    The default estimator is `GuidedPF` where that suits the model, and otherwise `BPF`.
    """
    chosen = choose_evaluator(y, model, estimator)
    for concern in order_concerns(chosen.model, chosen.y):
        warn(concern)
    return Likelihood(chosen.y, chosen.model, chosen.estimator)
