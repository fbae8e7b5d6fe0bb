"""The laws that the error of a return can have. Each is symmetric, with variance 1.

An error is a standard normal shock times an independent stretch, and leverage acts through the
shock. A new law is a subclass of `ErrorLaw` with its compiled functions in `equations`.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np
from scipy import special

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.sv import equations

Draws: TypeAlias = Mapping[str, Floats]


class ErrorLaw(ABC):
    """Each method takes arrays of parameter values, which match its other arrays in shape."""

    parameters: ClassVar[tuple[str, ...]] = ()
    # The words that follow the equation of the return, and the name of the shock.
    description: ClassVar[str] = ""
    shock_name: ClassVar[str] = "eps[t]"

    @abstractmethod
    def functions(self, leverage: bool) -> dict[str, Any]:
        """The model's functions, as arguments of `Model`."""

    @abstractmethod
    def log_density(self, errors: Floats, params: Draws) -> Floats: ...

    @abstractmethod
    def tail(self, errors: Floats, params: Draws) -> Floats:
        """The chance of an error above each of these."""

    @abstractmethod
    def tail_mean(self, errors: Floats, params: Draws) -> Floats:
        """The mean of the error times the indicator of that event."""

    @abstractmethod
    def draw_stretch(self, params: Draws, rng: np.random.Generator) -> Floats | float:
        """Draws of the factor that turns a normal shock into an error."""

    @abstractmethod
    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        """Draws of the normal shocks behind these errors."""


class Normal(ErrorLaw):
    def functions(self, leverage: bool) -> dict[str, Any]:
        return {
            "initial": equations.initial,
            "move": equations.leverage_move if leverage else equations.move,
            "log_density": equations.log_density,
            "gradient": equations.gradient,
            "observe": equations.observe,
        }

    def log_density(self, errors: Floats, params: Draws) -> Floats:
        return np.asarray(-0.5 * (errors * errors + np.log(2 * np.pi)))

    def tail(self, errors: Floats, params: Draws) -> Floats:
        return special.ndtr(-errors)

    def tail_mean(self, errors: Floats, params: Draws) -> Floats:
        return np.exp(self.log_density(errors, params))

    def draw_stretch(self, params: Draws, rng: np.random.Generator) -> float:
        return 1.0

    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        return errors


class StudentT(ErrorLaw):
    parameters = ("nu",)
    description = ", eps Student-t with nu degrees of freedom and variance 1"
    shock_name = "the normal part of eps[t]"

    def functions(self, leverage: bool) -> dict[str, Any]:
        return {
            "initial": equations.t_leverage_initial if leverage else equations.initial,
            "move": equations.t_leverage_move if leverage else equations.move,
            "log_density": equations.t_log_density,
            "gradient": equations.t_gradient,
            "observe": equations.t_observe,
            "constants": equations.t_leverage_constants if leverage else equations.t_constants,
            "noise_dim": 2 if leverage else None,
        }

    def log_density(self, errors: Floats, params: Draws) -> Floats:
        nu = params["nu"]
        log_peak = -special.betaln(nu / 2, 0.5) - 0.5 * np.log(nu - 2)
        return np.asarray(log_peak - (nu + 1) / 2 * np.log1p(errors**2 / (nu - 2)))

    def tail(self, errors: Floats, params: Draws) -> Floats:
        nu = params["nu"]
        return special.stdtr(nu, -errors * np.sqrt(nu / (nu - 2)))

    def tail_mean(self, errors: Floats, params: Draws) -> Floats:
        nu = params["nu"]
        return (nu - 2 + errors**2) / (nu - 1) * np.exp(self.log_density(errors, params))

    def draw_stretch(self, params: Draws, rng: np.random.Generator) -> Floats:
        return np.sqrt((params["nu"] - 2) / rng.chisquare(params["nu"]))

    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        nu = params["nu"]
        return errors * np.sqrt(rng.chisquare(nu + 1) / (nu - 2 + errors**2))


ERROR_LAWS: dict[str, ErrorLaw] = {"normal": Normal(), "t": StudentT()}
