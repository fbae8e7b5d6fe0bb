"""The law of a financial return given the state, which is all that risk figures need of a model."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates
from smcinfer.series.observations import Observations


class Given(NamedTuple):
    """What a return's law depends on. A row is a time, and a column a draw.

    Attributes:
        states: The scalar state.
        params: Every parameter, each shaped as the states.
        covariates: As the model's functions take them, each shaped (time, 1, *its own shape).
            The time step is among them, as `t`.
    """

    states: Floats
    params: Mapping[str, Floats]
    covariates: Mapping[str, Any]

    def at(self, rows: Any) -> "Given":
        params, covariates = ({k: v[rows] for k, v in part.items()} for part in self[1:])  # type: ignore[union-attr]
        return Given(self.states[rows], params, covariates)


class Future(NamedTuple):
    """One later period of many simulated paths. Its arrays are shaped (1, path).

    Attributes:
        means: With `variances`, the return's moments given the path's first step and its lags.
            They are found without simulation, as its noise can swamp a heavy-tailed moment.
    """

    given: Given
    returns: Floats
    means: Floats | float
    variances: Floats


class ReturnLaw(Protocol):
    """The return is the first column of the data. Its law need not be symmetric, nor centred.

    Each method gives an array shaped as the states, against which `returns` broadcast.
    """

    @property
    def sees_returns_alone(self) -> bool:
        """Whether the model's `log_density` is that of the return, and of nothing besides."""

    @property
    def is_centred(self) -> bool:
        """Whether the return's mean is always zero."""

    def volatility(self, given: Given) -> Floats:
        """The scale that tables and plots call volatility."""

    def moments(self, given: Given) -> tuple[Floats, Floats]:
        """The return's mean and variance."""

    def log_density(self, returns: Floats, given: Given) -> Floats: ...

    def tail(self, returns: Floats, given: Given, upper: bool) -> Floats:
        """The chance of a return below these, or if `upper` above, accurate even when tiny."""

    def tail_mean(self, returns: Floats, given: Given, upper: bool) -> Floats:
        """The mean of the return times the indicator of that event."""

    def jump_chances(self, returns: Floats, given: Given, following: Floats) -> Floats | None:
        """The chance that each return jumped, or None if the model has no jumps.

        `following` has the next states. They and the returns are NaN where they are not known.
        """

    def measure_scores(self, returns: Floats, given: Given) -> Floats | None:
        """The realised measure's error given the return, which is standard normal if the model
        holds. It is NaN where the measure is missing, and None if the model has none."""

    def futures(
        self,
        last: Given,
        y: Observations,
        covariates: Covariates | None,
        horizon: int,
        rng: np.random.Generator,
    ) -> Iterator[Future]:
        """Each of so many periods after the data, from draws at their last time."""
