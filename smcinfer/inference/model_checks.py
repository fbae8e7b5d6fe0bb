"""Tests of a volatility model by its one-step residuals, at one set of parameter values.

If the model holds, the residuals of the returns, and of a realised measure given the return, are
independent and standard normal. So a function of one that has mean zero, times any function of
earlier ones, has mean zero too, and the sum of such terms over the root of their sum of squares is
close to standard normal. No outlier can make that large, so only the tests of tails answer to one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg, special, stats

from smcinfer.filters.grid.following import predicted_moments
from smcinfer.inference.states.predictive import covariates_at
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.law import Given, ReturnLaw
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.series.observations import Observations, label

_NODES = np.linspace(-5.4, 5.4, 25)  # in sds of the predicted state
_CHUNK = 2048  # times taken at once
_LEAST_RESIDUALS = 30
_WORTH_ADVICE = 0.05
_FALSE_ALARMS = 0.01  # at most, over all the checks of a model that holds
_INCREDIBLE, _MOST_DATES = 8.0, 3


def _normalised(terms: Floats) -> float:
    return float(terms.sum() / np.sqrt(terms @ terms))


def _predictable(values: Floats, earlier: Floats, decay: float) -> float:
    """Whether `values` follow the moving average of `earlier` that ends just before each."""
    values, earlier, count = values - values.mean(), earlier - earlier.mean(), len(values)
    # The recursion sums[t] - decay sums[t-1] = earlier[t], as a banded system.
    sums = linalg.solve_banded((1, 0), np.outer([1.0, -decay], np.ones(count)), earlier)
    # Centring gives any two times a covariance of minus this, which a long average piles up.
    shared = values @ earlier / count**2
    weights = (1 - decay ** np.arange(1, count)) / (1 - decay)
    return _normalised(values[1:] * sums[:-1] + shared * weights)


def _kurtosis(residuals: Floats) -> float:
    return float(stats.kurtosistest(residuals).statistic)


class _Check(NamedTuple):
    """`statistic` takes the residuals of the returns and of the measure, and is about normal."""

    finding: str
    statistic: Callable[[Floats, Floats], float]
    sides: int = 2


_OF_RETURNS = {
    "tails": _Check("fat tails", lambda r, _: _kurtosis(r), 1),
    "skew": _Check("skew", lambda r, _: _normalised(r**3 - 3 * r)),
    "leverage": _Check("missed leverage", lambda r, _: _predictable(r * r, r, 0.8)),
    "mean": _Check("a missed mean", lambda r, _: _normalised(r)),
    "autocorrelation": _Check("autocorrelation", lambda r, _: _predictable(r, r, 0.0)),
    "persistence": _Check("leftover persistence", lambda r, _: _predictable(r * r, r * r, 0.98)),
}
_OF_MEASURE = {
    "measure_tails": _Check("fat tails in the measure", lambda _, u: _kurtosis(u), 1),
    "measure_return": _Check(
        "a missed link between the measure and the return",
        lambda r, u: _normalised((u - u.mean()) * (np.abs(r) - np.abs(r).mean())),
    ),
    "measure_persistence": _Check(
        "leftover persistence in the measure", lambda _, u: _predictable(u, u, 0.98)
    ),
}


class Findings(NamedTuple):
    """What the checks say of a model.

    Attributes:
        advice: A sentence or two if the data clearly reject it, and otherwise nothing.
        warnings: Of values of the measure that cannot be believed.
    """

    table: pd.DataFrame
    advice: str
    warnings: list[str]


@np.errstate(all="ignore")  # a printout must not fail, however wild the values
def examine(y: Observations, model: Model, values: dict[str, float]) -> Findings:
    law, remedy = required_law(model), spec_of(model).family.remedy
    returns, measures = one_step_residuals(y, model, values)
    checks = _OF_RETURNS | ({} if law.sees_returns_alone else _OF_MEASURE)
    rows = {}
    for name, check in checks.items():
        seen = np.isfinite(returns if name in _OF_RETURNS else returns + measures)
        enough = seen.sum() >= _LEAST_RESIDUALS and np.ptp(returns[seen]) > 0
        statistic = check.statistic(returns[seen], measures[seen]) if enough else np.nan
        chance = check.sides * special.ndtr(-abs(statistic) if check.sides == 2 else -statistic)
        rows[name] = statistic, chance, remedy([name]) if chance < _WORTH_ADVICE else ""
    table = pd.DataFrame.from_dict(rows, "index", columns=["statistic", "p_value", "advice"])
    chances = table["p_value"].sort_values(kind="stable")
    failed, advice = chances.index[chances < _FALSE_ALARMS / len(checks)].tolist(), ""
    if failed:
        *others, last = (checks[name].finding for name in failed)
        listed = f"{', '.join(others)} and {last}" if others else last
        advice = f"The data reject this model: checks() finds {listed}. {remedy(failed)}"
    return Findings(table.rename_axis("check"), advice, _incredible(pd.Series(measures, y.index)))


def one_step_residuals(y: Observations, model: Model, values: dict[str, float]) -> Floats:
    """A row for the returns, and one for the measure given the return. Each is NaN if missing."""
    spec, law = spec_of(model), required_law(model)
    moments, padded, pieces = predicted_moments(y, model, values), spec.padded_data(y), []
    params = {name: np.array(value) for name, value in values.items()}
    for start in range(0, len(y), _CHUNK):
        times = range(start, min(start + _CHUNK, len(y)))
        states = moments[times, :1] + moments[times, 1:] * _NODES
        given = Given(states, params, covariates_at(spec, padded, times))
        pieces.append(_normal_scores(law, padded[1:][times, :1], given))
    return np.hstack(pieces)


@np.errstate(all="ignore")
def _normal_scores(law: ReturnLaw, returns: Floats, given: Given) -> Floats:
    log_weights = -0.5 * _NODES**2
    below = law.tail(returns, given, False) @ special.softmax(log_weights)
    found = np.full((2, len(returns)), np.nan)
    found[0] = special.ndtri(below.clip(1e-15, 1 - 1e-15))
    if (scores := law.measure_scores(returns, given)) is not None:
        weights = special.softmax(log_weights + np.nan_to_num(law.log_density(returns, given)), 1)
        side = np.where((scores * weights).sum(axis=1) > 0, -1.0, 1.0)  # the tail that is nearer
        beyond = (special.ndtr(side[:, None] * scores) * weights).sum(axis=1)
        found[1] = side * special.ndtri(beyond.clip(1e-300, 1 - 1e-15))
    return found


def _incredible(residuals: "pd.Series[float]") -> list[str]:
    """Bad values inflate the measure's fitted sd, and so are judged by the spread of the rest."""
    if residuals.count() >= _LEAST_RESIDUALS:
        spread = stats.iqr(residuals.dropna(), scale="normal")
        residuals = (residuals - residuals.median()) / min(spread, 1.0)
    far = residuals[residuals.abs() > _INCREDIBLE]
    if far.empty:
        return []
    latest = far.iloc[-_MOST_DATES:].items()
    dates = ", ".join(f"{'high' if u > 0 else 'low'} at {label(date)}" for date, u in latest)
    earlier = f", and at {len(far) - _MOST_DATES} earlier date(s)" * (len(far) > _MOST_DATES)
    return [
        f"The realised measure is incredibly {dates}{earlier}: over {_INCREDIBLE:g} sds from what "
        "the model expects. It moves the volatility and the risk from there on, so check that "
        "row's prices, and correct the measure or leave it blank."
    ]
