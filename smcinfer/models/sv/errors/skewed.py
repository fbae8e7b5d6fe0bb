"""Hansen's (1994) skew-t errors: the halves of a Student-t, each with a width of its own.

    w = b eps + a is (1 - skew) T below zero and (1 + skew) T above, for T a t of variance 1
    a = 4 skew c (nu - 2) / (nu - 1),    b^2 = 1 + 3 skew^2 - a^2,    c = the density of T at zero
    shock = eps sqrt((nu + 1) / (nu - 2 + eps^2))

The shock is that of t errors with its chi-squared at the mean, so a move needs just one noise.
"""

import math
from collections.abc import Mapping
from typing import Any, ClassVar, NamedTuple

import numpy as np
from scipy import stats

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.vector_math import inverse_root
from smcinfer.models.sv.equations import LEAST_LOG_VARIANCE, correlated, standardised
from smcinfer.models.sv.errors.base import Compiled, Draws, ErrorLaw
from smcinfer.models.sv.errors.student import StudentT

_T = StudentT()
# The entries of `tails`. The last two are 1 / ((nu - 2) width^2), below the mode and above it.
_NU, _SKEW, _A, _B, _LOG_PEAK, _GREATEST_SHOCK, _BELOW, _ABOVE = range(8)


def _log_density(h: float, error: float, tails: Floats) -> float:
    w, below, above = tails[_B] * standardised(h, error) + tails[_A], tails[_BELOW], tails[_ABOVE]
    square = w * w * (below if w < 0.0 else above)
    level = max(h, LEAST_LOG_VARIANCE)
    return tails[_LOG_PEAK] - 0.5 * (level + (tails[_NU] + 1.0) * np.log(1.0 + square))


def _gradient(h: float, error: float, tails: Floats) -> float:
    stretched, below, above = tails[_B] * standardised(h, error), tails[_BELOW], tails[_ABOVE]
    w = stretched + tails[_A]
    pull = w * (below if w < 0.0 else above)
    return 0.5 * ((tails[_NU] + 1.0) * stretched * pull / (1.0 + w * pull) - 1.0)


def _observe(h: float, rng: np.random.Generator, tails: Floats) -> float:
    nu, skew = tails[_NU], tails[_SKEW]
    size = abs(rng.standard_t(nu)) * math.sqrt((nu - 2) / nu)
    w = size * (skew - 1.0 if rng.random() < (1.0 - skew) / 2 else skew + 1.0)
    return np.exp(h / 2) * (w - tails[_A]) / tails[_B]


def _shock(eps: Any, nu: Any, greatest: Any) -> Any:
    return eps * greatest * inverse_root(nu - 2.0 + eps * eps)


def _leverage_move(
    h: float, noise: float, error: float, drift: float, sigma: float, rho: float, tails: Floats
) -> float:
    shock = _shock(standardised(h, error), tails[_NU], tails[_GREATEST_SHOCK])
    return drift + sigma * correlated(noise, shock, rho)


def _constants(params: Mapping[str, Any]) -> tuple[Any, Any, Any]:
    """a, b and log c."""
    nu, skew, log_c = params["nu"], params["skew"], _T.log_peak(params)
    a = 4 * skew * np.exp(log_c) * (nu - 2) / (nu - 1)
    return a, np.sqrt(1 + 3 * skew * skew - a * a), log_c


class _Half(NamedTuple):
    """The half of the law in which an error lies, and how far out it is as a value of T."""

    is_upper: Any
    width: Floats
    distance: Floats
    a: Floats
    b: Floats

    @classmethod
    def of(cls, errors: Floats, params: Draws) -> "_Half":
        a, b, _ = _constants(params)
        w = b * errors + a
        width = np.where(w < 0, 1 - params["skew"], 1 + params["skew"])
        return cls(w >= 0, width, np.abs(w) / width, a, b)


class SkewT(ErrorLaw):
    compiled = Compiled(
        _log_density, _gradient, lambda tails: tails[_LOG_PEAK], _observe, _leverage_move
    )
    priors: ClassVar[Mapping[str, Any]] = {**_T.priors, "skew": stats.beta(10, 10, loc=-1, scale=2)}
    guess: ClassVar[Mapping[str, float]] = {**_T.guess, "skew": 0.0}
    description = ", eps Hansen's skew-t with nu and skew, mean 0 and variance 1"
    shock_name = "eps[t] sqrt((nu + 1) / (nu - 2 + eps[t]^2))"
    has_normal_shock = False

    def tails(self, values: Mapping[str, Any], leverage: bool) -> tuple[Any, ...]:
        nu, skew, (a, b, log_c) = values["nu"], values["skew"], _constants(values)
        below, above = (1 / ((nu - 2) * np.square(width)) for width in (1 - skew, 1 + skew))
        return nu, skew, a, b, log_c + np.log(b), np.sqrt(nu + 1), below, above

    def log_density(self, errors: Floats, params: Draws) -> Floats:
        half = _Half.of(errors, params)
        return np.asarray(np.log(half.b) + _T.log_density(half.distance, params))

    def log_peak(self, params: Draws) -> Floats:
        _, b, log_c = _constants(params)
        return np.asarray(log_c + np.log(b))

    def tail(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        half = _Half.of(errors, params)
        outer = half.width * _T.tail(half.distance, params, True)
        return np.where(half.is_upper == upper, outer, 1 - outer)

    def tail_mean(self, errors: Floats, params: Draws, upper: bool) -> Floats:
        """The two tails' means sum to zero, so the one away from the mode gives both."""
        is_upper, width, distance, a, b = _Half.of(errors, params)
        of_w = np.where(is_upper, width, -width) * _T.tail_mean(distance, params, True)
        outer = width * (of_w - a * _T.tail(distance, params, True)) / b
        return np.where(is_upper == upper, outer, -outer)

    def draw(self, params: Draws, rng: np.random.Generator) -> tuple[Floats, Floats]:
        (a, b, _), skew = _constants(params), params["skew"]
        widths = np.where(rng.random(skew.shape) < (1 - skew) / 2, skew - 1, skew + 1)
        errors = (widths * np.abs(_T.draw(params, rng)[0]) - a) / b
        return errors, self.draw_shock(errors, params, rng)

    def draw_shock(self, errors: Floats, params: Draws, rng: np.random.Generator) -> Floats:
        return np.asarray(_shock(errors, params["nu"], np.sqrt(params["nu"] + 1)))
