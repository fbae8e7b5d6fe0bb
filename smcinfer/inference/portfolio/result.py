"""The result of `portfolio`."""

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from smcinfer.errors import require_choice, require_count, warn
from smcinfer.inference.portfolio import printout
from smcinfer.inference.portfolio.book import Book
from smcinfer.inference.portfolio.covariance import correlation_of, covariance_of
from smcinfer.inference.portfolio.fitting import Means
from smcinfer.inference.portfolio.panel import continued_panel
from smcinfer.inference.portfolio.paths import LEAST_PATHS, by_period, joint_totals
from smcinfer.inference.portfolio.risk import Outcomes, Positions
from smcinfer.inference.portfolio.saving import write_book
from smcinfer.inference.portfolio.updating import updated_book
from smcinfer.inference.result import Result
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states.predictive import RISKS, checked_risks
from smcinfer.inference.states.tables import units_of
from smcinfer.limits import require_memory
from smcinfer.parallel.executors import ExecutorLike
from smcinfer.report.html.outline import Outline

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Portfolio(Result):
    """Several series' volatilities and correlations, and from them the risk of any positions.

    Each series has its own posterior, and the copula that joins them is a two-step estimate.

    `weights` are a dict or a Series by ticker, a table or a file with a row for each ticker, or a
    list in the columns' order. A negative one is short. Fractions, or percents, give losses in the
    returns' units as a share of the capital, and amounts of money give them in money.
    """

    def __init__(self, book: Book) -> None:
        self._book = book

    @property
    def returns(self) -> pd.DataFrame:
        """All the returns that it has taken in."""
        return self._book.margins.returns.copy()

    @property
    def copula(self) -> dict[str, float]:
        """Its degrees of freedom `nu`, and the weights `a` of the last shocks and `b` of the last
        correlations."""
        copula = self._book.copula
        return {"nu": copula.nu, "a": copula.a, "b": copula.b}

    @property
    def failures(self) -> dict[Hashable, str]:
        """Why each series that is left out could not be fitted."""
        return dict(self._book.margins.failures)

    @property
    def seed(self) -> int:
        """The seed from which the fits, the simulations and every update follow."""
        return self._book.margins.settings.seed

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt this result, as a sentence."""
        return list(self._book.warnings)

    def summary(self, risks: Sequence[float] = RISKS) -> pd.DataFrame:
        """A row per series: the volatility and risk of its own next return, as its forecast alone
        would give them; the posterior means of its parameters; and its fit's warnings."""
        return printout.series_table(self._book, checked_risks(risks))

    def volatility(self) -> pd.DataFrame:
        """The sd of each return given the returns before it, with a column per series.

        Up to a series' last fit this is at its posterior medians, which have seen later returns.
        """
        margins = self._book.margins
        table = pd.DataFrame(margins.sds, margins.dates, margins.names, copy=True)
        table.attrs = {"units": units_of(margins.returns)}
        return table

    def covariance(self, horizon: int = 1, date: Any = None) -> pd.DataFrame:
        """Of the returns over so many periods to come. It is always positive definite.

        For one period it is found by quadrature. For more it is simulated, and `attrs["error"]` is
        the typical Monte Carlo error of a correlation.

        Args:
            date: One of the data's, for the covariance of its returns given those before them,
                among the series that were then alive. The parameters have seen later returns.
        """
        return covariance_of(self._book, horizon, date)

    def correlation(self, horizon: int = 1, date: Any = None) -> pd.DataFrame:
        """The same as `covariance`, scaled to a unit diagonal."""
        return correlation_of(self.covariance(horizon, date))

    def risk(
        self,
        weights: Any,
        horizon: int = 1,
        risks: Sequence[float] = RISKS,
        *,
        position: float | None = None,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """The risk of positions that are held from now on, with a row per period ahead.

        `var_1` and `es_1` are the 1% value at risk and expected shortfall of the loss up to that
        period, and `var_error_1` and `es_error_1` are their Monte Carlo errors. Each position is
        revalued at its own simulated price, so a loss is of value and not a log return.
        `volatility` is the sd of the weighted sum of that period's returns, as `covariance` gives
        it, and `horizon_volatility` is the same for the whole returns.

        Args:
            risks: The levels. One above a half gives the loss of the opposite positions.
            position: The capital of which the weights are fractions, for losses in money.
            paths: By default 20,000 to 200,000, with fewer for more series.
        """
        risks = checked_risks(risks)
        return self._outcomes(weights, horizon, position, paths).table(risks)

    def contributions(
        self,
        weights: Any,
        horizon: int = 1,
        risks: Sequence[float] = RISKS,
        *,
        position: float | None = None,
        paths: int | None = None,
    ) -> pd.DataFrame:
        """Each position's part of the `risk` at the horizon, by Euler's rule.

        The columns `volatility`, `var_1` and `es_1` add up to the portfolio's, and a hedge's are
        negative. `share_1` is the position's fraction of the expected shortfall, and `es_error_1`
        is the error from simulation.
        """
        risks = checked_risks(risks)
        return self._outcomes(weights, horizon, position, paths).contributions(risks)

    def simulate(
        self, horizon: int = 1, paths: int = 1000, seed: int | None = None
    ) -> pd.DataFrame:
        """Joint future returns in the data's units, with a column per series.

        The rows are labelled by `path` and `horizon`, and hold the returns of that one period.

        Args:
            seed: For the future's own randomness; by default it follows from the result's seed.
        """
        book, names = self._book, self._book.margins.names
        horizon, paths = require_count("horizon", horizon), require_count("paths", paths)
        count, chosen = max(paths, LEAST_PATHS), np.arange(len(names))
        require_memory(f"{paths:,} paths", 8 * count * len(names) * (3 * horizon + 30))
        rng = generator(self.seed if seed is None else require_count("seed", seed, 0), FORECAST)
        periods = joint_totals(book, chosen, book.tables(), horizon, count, rng)
        totals = np.array([each[:, :paths] for each in periods])
        values = by_period(totals, book.margins.units).transpose(2, 0, 1)
        labels = [range(paths), range(1, horizon + 1)]
        index = pd.MultiIndex.from_product(labels, names=["path", "horizon"])
        return pd.DataFrame(values.reshape(len(index), -1), index, names)

    def update(
        self,
        returns: Any,
        whole: bool = False,
        workers: int | None = None,
        progress: bool = True,
        *,
        covariates: Any = None,
        revise: bool = False,
        executor: ExecutorLike | None = None,
    ) -> Self:
        """Take in new rows, in place. Dated ones may repeat those already seen.

        The new returns reweight each series' draws. A series is fitted again once under half of
        them count, and the copula once the dates have grown by 2%. A new column is added.

        Args:
            whole: Whether `returns` are the entire table from its start.
            covariates: Further rows of the models', or a dict of them by series.
            revise: Take rows that have changed, where that is otherwise refused. A series is
                fitted again if its last fit had seen them.
        """
        panel = continued_panel(self._book.margins.returns, returns, whole, revise)
        means = Means(workers, progress, executor)
        self._book = updated_book(self._book, panel, covariates, revise, means)
        for sentence in self.warnings:
            warn(sentence)
        return self

    def plot(self, kind: str = "correlations") -> "Figure":
        """A figure: "correlations", now and through time, or the series' "volatility"."""
        require_choice("kind", kind, printout.PLOTS)
        return printout.plot(self._book, kind)

    def report(
        self,
        path: str | PathLike[str],
        weights: Any = None,
        horizon: int = 1,
        risks: Sequence[float] = RISKS,
        *,
        position: float | None = None,
    ) -> None:
        """Write one HTML page that needs no other file, replacing any file at `path`.

        It has each series' volatility and risk, and pictures of the correlations. With `weights` it
        leads with their risk, and each position's contribution.
        """
        statement_of(self, weights, horizon, checked_risks(risks), position, None).report(path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write a netCDF file, atomically, from which `smcinfer.load` gives the result back."""
        write_book(path, self._book)

    def _outcomes(
        self, weights: Any, horizon: int, position: float | None, paths: int | None
    ) -> Outcomes:
        positions = Positions.of(self._book.margins, weights, position)
        return Outcomes(self._book, positions, horizon, paths)

    def _text(self) -> str:
        return printout.Statement(self._book, None, RISKS).printed()

    def _outline(self) -> Outline:
        return printout.Statement(self._book, None, RISKS).outline()


def statement_of(
    result: Portfolio,
    weights: Any,
    horizon: int,
    risks: Sequence[float],
    position: float | None,
    paths: int | None,
) -> printout.Statement:
    outcomes = None if weights is None else result._outcomes(weights, horizon, position, paths)
    return printout.Statement(result._book, outcomes, risks)


def book_of(result: Portfolio) -> Book:
    return result._book
