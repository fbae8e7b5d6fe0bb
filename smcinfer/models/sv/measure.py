"""A realised measure, given the log variance h and the return's error z in units of exp(h / 2).

    log realised ~ N(bias + h + size log(1 + z^2) + sign z / sqrt(1 + z^2),  sd (1 + z^2)^-taper)

A day's range is at least as wide as its move. A model that leaves z out explains their agreement
by making h follow each day's noise, and so loses its persistence.

Where the return is missing, the law is a normal one with about the mean and variance that this
has over a normal z.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.sv.equations import LOG_TWO_PI

# They run from a measure of many intraday returns, which has an sd near 0.15 and needs no terms in
# z, to a Brownian day's range, which has an sd of 0.53, a size of 0.9 and a taper of 0.6.
PRIORS = {
    "realised_bias": stats.norm(0, 100),
    "realised_sd": stats.lognorm(0.7, scale=0.4),
    "realised_size": stats.norm(0.5, 0.5),
    "realised_sign": stats.norm(0, 0.25),
    "realised_taper": stats.norm(0.25, 0.35),
}
GUESS = {
    "realised_bias": 0.0,
    "realised_sd": 0.7,
    "realised_size": 0.5,
    "realised_sign": 0.0,
    "realised_taper": 0.2,
}
GIVEN_RETURN = ("realised_size", "realised_sign", "realised_taper")
# The model that lacks those three, as saved files of format 3 hold it.
INDEPENDENT_PRIORS = {
    "realised_bias": PRIORS["realised_bias"],
    "realised_sd": stats.lognorm(0.35, scale=0.6),
}
REFIT = (
    "This model takes its realised measure to be independent of the day's return. A range is not, "
    "which can make phi far too low and the bands far too narrow, so it should be refitted: build "
    "StochasticVolatility(realised=...) afresh, or start a new state file."
)

# For a normal z: the mean and variance of log(1 + z^2), and the variance of z / sqrt(1 + z^2).
MEAN_LOG, _VARIANCE_LOG, _VARIANCE_SIGN = 0.5335, 0.2683, 0.3443
# The entries of `measure`. The last two stand in for `_given_error` where z is unknown.
_BIAS, _SIZE, _SIGN, _TAPER, _LOG_SD, _BLIND_CENTRE, _BLIND_LOG_SD = range(7)


def constants(values: Mapping[str, Any]) -> tuple[Any, ...]:
    """`measure`, from numbers or from arrays of them."""
    bias, log_sd = values["realised_bias"], np.log(values["realised_sd"])
    size, sign, taper = (values.get(name, 0.0) for name in GIVEN_RETURN)
    own = 2 * (log_sd - taper * MEAN_LOG + taper * taper * _VARIANCE_LOG)
    added = np.log(size * size * _VARIANCE_LOG + sign * sign * _VARIANCE_SIGN + 1e-300)
    return bias, size, sign, taper, log_sd, bias + size * MEAN_LOG, np.logaddexp(own, added) / 2


def _given_error(z: Any, measure: Any) -> tuple[Any, Any]:
    """The mean of the log measure less h, and the log of its sd."""
    square = 1.0 + z * z
    spread = np.log(square)
    centre = measure[_BIAS] + measure[_SIZE] * spread + measure[_SIGN] * z / np.sqrt(square)
    return centre, measure[_LOG_SD] - measure[_TAPER] * spread


def law(z: Floats, values: Mapping[str, Any]) -> tuple[Floats, Floats]:
    """For arrays, the mean of the log measure less h, and its sd. z is NaN if it is unknown."""
    measure = constants(values)
    (centre, log_sd), blind = _given_error(z, measure), np.isnan(z)
    log_sd = np.where(blind, measure[_BLIND_LOG_SD], log_sd)
    return np.where(blind, measure[_BLIND_CENTRE], centre), np.exp(log_sd)


def _score(excess: float, z: float, measure: Floats) -> tuple[float, float, float]:
    """The standardised error of a log measure that is so far above h, 1 / sd and log sd."""
    centre, log_sd = _given_error(z, measure)
    blind_centre, blind_log_sd = measure[_BLIND_CENTRE], measure[_BLIND_LOG_SD]
    log_sd = blind_log_sd if math.isnan(z) else log_sd
    inverse = np.exp(min(-log_sd, 300.0))
    return (excess - (blind_centre if math.isnan(z) else centre)) * inverse, inverse, log_sd


def log_density(excess: float, z: float, measure: Floats) -> float:
    score, _, log_sd = _score(excess, z, measure)
    return -0.5 * (LOG_TWO_PI + score * score) - log_sd


def gradient(excess: float, z: float, slope: float, measure: Floats) -> float:
    """In h. `slope` is the derivative of the log variance by which z was standardised."""
    score, inverse, _ = _score(excess, z, measure)
    square = 1.0 + z * z
    of_spread, of_sign = -z * z / square, -0.5 * z / (square * np.sqrt(square))
    of_centre = measure[_SIZE] * of_spread + measure[_SIGN] * of_sign
    through_z = score * inverse * of_centre + measure[_TAPER] * of_spread * (1.0 - score * score)
    return score * inverse + (0.0 if math.isnan(z) else slope * through_z)
