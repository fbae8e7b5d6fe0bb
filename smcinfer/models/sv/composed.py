"""SV with any of a mean, regressors, jumps and a realised measure, as functions of the contract.

    y[t] = intercept + slopes . mean_terms[t] + error[t]
    the error's log variance = h[t] + gammas . variance_terms[t]

There is one set of functions for every combination. An argument that a model lacks keeps its
default, and the compiler drops the code that would use it. `tails` and `measure` hold what the laws
of the error and of the realised measure need. An error is NaN where the return, or one of its
lags, is missing.
"""

import inspect
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.family import Transition, TwoNormals
from smcinfer.models.roles import Entries, Noises
from smcinfer.models.sv import equations, jumps
from smcinfer.models.sv import measure as realised
from smcinfer.models.sv.errors import ERROR_LAWS
from smcinfer.models.sv.form import Form
from smcinfer.models.sv.rounding import floored, floored_slope
from smcinfer.models.sv.terms import Terms


def model_functions(form: Form, terms: Terms) -> tuple[dict[str, Any], Transition]:
    """The arguments of `Model`, and what is known of the move."""
    error = jumps.COMPILED if form.jumps else ERROR_LAWS[form.errors].compiled
    mean_of, shift_of = _dot_product(len(terms.slopes)), _dot_product(len(terms.gammas))
    error_density, error_gradient, log_peak, draw_error, leverage_move, noises = error
    measured = bool(terms.measures)
    may_lack_error = measured or bool(terms.lags)  # and yet be scored

    def scored_at(h: float, y: float, log_tick: float, tails: Any) -> float:
        return floored(h, log_tick, log_peak(tails)) if y == 0.0 else h

    def log_density(
        x: float,
        y: float,
        intercept: float = 0.0,
        slopes: Entries = 0.0,
        mean_terms: Any = 0.0,
        gammas: Entries = 0.0,
        variance_terms: Any = 0.0,
        tails: Entries = 0.0,
        log_tick: float = -math.inf,
        log_realised: float = 0.0,
        measure: Entries = 0.0,
    ) -> float:
        error = y - (intercept + mean_of(slopes, mean_terms))
        h = x + shift_of(gammas, variance_terms)
        level = scored_at(h, y, log_tick, tails)
        total = error_density(level, error, tails)
        if may_lack_error:
            total = 0.0 if math.isnan(error) else total
        if measured:
            z = equations.standardised(level, error)
            further = realised.log_density(log_realised - h, z, measure)
            total += 0.0 if math.isnan(log_realised) else further
        return total

    def gradient(
        x: float,
        y: float,
        intercept: float = 0.0,
        slopes: Entries = 0.0,
        mean_terms: Any = 0.0,
        gammas: Entries = 0.0,
        variance_terms: Any = 0.0,
        tails: Entries = 0.0,
        log_tick: float = -math.inf,
        log_realised: float = 0.0,
        measure: Entries = 0.0,
    ) -> float:
        error = y - (intercept + mean_of(slopes, mean_terms))
        h = x + shift_of(gammas, variance_terms)
        level = scored_at(h, y, log_tick, tails)
        slope = floored_slope(h, log_tick, log_peak(tails)) if y == 0.0 else 1.0
        total = slope * error_gradient(level, error, tails)
        if may_lack_error:
            total = 0.0 if math.isnan(error) else total
        if measured:
            z = equations.standardised(level, error)
            further = realised.gradient(log_realised - h, z, slope, measure)
            total += 0.0 if math.isnan(log_realised) else further
        return total

    def observe(
        x: float,
        rng: np.random.Generator,
        intercept: float = 0.0,
        slopes: Entries = 0.0,
        mean_terms: Any = 0.0,
        gammas: Entries = 0.0,
        variance_terms: Any = 0.0,
        tails: Entries = 0.0,
    ) -> float:
        error = draw_error(x + shift_of(gammas, variance_terms), rng, tails)
        return intercept + mean_of(slopes, mean_terms) + error

    def given_last_return(step: Callable[..., Any]) -> Callable[..., Any]:
        """`step` takes what a law's `leverage_move` does."""

        def move(
            x: float,
            noise: Noises,
            y_prev: float,
            mu: float,
            phi: float,
            sigma: float,
            rho: float,
            intercept: float = 0.0,
            slopes: Entries = 0.0,
            mean_terms_prev: Any = 0.0,
            gammas: Entries = 0.0,
            variance_terms_prev: Any = 0.0,
            tails: Entries = 0.0,
            log_tick_prev: float = -math.inf,
        ) -> Any:
            error = y_prev - (intercept + mean_of(slopes, mean_terms_prev))
            h = x + shift_of(gammas, variance_terms_prev)
            level = scored_at(h, y_prev, log_tick_prev, tails)
            return step(level, noise, error, mu + phi * (x - mu), sigma, rho, tails)

        return move

    noises = noises if form.leverage else 1
    functions = {
        "initial": equations.initial if noises == 1 else equations.initial_of_two_noises,
        "move": given_last_return(leverage_move) if form.leverage else equations.move,
        "log_density": log_density,
        "gradient": gradient,
        "observe": observe,
        "constants": _constants(form, list(terms.measure_priors)),
        "noise_dim": noises,
    }
    if not (form.leverage and form.jumps):
        return functions, Transition(smooth_noise=noises == 2)
    laws, normal_move, share = map(
        given_last_return, (jumps.branch_laws, jumps.normal_move, jumps.branch_share)
    )
    mixture = TwoNormals(laws, normal_move, equations.initial)
    return functions, Transition(branches=jumps.BRANCHES, share=share, mixture=mixture)


def _constants(form: Form, of_measure: Sequence[str]) -> Callable[..., dict[str, Any]] | None:
    law = ERROR_LAWS[form.errors]

    def constants(**values: float) -> dict[str, Any]:
        found = {"tails": law.tails(values, form.leverage)} if law.priors else {}
        return found | ({"measure": realised.constants(values)} if of_measure else {})

    # A model's function is given the names in its signature, and this one needs no others.
    kind = inspect.Parameter.KEYWORD_ONLY
    taken = [inspect.Parameter(name, kind) for name in (*law.priors, *of_measure)]
    vars(constants)["__signature__"] = inspect.Signature(taken)
    return constants if taken else None


def _dot_product(count: int) -> Callable[[Any, Any], float]:
    """The count is a constant, so the loop unrolls and the one around it can vectorise."""

    def dot(first: Floats, second: Floats) -> float:
        total = first[0] * second[0]
        for k in range(1, count):
            total += first[k] * second[k]
        return total

    return dot if count else lambda first, second: -0.0  # which adding leaves any number as it is
