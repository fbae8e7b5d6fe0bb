"""What SV needs of the law of a return's error, which has mean 0 and variance 1."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from smcinfer.kernels.compiler.jit import Floats

Draws: TypeAlias = Mapping[str, Floats]


class Compiled(NamedTuple):
    """Functions of one particle, whose error has the log variance h. Each takes `tails` last.

    Attributes:
        log_density: `(h, error)`, and `gradient` is its derivative in h.
        log_peak: `()` -> the log of the greatest density at h = 0.
        observe: `(h, rng)` -> a draw of the error.
        leverage_move: `(h, noise, error, drift, sigma, rho)` -> the next state. The error is NaN
            if it was not seen.
        leverage_noises: The normal draws that it takes.
    """

    log_density: Callable[..., float]
    gradient: Callable[..., float]
    log_peak: Callable[..., float]
    observe: Callable[..., float]
    leverage_move: Callable[..., float]
    leverage_noises: int = 1


class ErrorLaw(ABC):
    """The methods on arrays take arrays of parameter values, which match the others in shape.

    Attributes:
        priors: The default prior of each parameter. Its support is the parameter's own.
        guess: Values at which a search may start.
        description: The words that follow the equation of the return.
        shock_name: The words for the shock, through which leverage acts.
        has_normal_shock: Whether that shock is standard normal.
    """

    compiled: ClassVar[Compiled]
    priors: ClassVar[Mapping[str, Any]] = {}
    guess: ClassVar[Mapping[str, float]] = {}
    description: ClassVar[str] = ""
    shock_name: ClassVar[str] = "eps[t]"
    has_normal_shock: ClassVar[bool] = True

    def tails(self, values: Mapping[str, Any], leverage: bool) -> tuple[Any, ...]:
        """The numbers that the compiled functions need, for one run or as arrays for many."""
        return ()

    @abstractmethod
    def log_density(self, errors: Floats, params: Draws) -> Floats: ...

    @abstractmethod
    def log_peak(self, params: Draws) -> Floats | float:
        """The greatest value of `log_density`."""

    @abstractmethod
    def tail(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        """The chance of an error below each of these, or if `upper` above it."""

    @abstractmethod
    def tail_mean(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        """The mean of the error times the indicator of that event."""

    @abstractmethod
    def draw(self, params: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """An error for each draw of the parameters, and its shock."""

    @abstractmethod
    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        """Draws of the shocks behind these errors."""
