"""A portfolio as a forecaster: any forecaster for each series, and the copula to join their laws.

The copula learns from the series' out-of-sample CDFs, so those begin before the first forecast.
Over several periods it joins the laws of the whole returns, with the mean of its correlations.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from smcinfer.errors import InputError
from smcinfer.inference.forecasters.contract import (
    USUAL_REFIT,
    Forecaster,
    Issue,
    Laws,
    Memory,
    Plan,
)
from smcinfer.inference.forecasters.laws import Exact, Simulated
from smcinfer.inference.portfolio.copula import Copula, unit_diagonal
from smcinfer.inference.portfolio.doubts import few_warnings
from smcinfer.inference.portfolio.estimation import estimated
from smcinfer.inference.portfolio.holdings import Holdings
from smcinfer.inference.portfolio.quantiles import SCORES, Lookup, quantiles_of
from smcinfer.inference.portfolio.risk import gains_of
from smcinfer.inference.states.predictive import STRATA
from smcinfer.kernels.compiler.jit import Floats

JOINT_SCORE, MINIMUM_VARIANCE = "joint_log_score", "minimum_variance_return"
_FEWER_STRATA = STRATA[::8]
# The columns of a series' forecast, which its quantiles follow.
_RETURN, _SCORE, _LOG_SCORE, _SD, _QUANTILES = range(5)


class Own(NamedTuple):
    """A series' forecaster, and its plan on the series' own calendar."""

    forecaster: Forecaster
    plan: Plan


class OwnForecasts:
    """Those of one series, made as they are needed.

    Attributes:
        rows: By origin and horizon, both counted on its own calendar.
        scores: The normal score of each of its returns, or NaN before the first forecast.
    """

    def __init__(self, own: Own, horizons: Mapping[int, Sequence[int]]) -> None:
        """`horizons` are those beyond one period that are wanted from each origin."""
        self._plan, self._horizons, self._done = own.plan, horizons, own.plan.start
        self._issues = own.forecaster.issues(own.plan, own.plan.start, None)
        self.rows, self.scores = dict[tuple[int, int], Floats](), np.full(len(own.plan.y), np.nan)
        self.doubts: Sequence[str] = ()

    def reach(self, origin: int) -> None:
        while self._done <= origin:
            issue = next(self._issues)
            rows = self._rows(issue, 1, np.array(issue.times))
            self.rows |= {(t, 1): row for t, row in zip(issue.times, rows, strict=True)}
            if issue.times.start < len(self.scores):
                self.scores[issue.times] = rows[:, _SCORE]
            for t in issue.times:
                later = self._horizons.get(t, ())
                self.rows |= {(t, h): self._rows(issue, h, np.array([t]))[0] for h in later}
            self._done, self.doubts = issue.times.stop, issue.doubts

    def _rows(self, issue: Issue, horizon: int, origins: np.ndarray) -> Floats:
        laws, known = issue.laws(horizon, origins), np.r_[self._plan.y, np.full(horizon, np.nan)]
        returns = np.asarray(self._plan.total([known[origins + k] for k in range(horizon)]))
        figures = returns, *laws.scores(returns), laws.described()["return_sd"]
        return np.column_stack([*figures, _quantiles(laws, len(origins))])


def _quantiles(laws: Laws, count: int) -> Floats:
    if isinstance(laws, Exact):  # whose CDF is far quicker to find than its losses
        many = laws.predictive.weights.shape[1] > len(_FEWER_STRATA)
        return quantiles_of(laws.predictive.thinned(_FEWER_STRATA) if many else laws.predictive)
    limits = laws.losses(np.tile(special.ndtr(SCORES), (count, 1)))[0]
    return np.asarray(np.where(SCORES > 0, limits, -limits))


class _JointLaws(Simulated):
    def __init__(self, draws: Floats, columns: dict[str, Floats]) -> None:
        super().__init__(draws)
        self._columns = columns

    def described(self) -> dict[str, Floats]:
        return super().described() | self._columns


@dataclass(frozen=True)
class Joined(Forecaster):
    """It keeps no memory, so on resuming it makes the series' forecasts again.

    Attributes:
        owns: By the places of the series that ever take part.
    """

    holdings: Holdings
    owns: Mapping[int, Own]

    def describe(self, plan: Plan) -> str:
        own = next(iter(self.owns.values()))
        return (
            f"for each series, {own.forecaster.describe(own.plan)}; joined by a dynamic t copula, "
            f"refitted every {plan.refit or USUAL_REFIT} period(s)"
        )

    def identity(self, plan: Plan) -> str:
        texts = "".join(own.forecaster.identity(own.plan) for own in self.owns.values())
        data = np.nan_to_num(np.vstack([self.holdings.panel, self.holdings.weights]), nan=np.inf)
        return hashlib.sha256(texts.encode() + data.tobytes()).hexdigest()

    def own_forecasts(self, plan: Plan, place: int) -> OwnForecasts:
        wanted: dict[int, list[int]] = {}
        for horizon in plan.horizons:
            for row in plan.origins(range(plan.start, len(plan.y) + 1), horizon).tolist():
                origin, count = (int(each[place]) for each in self.holdings.spans(row, horizon))
                wanted.setdefault(origin, []).extend([count] * (count > 1))
        return OwnForecasts(self.owns[place], wanted)

    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        holdings, refit, copula = self.holdings, plan.refit or USUAL_REFIT, None
        each = {place: self.own_forecasts(plan, place) for place in self.owns}
        for times in plan.stretches(start, refit):
            scores, doubts = np.full(holdings.panel.shape, np.nan), {}
            for place, own in each.items():
                name = holdings.panel.columns[place]
                try:
                    own.reach(holdings.counts[times.stop - 1, place])
                except InputError as error:
                    raise InputError(f"{name}: {error}") from None
                scores[holdings.present[:, place], place], doubts[name] = own.scores, own.doubts
            scores[~holdings.paired] = np.nan
            if copula is None or plan.is_refit(times.start, refit):
                t = times.start - (times.start - plan.start) % refit
                copula = estimated(scores[plan.first_learnt(t) : t])
            stretch = _Stretch(plan, holdings, each, copula, Lookup(copula.nu), scores)
            yield Issue(times, stretch.laws, few_warnings(doubts))


@dataclass(frozen=True)
class _Stretch:
    plan: Plan
    holdings: Holdings
    each: Mapping[int, OwnForecasts]
    copula: Copula
    lookup: Lookup
    scores: Floats

    def laws(self, horizon: int, origins: np.ndarray) -> Laws:
        """The origins share their random numbers."""
        rng, nu = self.plan.rng(origins[0], horizon), self.copula.nu
        paths = self.plan.paths(origins)
        variates = rng.standard_normal((np.count_nonzero(self.holdings.weights), paths))
        variates *= np.sqrt(nu / rng.chisquare(nu, paths))
        forecast, q, done, found = partial(self._at, horizon, variates), None, 0, []
        for origin in origins.tolist():
            q, done = self.copula.after(self.scores[done:origin], q), origin
            found.append(forecast(origin, self.copula.expected(q, horizon)))
        draws, scores, gains = map(np.array, zip(*found, strict=True))
        return _JointLaws(draws, {JOINT_SCORE: scores, MINIMUM_VARIANCE: gains})

    def _at(
        self, horizon: int, variates: Floats, origin: int, q: Floats
    ) -> tuple[Floats, float, float]:
        """Draws of the portfolio's return, the joint log score, and what the portfolio of least
        forecast variance gained."""
        holdings, (origins, counts) = self.holdings, self.holdings.spans(origin, horizon)
        places = np.flatnonzero(counts)
        rows = np.array([self.each[k].rows[origins[k], counts[k]] for k in places.tolist()])
        amounts = holdings.scale * holdings.weights[places]
        if not amounts.any() or not np.isfinite(rows[:, _SD:]).all():
            return np.full(variates.shape[1], np.nan), np.nan, np.nan
        q, tables = q[np.ix_(places, places)], self.lookup.tables(rows[:, _QUANTILES:])
        held = np.flatnonzero(amounts)
        x = np.linalg.cholesky(unit_diagonal(q[np.ix_(held, held)])) @ variates[: len(held)]
        draws = amounts[held] @ self.lookup.read(gains_of(holdings.units, tables[held]), x)

        scores = rows[:, _SCORE]
        if horizon == 1 and origin < len(self.scores):
            scores = self.scores[origin, places]
        density = self.copula.of(places).log_densities(scores[None], q).item()
        sds = rows[:, _SD]
        least = np.linalg.solve(self.lookup.correlation(tables, q), 1 / sds) / sds
        gain = holdings.scale * least @ gains_of(holdings.units, rows[:, _RETURN]) / least.sum()
        return draws, rows[:, _LOG_SCORE].sum() + density, gain
