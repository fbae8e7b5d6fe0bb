"""Normal errors. The error is its own shock."""

import numpy as np
from scipy import special

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.sv.equations import LOG_TWO_PI, correlated, squared_error, standardised
from smcinfer.models.sv.errors.base import Compiled, Draws, ErrorLaw


def _log_density(h: float, error: float, tails: Floats) -> float:
    return -0.5 * (LOG_TWO_PI + h + squared_error(h, error))


def _gradient(h: float, error: float, tails: Floats) -> float:
    return 0.5 * (squared_error(h, error) - 1.0)


def log_peak(tails: Floats) -> float:
    return -0.5 * LOG_TWO_PI


def observe(h: float, rng: np.random.Generator, tails: Floats) -> float:
    return np.exp(h / 2) * rng.standard_normal()


def _leverage_move(
    h: float, noise: float, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    return drift + sigma * correlated(noise, standardised(h, error), rho)


class Normal(ErrorLaw):
    compiled = Compiled(_log_density, _gradient, log_peak, observe, _leverage_move)

    def log_density(self, errors: Floats, params: Draws) -> Floats:
        return np.asarray(-0.5 * (errors * errors + LOG_TWO_PI))

    def log_peak(self, params: Draws) -> float:
        return -0.5 * LOG_TWO_PI

    def tail(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        return special.ndtr(-errors if upper else errors)

    def tail_mean(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        above = np.exp(self.log_density(errors, params))
        return above if upper else -above

    def draw(self, params: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
        errors = rng.standard_normal(params["mu"].shape)
        return errors, errors

    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        return errors
