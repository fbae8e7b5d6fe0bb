"""The risk of positions held to the horizon, from joint paths on which each is revalued."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_count, warn
from smcinfer.inference.forecasters.laws import Simulated
from smcinfer.inference.portfolio.book import Book, Margins
from smcinfer.inference.portfolio.paths import LEAST_PATHS, joint_totals
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states.forecast import checked_position
from smcinfer.inference.states.outcomes import chance_of
from smcinfer.inference.states.predictive import risk_name
from smcinfer.inference.states.tables import units_of
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import require_memory
from smcinfer.returns.weights import FRACTIONS, MONEY, read_weights
from smcinfer.series.calendar import following_dates
from smcinfer.series.spacing import periods_per_year
from smcinfer.series.units import ReturnUnits

BATCHES = 10  # independent ones, whose spread gives the Monte Carlo errors
_MOST_PATHS = 200_000
_DRAWS, _LATER_DRAWS = 10_000_000, 1_000_000  # in a period, by default; later ones cost more
_NEARBY = 0.5  # of the tail's paths, on each side of the value at risk, share it out
_ROUGH = 0.1  # a relative error
_LEAST_BEYOND = 2 * BATCHES  # paths in a tail
_HEADINGS = {MONEY: "amount", FRACTIONS: "weight"}
_MOST_GROWTH = 50.0  # in log price


def scale_of(units: ReturnUnits) -> float:
    """What a gain is multiplied by, to be in the units of the returns."""
    return 1.0 if math.isnan(units.whole) else units.whole


def gains_of(units: ReturnUnits, totals: Floats) -> Floats:
    """For each unit of a position: a share of its value, or for a level its change."""
    if math.isnan(units.whole):
        return totals
    return np.asarray(units.gain(np.minimum(totals, _MOST_GROWTH * units.whole)))


def weights_of(
    weights: Any, returns: pd.DataFrame, position: float | None = None
) -> "pd.Series[float]":
    """Numbers without tickers follow the order of the columns. What it gives it also takes."""
    names, of_levels = returns.columns, math.isnan(ReturnUnits.of(returns[:0]).whole)
    if isinstance(weights, pd.Series) and (units := weights.attrs.get("units")) in _HEADINGS:
        weights = weights.rename(_HEADINGS[units])
    if isinstance(weights, list | tuple | np.ndarray):
        if np.shape(weights) != (len(names),):
            raise InputError(f"Give {len(names)} weights in the columns' order, or name them.")
        weights = pd.Series(weights, names)
    given = read_weights(weights, list(names), of_levels=of_levels)
    if checked_position(position) is not None and given.attrs["units"] == MONEY:
        raise InputError("The weights are amounts of money already: leave out position.")
    return given


class Positions(NamedTuple):
    """A gain times `amounts` is in the `units`. `held` are places among the fitted series."""

    weights: "pd.Series[float]"
    held: np.ndarray
    amounts: Floats
    units: str

    @classmethod
    def of(cls, margins: Margins, weights: Any, position: float | None) -> "Positions":
        given = weights_of(weights, margins.returns, position)
        for name in given.index[(given != 0) & given.index.isin(list(margins.failures))]:
            raise InputError(
                f"{name} is held, but could not be fitted, so the risk is not known. "
                f"{margins.failures[name]} For the risk of the rest, give it a weight of zero."
            )
        scale, units = scale_of(margins.units), units_of(margins.returns)
        if given.attrs["units"] == MONEY:
            scale, units = 1.0, MONEY
        elif (value := checked_position(position)) is not None:
            scale, units = value, MONEY
        held = np.flatnonzero(given[margins.names])
        own = given[margins.names[held]]
        for sentence in margins.latest_doubts(held) + margins.unit_doubts:
            warn(sentence)
        return cls(own, held, scale * own.to_numpy(), units)


def path_count(paths: int | None, series: int, horizon: int) -> int:
    if paths is None:
        paths = min((_DRAWS if horizon == 1 else _LATER_DRAWS) // series, _MOST_PATHS)
    return BATCHES * max(-(-require_count("paths", paths) // BATCHES), LEAST_PATHS)


def simulated_totals(
    book: Book, chosen: np.ndarray, horizon: int, paths: int
) -> Iterator[tuple[int, int, Floats]]:
    """The batch, the period, and the returns up to it, shaped (series, path)."""
    tables, count = book.tables(chosen), paths // BATCHES
    for batch in range(BATCHES):
        rng = generator(book.margins.settings.seed, FORECAST, batch)
        for step, totals in enumerate(joint_totals(book, chosen, tables, horizon, count, rng)):
            yield batch, step, totals


def _error(estimates: Any) -> Floats:
    """Of the figure from all the paths, given those from each batch."""
    return np.asarray(np.std(estimates, axis=0, ddof=1) / math.sqrt(BATCHES))


class Outcomes:
    """The positions' simulated gains.

    Volatilities are those of the weighted sum of the returns, as a covariance gives them. With fat
    tails in the log return, the gain of a revalued position has no finite variance.
    """

    def __init__(self, book: Book, positions: Positions, horizon: int, paths: int | None) -> None:
        count, horizon = len(positions.held), require_count("horizon", horizon)
        self.paths = paths = path_count(paths, count, horizon)
        require_memory(f"{paths:,} paths of {horizon:,} periods", 32 * paths * (count + horizon))
        self._book, self.positions, self.horizon = book, positions, horizon
        self._gains, self._sums = np.empty((2, horizon, BATCHES, paths // BATCHES))
        self._parts = np.empty((count, BATCHES, paths // BATCHES))  # at the horizon
        units, held, covariances = book.margins.units, positions.held, []
        sizes = positions.amounts / scale_of(units)
        for batch, step, totals in simulated_totals(book, held, horizon, paths):
            parts = positions.amounts[:, None] * gains_of(units, totals)
            self._gains[step, batch], self._parts[:, batch] = parts.sum(axis=0), parts
            self._sums[step, batch] = sums = sizes @ totals
            covariances += [totals @ (sums - sums.mean()) / len(sums)] * (step == horizon - 1)
        # Each position's part of the variance: in the first period, which is exact, and in all.
        self._first = sizes * (book.covariance(held) @ sizes)
        self._variances = self._first if horizon == 1 else sizes * np.mean(covariances, axis=0)

    def table(self, risks: Sequence[float]) -> pd.DataFrame:
        self._check_reach(risks)
        gains, dates = self._gains.reshape(self.horizon, -1), self._book.margins.dates
        each, whole = (
            np.sqrt(np.r_[self._first.sum(), sums.var(axis=2).mean(axis=1)])
            for sums in (np.diff(self._sums, axis=0), self._sums[1:])
        )
        columns: dict[str, Any] = {"volatility": each}
        if (per_year := periods_per_year(dates)) is not None:
            columns["annualised"] = columns["volatility"] * math.sqrt(per_year)
        figures = np.array(Simulated(gains).losses(np.tile(risks, (self.horizon, 1))))
        batches = [Simulated(each).losses(np.tile(risks, (BATCHES, 1))) for each in self._gains]
        errors = np.hypot(_error(np.transpose(batches, (2, 1, 0, 3))), self._of_margins() * figures)
        for stems, values in ((("var", "es"), figures), (("var_error", "es_error"), errors)):
            for k, risk in enumerate(risks):
                columns |= {risk_name(stem, risk): values[j, :, k] for j, stem in enumerate(stems)}
        columns |= {"horizon_volatility": whole, "origin": dates[-1]}
        rough = _error(self._sums[1:].var(axis=2).T) > 2 * _ROUGH * whole[1:] ** 2
        if rough.any() or (errors[1] > _ROUGH * np.abs(figures[1])).any():
            warn(
                "The portfolio's volatility or expected shortfall rests on a few extreme draws, "
                "and may be infinite. Judge the value at risk by its own error."
            )
        if (ahead := following_dates(dates, self.horizon)) is not None:
            columns["date"] = ahead
        table = pd.DataFrame(columns, pd.RangeIndex(1, self.horizon + 1, name="horizon"))
        table.attrs = {"units": self.positions.units, "per_year": per_year, "paths": self.paths}
        return table

    def contributions(self, risks: Sequence[float]) -> pd.DataFrame:
        """Euler's: a position's size times the slope of the risk in it. They sum to the risk."""
        self._check_reach(risks)
        gains, parts = self._gains[-1].ravel(), self._parts.reshape(len(self._parts), -1)
        columns = {"weight": self.positions.weights.to_numpy()}
        columns["volatility"] = self._variances / math.sqrt(self._variances.sum())
        limits, shortfalls = Simulated(gains[None]).losses(np.array([risks]))
        rising, batches = np.argsort(gains), np.arange(len(gains)) // self._gains.shape[2]
        for risk, limit, shortfall in zip(risks, limits[0], shortfalls[0], strict=True):
            sign, count = np.sign(risk - 0.5), max(round(chance_of(risk) * len(gains)), 2)
            worst, width = rising[::-1] if risk > 0.5 else rising, math.ceil(_NEARBY * count)
            for stem, paths, total in (
                ("var", worst[count - width : count + width], limit),
                ("es", worst[:count], shortfall),
            ):
                losses = sign * parts[:, paths]
                shares = losses.mean(axis=1) / losses.sum(axis=0).mean()
                columns[risk_name(stem, risk)] = shares * total
            sums = (losses - (shares * limit)[:, None]) @ np.eye(BATCHES)[batches[paths]]
            columns[risk_name("es_error", risk)] = _error(sums.T * BATCHES / count)
            columns[risk_name("share", risk)] = shares
        table = pd.DataFrame(columns, self.positions.weights.index.rename("series"))
        table.attrs = {"units": self.positions.units, "paths": self.paths}
        return table

    def _check_reach(self, risks: Sequence[float]) -> None:
        if (rarest := min(map(chance_of, risks), default=1.0)) * self.paths < _LEAST_BEYOND:
            warn(
                f"{self.paths:,} paths are too few for a chance of {rarest:g}, so that risk and "
                f"its error are understated: raise paths to {_LEAST_BEYOND / rarest:,.0f} or more."
            )

    def _of_margins(self) -> float:
        """The relative error that comes from keeping few draws of each series' parameters."""
        errors = self._book.margins.coming("error", self.positions.held)
        return float(np.linalg.norm(self._first / self._first.sum() * errors))
