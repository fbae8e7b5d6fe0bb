"""What an SV model takes from its data: the scale of some default priors, and a place to start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.sv.measure import GUESS, MEAN_LOG
from smcinfer.models.sv.terms import Terms
from smcinfer.series.observations import Observations

_MEDIAN_SIZE = float(stats.norm.ppf(0.75))  # of a standard normal
_MEAN_LOG_SQUARE = -1.27
_INDICATOR_SPREAD = 0.5
_JUMP_SIZE, _JUMP_SPREAD = 2.5, 0.7


def scaled_prior(name: str, scale: float) -> Any:
    return stats.lognorm(_JUMP_SPREAD, scale=scale) if name == "jump_sd" else stats.norm(0, scale)


def usual_scales(terms: Terms) -> dict[str, float]:
    """Before the model has met any data: those for returns, and regressors, of size 1."""
    return _scales(terms, 0.0, np.ones(len(terms.slopes)), np.ones(len(terms.gammas)), 1.0, 1.0)


def measured(
    terms: Terms, y: Observations, known: int, has_intercept: bool
) -> dict[str, dict[str, float]]:
    """The scale of each prior that has one, and a guess by least squares, from so many rows."""
    log_realised, mean, variance = terms.parts(y)
    used = y.notna().to_numpy() & ~np.isnan(mean).any(axis=1)
    used[known:] = False
    spreads = _spreads(mean, used), _spreads(variance, used)
    returns, mean, variance = y.to_numpy()[used], mean[used], variance[used]
    if not returns.any():
        return {"scales": usual_scales(terms), "guess": {}}
    names = ["intercept"] * has_intercept + terms.slopes
    guess, errors = _least_squares(names, mean, returns)
    sizes = np.abs(errors if len(errors) > 2 * len(names) and errors.any() else returns)
    typical = float(np.median(sizes[sizes > 0])) / _MEDIAN_SIZE
    logs = np.log(sizes**2 + (0.05 * typical) ** 2) - _MEAN_LOG_SQUARE
    guess |= _least_squares(["mu", *terms.gammas], variance, logs)[0]
    # A search that began with too small a jump would take a crash for a burst of volatility.
    guess["jump_sd"] = max(_JUMP_SIZE * typical, float(sizes.max()) / 3)
    gaps = log_realised[used].ravel() - logs if terms.measures else np.zeros(0)
    if np.isfinite(gaps).any():
        guess["realised_bias"] = float(np.nanmean(gaps)) - GUESS["realised_size"] * MEAN_LOG
    whole = float(np.sqrt(np.mean(returns**2)))
    scales = _scales(terms, mean.mean(axis=0), *spreads, whole, typical)
    return {"scales": scales, "guess": _rounded(guess, 10)}


def _scales(
    terms: Terms,
    centres: Floats | float,
    mean_spreads: Floats,
    variance_spreads: Floats,
    whole: float,
    typical: float,
) -> dict[str, float]:
    """`whole` is the returns' root mean square, and `typical` a robust sd of their errors."""
    slopes = 2 * whole / mean_spreads
    slopes[: terms.lags] = 1.0
    gammas = 1 / variance_spreads
    gammas[len(terms.volatility_regressors) :] = 1 / _INDICATOR_SPREAD
    # The intercept must be able to offset the mean of every term.
    offsets = slopes * centres
    scales = dict(zip(terms.slopes + terms.gammas, [*slopes, *gammas], strict=True))
    scales |= {"intercept": np.sqrt(whole**2 + offsets @ offsets)}
    return _rounded(scales | {"jump_mean": 2 * typical, "jump_sd": _JUMP_SIZE * typical}, 3)


def _spreads(terms: Floats, used: np.ndarray) -> Floats:
    def spread(column: Floats) -> float:
        sizes = np.unique(column[used])
        if sizes[sizes != 0].size > 1:
            return float(column[used].std())
        # An indicator, however rare. Its coefficient matters only once it is first set, so that
        # value may come from a later row.
        first = np.r_[sizes[sizes != 0], column[np.abs(column) > 0], 1.0][0]
        return _INDICATOR_SPREAD * abs(float(first))

    return np.array([spread(column) for column in terms.T])


def _least_squares(
    names: list[str], terms: Floats, values: Floats
) -> tuple[dict[str, float], Floats]:
    """A name before those of the terms is that of a constant."""
    design = np.hstack([np.ones((len(values), len(names) - terms.shape[1])), terms])
    if not names:
        return {}, values
    norms = np.linalg.norm(design, axis=0).clip(1e-300)
    found = np.linalg.lstsq(design / norms, values, 1e-9)[0] / norms
    return dict(zip(names, found.tolist(), strict=True)), values - design @ found


def _rounded(values: Mapping[str, Any], digits: int) -> dict[str, float]:
    return {name: float(f"{value:.{digits}g}") for name, value in values.items()}
