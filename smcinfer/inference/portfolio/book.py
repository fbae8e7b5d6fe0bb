"""All that a portfolio knows: its returns, each series' margin, and the copula that joins them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.inference.portfolio.copula import Copula
from smcinfer.inference.portfolio.doubts import few_warnings, latest_doubts, unit_doubts
from smcinfer.inference.portfolio.estimation import shared_dates
from smcinfer.inference.portfolio.margin import Margin, Settings
from smcinfer.inference.portfolio.panel import has_ended, paired
from smcinfer.inference.portfolio.quantiles import Lookup
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.series.units import ReturnUnits

_FEW_DATES = 50


@dataclass(frozen=True)
class Margins:
    """The first step. Its arrays have a column for each fitted series, and a row for each date on
    which one of those has a return.

    Attributes:
        returns: Those of the failures too, which an update tries again.
        shared: The model that all the series have, unless each was given its own.
    """

    returns: pd.DataFrame
    each: Mapping[Hashable, Margin]
    failures: Mapping[Hashable, str]
    shared: Model | None
    settings: Settings

    @classmethod
    def of(
        cls,
        returns: pd.DataFrame,
        found: Mapping[Hashable, Margin | str],
        shared: Model | None,
        settings: Settings,
    ) -> "Margins":
        ordered = [(name, found[name]) for name in returns.columns]
        failures = {name: each for name, each in ordered if isinstance(each, str)}
        if len(failures) == len(ordered):
            raise InputError("No series could be fitted. {}: {}".format(*ordered[0]))
        each = {name: each for name, each in ordered if isinstance(each, Margin)}
        return cls(returns, each, failures, shared, settings)

    @cached_property
    def names(self) -> pd.Index:
        return self.returns.columns[self.returns.columns.isin(list(self.each))]

    @cached_property
    def _presence(self) -> tuple[pd.Index, np.ndarray]:
        present = self.returns[self.names].notna().to_numpy()
        rows = present.any(axis=1)
        return self.returns.index[rows], present[rows]

    @property
    def dates(self) -> pd.Index:
        return self._presence[0]

    @cached_property
    def ended(self) -> pd.Index:
        return self.names[has_ended(self._presence[1])]

    @cached_property
    def scores(self) -> Floats:
        """NaN where a return is missing, or covers another period than the rest of its row."""
        scores = self._spread([margin.scores for margin in self.each.values()])
        return np.where(paired(self._presence[1]), scores, np.nan)

    @cached_property
    def sds(self) -> Floats:
        return self._spread([margin.sds for margin in self.each.values()])

    @cached_property
    def units(self) -> ReturnUnits:
        return ReturnUnits.of(self.returns[self.names])

    @cached_property
    def unit_doubts(self) -> list[str]:
        return unit_doubts(self.returns[self.names], self.units)

    def latest_doubts(self, chosen: Any = slice(None)) -> list[str]:
        lags = zip(self.names[chosen], self._presence[1][::-1, chosen].argmax(axis=0), strict=True)
        return few_warnings({name: latest_doubts(self.each[name], lag) for name, lag in lags})

    def coming(self, part: str, chosen: Any = slice(None)) -> Floats:
        """A field of `Coming` for some of the series."""
        margins = [self.each[name] for name in self.names[chosen]]
        for margin in margins:
            if margin.coming.obstacle:
                raise InputError(f"{margin.y.name}: {margin.coming.obstacle}")
        return np.array([getattr(margin.coming, part) for margin in margins])

    def _spread(self, columns: list[Floats]) -> Floats:
        present = self._presence[1]
        table = np.full(present.T.shape, np.nan)
        table[present.T] = np.concatenate(columns)
        return np.ascontiguousarray(table.T)


@dataclass(frozen=True)
class Book:
    """The copula was estimated from the first `learnt` dates."""

    margins: Margins
    copula: Copula
    learnt: int

    @cached_property
    def q(self) -> Floats:
        """That of the period to come."""
        return self.copula.after(self.margins.scores)

    @cached_property
    def lookup(self) -> Lookup:
        return Lookup(self.copula.nu)

    def tables(self, chosen: Any = slice(None)) -> Floats:
        return self.lookup.tables(self.margins.coming("quantiles", chosen))

    def covariance(self, chosen: np.ndarray) -> Floats:
        """Of those series' next returns."""
        sds, q = self.margins.coming("sd", chosen), self.q[np.ix_(chosen, chosen)]
        return np.asarray(self.lookup.correlation(self.tables(chosen), q) * np.outer(sds, sds))

    @cached_property
    def warnings(self) -> list[str]:
        margins = self.margins
        found = [f"{name} is left out. {cause}" for name, cause in margins.failures.items()]
        of_fits = few_warnings({name: margin.warnings for name, margin in margins.each.items()})
        return found + margins.latest_doubts() + self._strangers() + of_fits

    def _strangers(self) -> list[str]:
        live = ~self.margins.names.isin(self.margins.ended)
        names, counts = self.margins.names[live], shared_dates(self.margins.scores[:, live])
        rows, columns = np.nonzero(np.triu(counts < _FEW_DATES, 1))
        if not len(rows):
            return []
        return [
            f"{len(rows)} pair(s) of series, such as {names[rows[0]]} and {names[columns[0]]}, "
            f"have returns for the same period on fewer than {_FEW_DATES} dates. Their "
            "correlations are rough, and lean on the average of all pairs."
        ]
