"""A log-probability for your own `emcee.EnsembleSampler`, or a whole fit by emcee."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from smcinfer.errors import require_count, resolve_seed, warn
from smcinfer.filters.defaults import choose
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.search import possible_points
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.pmmh.proposals.walkers import Ensemble, require_free, usual_walkers
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import fit
from smcinfer.inference.pmmh.warmup import approach, first_position
from smcinfer.inference.seeds import START, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, settled, spec_of
from smcinfer.parallel.parcels import Parcel
from smcinfer.plugins.points import as_point, seed_at
from smcinfer.series.observations import Data, as_observations

__all__ = ["LogProbability", "sample"]


class LogProbability:
    """The log posterior density, up to a constant, of the free parameters in their own units.

    Call it with an array in the order of `names`, or with a dict. It is -inf outside the priors.
    It can be pickled, whatever the model, and copies of it do not repeat one another's numbers.

    Args:
        estimator: As for `smcinfer.fit`. Without a particle count, a pilot run chooses one.
        seed: If None, every call draws new randomness. With a seed, every new point does, and a
            run can be repeated, with or without a pool.
    """

    def __init__(
        self,
        y: Data,
        model: Model | None = None,
        estimator: Estimator | None = None,
        seed: int | None = None,
    ) -> None:
        choice = choose(y, model, estimator)
        require_free(choice.evaluator.parameters)
        for concern in choice_concerns(choice):
            warn(concern)
        self._seed = None if seed is None else resolve_seed(seed)
        rng = generator(resolve_seed(seed), START)
        self._target, self._mode = approach(choice.evaluator, first_position(choice), rng)
        self._parcel: Parcel | None = None
        self.names = list(self._target.parameters.free)
        self.ndim = len(self.names)
        self.estimator = self._target.evaluator.settled_estimator()
        if not self.estimator.unbiased:
            warn(f"{self.estimator} gives a biased likelihood, so this posterior is approximate.")

    def __call__(self, point: ArrayLike | Mapping[str, float]) -> float:
        parameters = self._target.parameters
        values = as_point(point, parameters)
        free = zip(parameters.free.values(), values, strict=True)
        if not all(prior.low < value < prior.high for prior, value in free):
            return -math.inf
        position = parameters.position_of(dict(zip(self.names, values, strict=True)))
        seed = resolve_seed(None) if self._seed is None else seed_at(self._seed, values)
        found = self._target.evaluate(position, seed)
        return found.log_posterior - parameters.log_jacobian(position)

    def start(self, walkers: int) -> Floats:
        """A row for each walker, scattered around a mode."""
        rng = generator(resolve_seed(self._seed), START, 1)
        (centre, sds, _), count = self._mode, require_count("walkers", walkers)
        around = [tuple(rng.normal(centre, sds).tolist()) for _ in range(count)]
        points = possible_points(self._target, around, sds, rng)
        found = (self._target.parameters.values_at(point.position) for point in points)
        return np.array([as_point(values, self._target.parameters) for values in found])

    def __reduce__(self) -> tuple[Any, ...]:
        # A pool pickles its function for every task, so both ends keep the work of doing that.
        self._parcel = self._parcel or Parcel(vars(self))
        return _restored, (self._parcel,)


def _restored(parcel: Parcel) -> LogProbability:
    copy = object.__new__(LogProbability)
    vars(copy).update(parcel.kept(), _parcel=parcel)
    return copy


def sample(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    draws: int = 5000,
    warmup: int = 1000,
    walkers: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    **options: Any,
) -> Fit:
    """`smcinfer.fit` by emcee, on the transformed parameters. Each walker is a chain of the result.

    Args:
        walkers: By default 16, or four for each parameter if that is more.
        options: `start`, `progress`, `checkpoint`, `resume`, `overwrite` and `executor`.
    """
    if walkers is None:
        model = settled(checked_model(model), as_observations(y))
        walkers = usual_walkers(len(spec_of(model).parameters.free))
    counts = draws, warmup, require_count("walkers", walkers)
    return fit(y, model, estimator, *counts, seed, workers, proposal=Ensemble(), **options)
