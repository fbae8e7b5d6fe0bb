"""One series of a portfolio: a few draws from its posterior, each with an exact grid filter.

New returns reweight the draws, which is exact until few of them count. Then the series is fitted
again. The predictive CDFs of the returns that a fit covers are taken at its posterior medians.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy import special, stats

from smcinfer.errors import InputError
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.filter import GridError, GridEvaluator
from smcinfer.inference.importance.weights import effective_size, systematic
from smcinfer.inference.nested.banks import GridBank, named
from smcinfer.inference.nested.renewal import RENEW_BELOW
from smcinfer.inference.pmmh.run import sample
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.portfolio.quantiles import SCORES, quantiles_of
from smcinfer.inference.seeds import START, generator
from smcinfer.inference.states.predictive import Predictive, covariates_at, given_at
from smcinfer.inference.states.result import parameter_draws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.law import Given
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.parallel.workers import Workers

LEAST_RETURNS = 20
# A filter reports the state's quantiles at these normal scores, which make a Gauss-Hermite rule.
NODES, _NODE_WEIGHTS = hermegauss(9)
_POOL, _SUBSETS = 1000, 2000
_TAIL = int(np.searchsorted(SCORES, -2.25))  # near the 1% value at risk
# It holds the last evaluator, whose compiled model the next series may share.
Built: TypeAlias = list[GridEvaluator]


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


class _Filters:
    """Grid filters of a series and, if its covariates allow, of the period after it."""

    def __init__(self, y: "pd.Series[float]", model: Model, built: Built) -> None:
        self._spec, self._count, self._obstacle = spec_of(model), len(y), ""
        try:
            assert self._spec.covariates is not None
            index = y.index.append(self._spec.covariates.next_index(y, 1))
            y = pd.Series(np.r_[y.to_numpy(), np.nan], index)
        except InputError as error:
            self._obstacle = str(error)
        same = built and built[0].model is model
        built[:] = [built[0].with_data(y) if same else GridEvaluator(y, model, quick=True)]
        self._evaluator, self._padded, self._law = built[0], built[0].padded, required_law(model)

    def fresh(self, values: Floats, t: int) -> list[Floats]:
        """Filters that begin early enough to have forgotten their start by time t."""
        with Workers(1, 0, False) as pool:
            bank = GridBank(self._evaluator, pool)
            return list(bank.fresh(values.shape[1], bank.forgotten_before(values, t))[0])

    def run(
        self, values: Floats, grids: list[Floats], times: range
    ) -> tuple[list[Floats], Floats, Floats]:
        """The filters afterwards, their log scores shaped (time, draw), and the quantiles of the
        predicted and the filtered state, shaped (2, time, draw, node)."""
        increments = np.full((len(grids), len(times)), -np.inf)
        draws, ratios = np.zeros((2, len(grids), len(times), 2, len(NODES)))
        blank, after = grid.new_grid_record(0, special.ndtr(NODES)), []
        for k, state in enumerate(grids):
            record = blank._replace(increments=increments[k], draws=draws[k], log_ratios=ratios[k])
            given = named(self._spec.parameters, values[:, k])
            after.append(self._evaluator.advance(given, state, times.start, times.stop, record))
        return after, increments.T, draws.transpose(2, 1, 0, 3)

    def require_alive(self, values: Floats, grids: list[Floats]) -> None:
        if all(state[grid.TOTAL] == -np.inf for state in grids):
            given = named(self._spec.parameters, values[:, 0])
            raise GridError(self._evaluator.refusal(grids[0], given))

    @np.errstate(all="ignore")
    def scored(
        self, values: Floats, log_weights: Floats, predicted: Floats, times: range
    ) -> tuple[Floats, Floats]:
        """The normal score of each return, and its predictive sd."""
        laws = self._laws(values, log_weights, predicted, times)
        return laws.normal_scores(self._padded[1:][times, 0], laws), laws.sd()

    @np.errstate(all="ignore")
    def coming(self, values: Floats, log_weights: Floats, grids: list[Floats]) -> Coming:
        if self._obstacle:
            return Coming(np.full(len(SCORES), np.nan), np.nan, np.nan, self._obstacle)
        times = range(self._count, self._count + 1)
        law = self._laws(values, log_weights[None], self.run(values, grids, times)[2][0], times)
        quantiles, sd = quantiles_of(law)[0], law.sd().item()
        if not np.isfinite(quantiles).all():
            return Coming(quantiles, sd, np.nan, "The law of its next return is not finite.")
        limit, weights = quantiles[[_TAIL]], special.softmax(log_weights)
        tails = self._law.tail(limit[:, None], law.given, False).reshape(len(grids), -1)
        tails = np.nan_to_num(tails) @ _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        error = np.linalg.norm(weights * (tails - weights @ tails)) / np.exp(law.log_density(limit))
        return Coming(quantiles, sd, (error / (quantiles[len(SCORES) // 2] - limit)).item())

    def _laws(
        self, values: Floats, log_weights: Floats, states: Floats, times: range
    ) -> Predictive:
        parameters, rule = self._spec.parameters, _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
        params = dict(zip(parameters.free, np.repeat(values, len(NODES), axis=1), strict=True))
        covariates = covariates_at(self._spec, self._padded, times)
        given = given_at(states.reshape(len(times), -1), params | parameters.fixed, covariates)
        weights = special.softmax(log_weights, axis=1)[..., None] * rule
        return Predictive(self._law, given, weights.reshape(len(times), -1))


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
    filters, times = _Filters(y, fit.model, []), range(len(y))
    centre = np.median(pool, axis=1, keepdims=True)
    grids, _, (predicted, _) = filters.run(centre, filters.fresh(centre, 0), times)
    filters.require_alive(centre, grids)
    history = filters.scored(centre, np.zeros((len(y), 1)), predicted, times)
    log_weights, grids, states = _begun(filters, values, len(y))
    coming = filters.coming(values, log_weights, grids)
    return Margin(
        y, fit.model, len(y), fit.warnings, values, log_weights, grids, states, *history, coming
    )


def _balanced(pool: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Of many random subsets of the draws, the one whose first two moments are closest to all's."""
    scores = special.ndtri((stats.rankdata(pool, axis=1) - 0.5) / pool.shape[1])
    moments = np.vstack([scores, (scores**2 - 1) / 3])
    subsets = rng.integers(pool.shape[1], size=(_SUBSETS, count))
    return np.asarray(subsets[np.square(moments[:, subsets].sum(axis=2)).sum(axis=0).argmin()])


def _begun(filters: _Filters, values: Floats, count: int) -> tuple[Floats, list[Floats], Floats]:
    """The log weights, the filters and their states, after the returns that a fit covers."""
    last = range(count - 1, count)
    grids, increments, (_, states) = filters.run(values, filters.fresh(values, last.start), last)
    filters.require_alive(values, grids)
    return np.where(increments[0] > -np.inf, 0.0, -np.inf), grids, states[0]


def updated(
    margin: Margin, y: "pd.Series[float]", model: Model, kept: int, built: Built
) -> Margin | None:
    """`y` begins with so many `kept` returns of the margin's. None if it must be fitted again."""
    if kept < margin.fitted:
        return None
    filters, values, start = _Filters(y, model, built), margin.values, len(margin.y)
    log_weights, grids, states = margin.log_weights, margin.grids, margin.states
    if kept < start:
        start, (log_weights, grids, states) = margin.fitted, _begun(filters, values, margin.fitted)
    scores, sds = margin.scores[:start], margin.sds[:start]
    if times := range(start, len(y)):
        grids, increments, (predicted, filtered) = filters.run(values, grids, times)
        logs = np.cumsum(np.vstack([log_weights, increments]), axis=0)
        log_weights, states = logs[-1], filtered[-1]
        if effective_size(log_weights) < RENEW_BELOW * len(log_weights):
            return None
        later = filters.scored(values, logs[:-1], predicted, times)
        scores, sds = np.r_[scores, later[0]], np.r_[sds, later[1]]
    return replace(
        margin, y=y, model=model, log_weights=log_weights, grids=grids, states=states,
        scores=scores, sds=sds, coming=filters.coming(values, log_weights, grids),
    )  # fmt: skip
