"""What a built-in model knows about itself, beyond the functions that every model has.

General code asks a model's `Family`, and never asks which class of model it has been given.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import Covariates


class ReturnLaw(Protocol):
    """The law of a financial return, given a scalar state that sets its volatility."""

    def volatility(self, states: Floats) -> Floats:
        """The return's standard deviation at each of these states. It rises with the state."""

    def predictive_sd(self, states: Floats) -> float:
        """The return's standard deviation when the state is any of these with equal chance."""

    def value_at_risk(
        self, states: Floats, params: Mapping[str, Floats], risks: Sequence[float]
    ) -> Floats:
        """The loss that is exceeded with each chance, in an array shaped (time, risk).

        The states and each parameter are equally likely draws, shaped (time, draw).
        """

    def futures(
        self,
        params: Mapping[str, Floats],
        states: Floats,
        last_return: float,
        rng: np.random.Generator,
    ) -> Iterator[tuple[Floats, Floats]]:
        """Draws of the state and the return in each later period, from today's states."""


@dataclass(frozen=True, kw_only=True)
class Family:
    """The defaults describe a user's own model, of which nothing more is known.

    Attributes:
        prior_limits: Intervals, tighter than the model's bounds, to which priors are cut.
        horizon: The number of time steps for which the model is given, if that is limited.
        law: The law of the returns, if the observations are returns.
        suits_guide: Whether the guided filter is known to suit the model, on any data.
        covariates: What the functions take at each time, if not the columns of a user's table.
        saved: The plain values that rebuild the model, under the name of their builder in
            `catalogue`. It is empty if only the user's code can do that.
    """

    prior_limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    horizon: int | None = None
    law: ReturnLaw | None = None
    suits_guide: bool = False
    covariates: Covariates | None = None
    saved: Mapping[str, Any] = field(default_factory=dict)

    def starts(self, y: Floats) -> list[dict[str, float]]:
        """Estimates that cost more than the model's guess, from which `mle` also searches."""
        return []
