"""The estimator contract: `Estimator` as a user sees it, and `Evaluator` as the methods do."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError, describe_values
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, settled, spec_of
from smcinfer.series.observations import Data, Observations, as_observations, label


@dataclass(frozen=True, kw_only=True)
class Traits:
    """What the methods need to know about an estimator. The defaults describe a user's own.

    Attributes:
        particles: The count that the estimator was given, if it has one.
        usual_particles: The count where none is given and a pilot run starts; 0 if no pilot
            run can change it.
        best_noise: The sd of the log-likelihood at which the pilot run aims.
        grain: The pilot run chooses a multiple of this, which fills whole vectors or pairs.
        resampling: How and when it resamples, in words.
        keeps_ancestors: Whether a run can be replayed to draw a path of the states.
        trouble_cause: What is wrong with an observation at which a run reports trouble.
        carried_rows: For so many states, the further rows that each particle carries.
    """

    particles: int | None = None
    usual_particles: int = 0
    best_noise: float = 1.0
    grain: int = 16
    resampling: str = ""
    keeps_ancestors: bool = False
    trouble_cause: str = ""
    carried_rows: Callable[[int], int] = lambda states: 0


class Estimator(ABC):
    """A way to estimate a likelihood. Subclass it to plug in one of your own, in plain Python.

    Attributes:
        unbiased: Whether the exponential of the estimate has the true likelihood as its mean.
            Particle MH is exact, and gives the log evidence, only if it does.
        continuous: Whether the estimate is continuous in the parameters under a fixed seed.
            `mle` needs it to be this, or else unbiased.
        online: Whether it is a built-in filter whose steps use no later observation.
    """

    if TYPE_CHECKING:  # so that a subclass may give each as an attribute or as a property

        @property
        def unbiased(self) -> bool: ...

        @property
        def continuous(self) -> bool: ...

        @property
        def online(self) -> bool: ...

    else:
        unbiased = continuous = online = False

    @abstractmethod
    def log_likelihood(
        self, y: Observations, model: Model, params: Mapping[str, float], seed: int
    ) -> float:
        """One estimate of log p(y | params), which may be -inf.

        Args:
            y: The data, oldest first, as a Series or a DataFrame. NaN is a missing value.
            model: The model that the method was given.
            params: The value of every parameter, the fixed ones included.
            seed: A whole number below 2**64, from which all the randomness must come.
        """

    def __repr__(self) -> str:
        plain = (numbers.Real, str)
        shown = [
            f"{name}={value!r}"
            for name, value in vars(self).items()
            if isinstance(value, plain) and not name.startswith("_")
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    def _traits(self) -> Traits:
        count = getattr(self, "particles", None)
        return Traits(particles=int(count) if isinstance(count, numbers.Integral) else None)

    def _bind(self, y: Data, model: Model | None) -> "Evaluator":
        return _PythonEvaluator(y, model, self)


def traits_of(estimator: Estimator) -> Traits:
    return estimator._traits()


def checked_estimator(estimator: Estimator) -> Estimator:
    if not isinstance(estimator, Estimator):
        raise InputError(f"estimator must be a filter such as BPF(500), not {estimator!r}.")
    return estimator


def bind_series(y: Data, model: Model | None, estimator: Estimator) -> "Evaluator":
    """`binding.bind`, for a model that has no units."""
    return checked_estimator(estimator)._bind(y, model)


def log_mean_exp(logs: Floats) -> tuple[float, float]:
    """The log of the mean of independent draws, given as logs, and its standard error."""
    peak = float(logs.max())
    if peak == -math.inf:
        return -math.inf, math.inf
    log_mean = peak + math.log(np.exp(logs - peak).mean())
    return log_mean, float(np.exp(logs - log_mean).std(ddof=1)) / math.sqrt(len(logs))


class LikelihoodEstimate(NamedTuple):
    log_likelihood: float  # the log of the mean likelihood over the runs
    standard_error: float  # of that figure
    sd: float  # of a single run's log-likelihood


class Evaluator(ABC):
    """An estimator bound to a model and its data. Threads may share it if `is_shareable`.

    Its methods take the values of all the parameters, and trust that they are valid.
    """

    lanes = 1  # runs that `run_many` makes for the cost of one
    takes_panels = False

    def __init__(self, y: Data, model: Model | None, estimator: Estimator) -> None:
        self.y, self.estimator = as_observations(y), estimator
        self.model = settled(checked_model(model), self.y)
        self.spec, self.traits = spec_of(self.model), traits_of(estimator)
        self.parameters = self.spec.parameters
        self.particles = self.traits.particles or self.traits.usual_particles
        self.rows = self.y.to_numpy().reshape(len(self.y), -1)
        if self.rows.shape[1] != self.model.observation_dim:
            raise InputError(
                f"The data have {self.rows.shape[1]} column(s), "
                f"but the model observes {self.model.observation_dim}."
            )
        if not self.takes_panels:
            self.spec.require_one_series("This method")
            seen = np.flatnonzero(~np.isnan(self.rows).all(axis=1))
            self.spec.require_defined(seen.max(initial=0))

    def __reduce__(self) -> tuple[object, ...]:
        return bind_series, (self.y, self.model, self.estimator)

    @property
    def parts(self) -> list["Evaluator"]:
        """One for each unit of a panel. A single series is its own only part."""
        return [self]

    @property
    def longest(self) -> "Evaluator":
        return max(self.parts, key=lambda part: np.count_nonzero(~np.isnan(part.rows)))

    def mapped(self, change: Callable[["Evaluator"], "Evaluator"]) -> "Evaluator":
        """The same with that change made to each part."""
        return change(self)

    @abstractmethod
    def run(self, values: dict[str, float], seed: int) -> float:
        """One estimate of the log-likelihood."""

    def checked_run(self, values: dict[str, float], seed: int) -> float:
        """`run` for a user who asks for these very values, and so must get no mere bound."""
        return self.run(values, seed)

    def run_many(self, columns: Mapping[str, Floats], seeds: Words) -> Floats:
        """What `run` gives for each seed, at that entry of each parameter's column."""
        rows = zip(*(column.tolist() for column in columns.values()), seeds.tolist(), strict=True)
        return np.array(
            [self.run(dict(zip(columns, row, strict=True)), seed) for *row, seed in rows]
        )

    def is_shareable(self, values: dict[str, float]) -> bool:
        """Whether it is safe and useful on several threads. It may compile, at these values."""
        return False

    def troubles(self, values: dict[str, float], seed: int) -> list[str]:
        """What the estimator finds wrong with that run, as sentences."""
        return []

    @property
    def is_tunable(self) -> bool:
        """Whether the user has left the number of particles for a pilot run to choose."""
        return self.traits.particles is None and self.traits.usual_particles > 0

    def with_particles(self, particles: int) -> "Evaluator":
        """The same with so many particles, if their number can be set."""
        return self

    def around(self, values: Mapping[str, float]) -> "Evaluator":
        """The same, made quickest near these parameter values if that is possible."""
        return self

    def variants(self) -> list["Evaluator"]:
        """Other settings for a pilot run to choose among, from the cheapest to the costliest."""
        return []

    def settled_estimator(self) -> Estimator:
        """The estimator with the number of particles that its runs use, for a result to keep."""
        return self.with_particles(self.particles).estimator

    def guess(self) -> dict[str, float]:
        return self.spec.guess_values(self.y.to_numpy())

    def estimate(self, values: dict[str, float], runs: int, seed: int) -> LikelihoodEstimate:
        seeds = np.random.default_rng(seed).bit_generator.random_raw(runs)
        logs = self.run_many({name: np.full(runs, value) for name, value in values.items()}, seeds)
        sd = float(logs.std(ddof=1)) if logs.min() > -math.inf else math.inf
        return LikelihoodEstimate(*log_mean_exp(logs), sd)

    def where(self, t: int, values: dict[str, float]) -> str:
        """The end of a sentence about something that happened at time step t."""
        dated = "" if isinstance(self.y.index, pd.RangeIndex) else f" ({label(self.y.index[t])})"
        return f"at time step {t}{dated}, with {describe_values(values)}"


class _PythonEvaluator(Evaluator):
    """Calls a user's own `log_likelihood`, on copies that it is free to change."""

    def run(self, values: dict[str, float], seed: int) -> float:
        params = self.parameters.assembled({name: values[name] for name in self.parameters.names})
        try:
            found = self.estimator.log_likelihood(self.y.copy(), self.model, params, int(seed))
        except Exception as error:
            error.add_note(f"Raised by {self.estimator} with {describe_values(values)}.")
            raise
        number = np.asarray(found)
        if number.size != 1 or number.dtype.kind not in "iuf" or not number.item() < math.inf:
            raise ModelError(
                f"{self.estimator} must give one number, which may be -inf, as its "
                f"log_likelihood, but gave {found!r} with {describe_values(values)}."
            )
        return float(number.item())
