"""SV with any of a mean, regressors, jumps and a realised measure, as functions of the contract.

    y[t] = intercept + slopes . mean_terms[t] + error[t]
    the error's log variance = h[t] + gammas . variance_terms[t]

There is one set of functions for every combination. An argument that a model lacks keeps its
default, and the compiler drops the code that would use it. `tails` holds what the error's law
needs. An error is NaN where the return, or one of its lags, is missing.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.family import Transition, TwoNormals
from smcinfer.models.roles import Noises
from smcinfer.models.sv import equations, jumps

_LOG_TWO_PI = math.log(2 * math.pi)


class _Error(NamedTuple):
    """The functions of an error with a log variance x. Each takes `tails` last."""

    log_density: Callable[..., float]
    gradient: Callable[..., float]
    observe: Callable[..., float]
    leverage_move: Callable[..., float]
    leverage_noises: int


_ERRORS = {
    "normal": _Error(
        lambda x, error, _: equations.log_density(x, error),
        lambda x, error, _: equations.gradient(x, error),
        lambda x, rng, _: equations.observe(x, rng),
        lambda x, noise, error, mu, phi, sigma, rho, _: equations.leverage_move(
            x, noise, error, mu, phi, sigma, rho
        ),
        1,
    ),
    "t": _Error(
        lambda x, error, tails: equations.t_log_density(x, error, tails[0], tails[1]),
        lambda x, error, tails: equations.t_gradient(x, error, tails[0]),
        lambda x, rng, tails: equations.t_observe(x, rng, tails[0]),
        lambda x, noise, error, mu, phi, sigma, rho, tails: equations.t_leverage_move(
            x, noise, error, mu, phi, sigma, tails[0], rho, tails[2:]
        ),
        2,
    ),
    "jumps": _Error(jumps.log_density, jumps.gradient, jumps.observe, jumps.leverage_move, 2),
}


def _constants(leverage: bool) -> Callable[..., dict[str, Any]]:
    def constants(nu: float | None = None, realised_sd: float | None = None) -> dict[str, Any]:
        found: dict[str, Any] = {}
        if nu is not None:
            own = (equations.t_leverage_constants if leverage else equations.t_constants)(nu)
            found["tails"] = np.concatenate([(nu, own["log_peak"]), own.get("chi", ())])
        if realised_sd is not None:
            found["realised_precision"] = max(realised_sd, 1e-100) ** -2
            found["realised_log_peak"] = -0.5 * _LOG_TWO_PI - math.log(realised_sd)
        return found

    return constants


def _dot_product(count: int) -> Callable[[Any, Any], float]:
    """The count is a constant, so the loop unrolls and the one around it can vectorise."""

    def dot(first: Floats, second: Floats) -> float:
        total = first[0] * second[0]
        for k in range(1, count):
            total += first[k] * second[k]
        return total

    return dot if count else lambda first, second: -0.0  # which adding leaves any number as it is


def model_functions(
    errors: str, leverage: bool, mean_count: int, variance_count: int, measured: bool
) -> tuple[dict[str, Any], Transition | None]:
    """The arguments of `Model`, and what is known of the move if it has branches."""
    error_density, error_gradient, draw_error, leverage_move, noises = _ERRORS[errors]
    mean_of, shift_of = _dot_product(mean_count), _dot_product(variance_count)

    def log_density(
        x: float,
        y: float,
        intercept: float = 0.0,
        slopes: Any = 0.0,
        mean_terms: Any = 0.0,
        gammas: Any = 0.0,
        variance_terms: Any = 0.0,
        tails: Any = 0.0,
        log_realised: float = 0.0,
        realised_bias: float = 0.0,
        realised_precision: float = 1.0,
        realised_log_peak: float = 0.0,
    ) -> float:
        error = y - (intercept + mean_of(slopes, mean_terms))
        h = x + shift_of(gammas, variance_terms)
        total = error_density(h, error, tails)
        total = 0.0 if math.isnan(error) else total
        if measured:
            gap = log_realised - realised_bias - h
            measure = realised_log_peak - 0.5 * gap * gap * realised_precision
            total += 0.0 if math.isnan(log_realised) else measure
        return total

    def gradient(
        x: float,
        y: float,
        intercept: float = 0.0,
        slopes: Any = 0.0,
        mean_terms: Any = 0.0,
        gammas: Any = 0.0,
        variance_terms: Any = 0.0,
        tails: Any = 0.0,
        log_realised: float = 0.0,
        realised_bias: float = 0.0,
        realised_precision: float = 1.0,
    ) -> float:
        error = y - (intercept + mean_of(slopes, mean_terms))
        h = x + shift_of(gammas, variance_terms)
        total = error_gradient(h, error, tails)
        total = 0.0 if math.isnan(error) else total
        if measured:
            measure = (log_realised - realised_bias - h) * realised_precision
            total += 0.0 if math.isnan(log_realised) else measure
        return total

    def observe(
        x: float,
        rng: np.random.Generator,
        intercept: float = 0.0,
        slopes: Any = 0.0,
        mean_terms: Any = 0.0,
        gammas: Any = 0.0,
        variance_terms: Any = 0.0,
        tails: Any = 0.0,
    ) -> float:
        error = draw_error(x + shift_of(gammas, variance_terms), rng, tails)
        return intercept + mean_of(slopes, mean_terms) + error

    def moving_by(lever: Callable[..., float]) -> Callable[..., float]:
        def move(
            x: float,
            noise: Noises,
            y_prev: float,
            mu: float,
            phi: float,
            sigma: float,
            rho: float,
            intercept: float = 0.0,
            slopes: Any = 0.0,
            mean_terms_prev: Any = 0.0,
            gammas: Any = 0.0,
            variance_terms_prev: Any = 0.0,
            tails: Any = 0.0,
        ) -> float:
            """The last log variance takes the step, about a level shifted as it is."""
            error = y_prev - (intercept + mean_of(slopes, mean_terms_prev))
            shift = shift_of(gammas, variance_terms_prev)
            return lever(x + shift, noise, error, mu + shift, phi, sigma, rho, tails) - shift

        return move

    def share(
        x: float,
        noise: Noises,
        y_prev: float,
        tails: Floats,
        intercept: float = 0.0,
        slopes: Any = 0.0,
        mean_terms_prev: Any = 0.0,
        gammas: Any = 0.0,
        variance_terms_prev: Any = 0.0,
    ) -> float:
        error = y_prev - (intercept + mean_of(slopes, mean_terms_prev))
        return jumps.branch_share(x + shift_of(gammas, variance_terms_prev), noise, error, tails)

    def laws(
        x: float,
        y_prev: float,
        mu: float,
        phi: float,
        sigma: float,
        rho: float,
        tails: Floats,
        intercept: float = 0.0,
        slopes: Any = 0.0,
        mean_terms_prev: Any = 0.0,
        gammas: Any = 0.0,
        variance_terms_prev: Any = 0.0,
    ) -> tuple[float, ...]:
        error = y_prev - (intercept + mean_of(slopes, mean_terms_prev))
        h, drift = x + shift_of(gammas, variance_terms_prev), mu + phi * (x - mu)
        return jumps.branch_laws(h, error, drift, sigma, rho, tails)

    noises = noises if leverage else 1
    functions = {
        "initial": equations.initial if noises == 1 else equations.t_leverage_initial,
        "move": moving_by(leverage_move) if leverage else equations.move,
        "log_density": log_density,
        "gradient": gradient,
        "observe": observe,
        "constants": _constants(leverage) if measured or errors == "t" else None,
        "noise_dim": noises,
    }
    if not leverage or errors != "jumps":
        return functions, None
    mixture = TwoNormals(laws, moving_by(jumps.normal_move), equations.initial)
    return functions, Transition(branches=jumps.BRANCHES, share=share, mixture=mixture)
