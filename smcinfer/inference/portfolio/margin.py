"""One series of a portfolio: a few draws from its posterior, each with an exact grid filter.

New returns reweight the draws, which is exact until few of them count. Then the series is fitted
again. The predictive CDFs of the returns that a fit covers are taken at its posterior medians.
"""

from collections import defaultdict
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from smcinfer.errors import InputError
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.inference.importance.weights import effective_size, systematic
from smcinfer.inference.nested.renewal import RENEW_BELOW
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.portfolio.filters import NODES, RULE, Engine, Filters, kind_of
from smcinfer.inference.portfolio.quantiles import SCORES, quantiles_of
from smcinfer.inference.seeds import START, generator
from smcinfer.inference.states.predictive import Predictive, covariates_at, given_at
from smcinfer.inference.states.result import parameter_draws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.law import Given
from smcinfer.models.model import Model, spec_of

LEAST_RETURNS = 20
_POOL, _SUBSETS = 1000, 2000
_TAIL = int(np.searchsorted(SCORES, -2.25))  # near the 1% value at risk
_AT_ONCE = 1000  # draws of parameters, in the series whose quantiles are found together
_NOT_FINITE = "The law of its next return is not finite."


class Settings(NamedTuple):
    """`ess` effective draws are wanted of each fit, and `param_particles` of them are kept."""

    ess: int
    param_particles: int
    seed: int


class Coming(NamedTuple):
    """The law of the next return.

    Attributes:
        error: The relative Monte Carlo error of its value at risk, from the number of draws.
        obstacle: Why it is not known, if it is not.
    """

    quantiles: Floats
    sd: float
    error: float
    obstacle: str = ""


_UNKNOWN = Coming(np.full(len(SCORES), np.nan), np.nan, np.nan)


@dataclass(frozen=True)
class Margin:
    y: "pd.Series[float]"
    model: Model
    fitted: int  # the returns that the last fit covers
    warnings: list[str]
    values: Floats  # (parameter, draw)
    log_weights: Floats
    grids: list[Floats]
    states: Floats  # the filtered quantiles at the last time, shaped (draw, node)
    scores: Floats  # of each return's predictive CDF
    sds: Floats  # of each return's predictive law
    coming: Coming

    def means(self) -> dict[str, float]:
        means = self.values @ special.softmax(self.log_weights)
        return dict(zip(spec_of(self.model).parameters.free, means.tolist(), strict=True))

    def last(self, count: int, rng: np.random.Generator) -> Given:
        """So many draws of the parameters and of the last state."""
        spec, chosen = spec_of(self.model), systematic(self.log_weights, count, rng.random())
        places = np.interp(rng.standard_normal(count), NODES, np.arange(len(NODES)))
        flat = self.states.ravel()
        states = np.interp(chosen * len(NODES) + places, np.arange(flat.size), flat)
        params = dict(zip(spec.parameters.free, self.values[:, chosen], strict=True))
        times = range(len(self.y) - 1, len(self.y))
        covariates = covariates_at(spec, spec.padded_data(self.y), times)
        return given_at(states[None], params | spec.parameters.fixed, covariates)


class Draft(NamedTuple):
    """A margin whose `coming` is still to be found, from the `law` of its next return."""

    margin: Margin
    law: Predictive | None


def finished(drafts: Mapping[Hashable, Draft]) -> dict[Hashable, Margin]:
    """Series of one kind are taken together, which is quicker and changes no figure."""
    found, kinds = {name: draft.margin for name, draft in drafts.items()}, defaultdict(list)
    for name, (margin, law) in drafts.items():
        if law is not None:
            kinds[kind_of(margin.model), len(margin.grids)].append((name, law))
    for (_, draws), alike in kinds.items():
        for first in range(0, len(alike), size := -(-_AT_ONCE // draws)):
            names, laws = zip(*alike[first : first + size], strict=True)
            for name, coming in zip(names, _comings(_stacked(laws)), strict=True):
                found[name] = replace(found[name], coming=coming)
    return found


def _stacked(laws: Sequence[Predictive]) -> Predictive:
    states, params, covariates = zip(*(law.given for law in laws), strict=True)
    params_and_covariates = (
        {key: np.concatenate([each[key] for each in part]) for key in part[0]}
        for part in (params, covariates)
    )
    given = Given(np.concatenate(states), *params_and_covariates)
    return Predictive(laws[0].law, given, np.concatenate([law.weights for law in laws]))


@np.errstate(all="ignore")
def _comings(laws: Predictive) -> list[Coming]:
    """The error of a quantile is that of the mean of the draws' CDFs there, over the density."""
    quantiles, shape = quantiles_of(laws), (len(laws.weights), -1, len(NODES))
    limits, weights = quantiles[:, _TAIL], laws.weights.reshape(shape).sum(axis=2)
    tails = np.nan_to_num(laws.law.tail(limits[:, None], laws.given, False)).reshape(shape) @ RULE
    gaps = weights * (tails - (weights * tails).sum(axis=1, keepdims=True))
    errors = np.linalg.norm(gaps, axis=1) / np.exp(laws.log_density(limits))
    errors /= quantiles[:, len(SCORES) // 2] - limits
    obstacles = np.where(np.isfinite(quantiles).all(axis=1), "", _NOT_FINITE)
    return list(map(Coming, quantiles, laws.sd().tolist(), errors.tolist(), obstacles.tolist()))


def fitted(y: "pd.Series[float]", model: Model, settings: Settings, workers: int | None) -> Margin:
    if len(y) < LEAST_RETURNS:
        raise InputError(f"It has {len(y)} return(s), and needs {LEAST_RETURNS}.")
    sampling = SamplerSettings(
        seed=settings.seed, workers=workers, progress=False, ess=settings.ess
    )
    fit = sample(choose_for_sampling(y, model, None), sampling)
    assert fit.model is not None
    free, count = spec_of(fit.model).parameters.free, max(_POOL, settings.param_particles)
    draws = parameter_draws(fit, count)
    pool = np.reshape([[draw[name] for draw in draws] for name in free], (len(free), len(draws)))
    values = pool[:, _balanced(pool, settings.param_particles, generator(settings.seed, START))]
    filters, times = Filters(y, fit.model), range(len(y))
    centre = np.median(pool, axis=1, keepdims=True)
    run = filters.run(centre, filters.fresh(centre, 0), times)
    filters.require_alive(centre, run.grids)
    history = _scored(y, filters.laws(centre, np.zeros((len(y), 1)), run.predicted, times))
    begun = _begun(filters, values, len(y))
    margin = Margin(y, fit.model, len(y), fit.warnings, values, *begun, *history, _UNKNOWN)
    return finished({0: _draft(margin, filters)})[0]


def _balanced(pool: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of many random subsets of the draws, the one whose first two moments are closest to all's."""
    scores = special.ndtri((stats.rankdata(pool, axis=1) - 0.5) / pool.shape[1])
    moments = np.vstack([scores, (scores**2 - 1) / 3])
    subsets = rng.integers(pool.shape[1], size=(_SUBSETS, count))
    return np.asarray(subsets[np.square(moments[:, subsets].sum(axis=2)).sum(axis=0).argmin()])


def _begun(filters: Filters, values: Floats, count: int) -> tuple[Floats, list[Floats], Floats]:
    """The log weights, the filters and their states, after the returns that a fit covers."""
    run = filters.run(values, filters.fresh(values, count - 1), range(count - 1, count))
    filters.require_alive(values, run.grids)
    return np.where(run.increments[0] > -np.inf, 0.0, -np.inf), run.grids, run.filtered[0]


@np.errstate(all="ignore")
def _scored(y: "pd.Series[float]", laws: Predictive) -> tuple[Floats, Floats]:
    """The normal score and the predictive sd of each of the last returns."""
    return laws.normal_scores(y.to_numpy()[-len(laws.weights) :], laws), laws.sd()


def _draft(margin: Margin, filters: Filters) -> Draft:
    if filters.obstacle:
        return Draft(replace(margin, coming=_UNKNOWN._replace(obstacle=filters.obstacle)), None)
    values, times = margin.values, range(len(margin.y), len(margin.y) + 1)
    states = filters.run(values, margin.grids, times).predicted
    return Draft(margin, filters.laws(values, margin.log_weights[None], states, times))


def updated(
    margin: Margin, y: "pd.Series[float]", model: Model, kept: int, engines: dict[str, Engine]
) -> Draft | None:
    """`y` begins with so many `kept` returns of the margin's. None if it must be fitted again."""
    if kept < margin.fitted or not np.isfinite(y.to_numpy()).all():
        return None
    filters, values, start = Filters(y, model, engines), margin.values, len(margin.y)
    log_weights, grids, states = margin.log_weights, margin.grids, margin.states
    if kept < start:
        start, (log_weights, grids, states) = margin.fitted, _begun(filters, values, margin.fitted)
    scores, sds = margin.scores[:start], margin.sds[:start]
    if times := range(start, len(y)):
        run = filters.run(values, grids, times)
        logs = np.cumsum(np.vstack([log_weights, run.increments]), axis=0)
        log_weights, grids, states = logs[-1], run.grids, run.filtered[-1]
        if effective_size(log_weights) < RENEW_BELOW * len(log_weights):
            return None
        later = _scored(y, filters.laws(values, logs[:-1], run.predicted, times))
        scores, sds = np.append(scores, later[0]), np.append(sds, later[1])
    margin = replace(
        margin, y=y, model=model, log_weights=log_weights, grids=grids, states=states,
        scores=scores, sds=sds,
    )  # fmt: skip
    return _draft(margin, filters)
