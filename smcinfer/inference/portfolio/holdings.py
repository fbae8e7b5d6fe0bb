"""Fixed weights through a backtest: which series take part at each date, and what they return."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.inference.portfolio.doubts import names_of, unit_doubts
from smcinfer.inference.portfolio.panel import as_panel, has_ended, paired
from smcinfer.inference.portfolio.risk import gains_of, scale_of, weights_of
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.returns.weights import MONEY
from smcinfer.series.observations import label
from smcinfer.series.units import ReturnUnits

_FIRST_FIT, _FIRST_CDFS = 250, 1000  # returns for a series' first fit, and at most for the copula's
_LEAST_ROWS = 40


@dataclass(frozen=True)
class Holdings:
    """The weights are restored every period. Those of series that take no part are idle.

    Attributes:
        firsts: The origin of each series' first forecast, on its own calendar.
        joins: The row from which each takes part.
    """

    panel: pd.DataFrame
    weights: Floats
    units: ReturnUnits
    firsts: np.ndarray
    joins: np.ndarray

    @classmethod
    def of(cls, returns: Any, weights: Any) -> "Holdings":
        """Every series takes part throughout. Money becomes fractions of the gross position."""
        panel = as_panel(returns)
        if panel.shape[1] < 2:
            raise InputError("weights go with a table that has a column for each series.")
        if (infinite := np.isinf(panel.to_numpy()).any(axis=0)).any():
            raise InputError(f"{names_of(panel.columns[infinite])}: A return is infinite.")
        given, units = weights_of(weights, panel), ReturnUnits.of(panel)
        gross = given.attrs["units"] == MONEY and not math.isnan(units.whole)
        values = given.to_numpy() / (given.abs().sum() if gross else 1.0)
        return cls(panel, values, units, *np.zeros((2, len(values)), int))

    def from_start(self, start: int, horizon: int) -> "Holdings":
        """A series takes part once it has been fitted, and has some CDFs for the copula."""
        if start < _LEAST_ROWS:
            raise InputError(
                f"A backtest of a portfolio needs {_LEAST_ROWS} dates before its start."
            )
        least = min(_FIRST_FIT, start // 2)
        firsts = np.maximum(least, self.counts[start] - _FIRST_CDFS)
        ready = (self.counts < firsts + least // 4).sum(axis=0)
        joins = np.where(ready <= start, 0, ready + (start - ready) % horizon)
        later = replace(self, firsts=firsts, joins=joins)
        if not later.returns.iloc[:start].count() or not later.returns.iloc[start:].count():
            raise InputError(
                f"No series that is held has {least + least // 4} returns before "
                f"{label(self.panel.index[start])}, and more after it: move the start."
            )
        return later

    @property
    def scale(self) -> float:
        return scale_of(self.units)

    @cached_property
    def present(self) -> np.ndarray:
        return self.panel.notna().to_numpy()

    @cached_property
    def paired(self) -> np.ndarray:
        return paired(self.present)

    @cached_property
    def counts(self) -> np.ndarray:
        """Each series' returns before each row, and before the period to come."""
        return np.pad(self.present.cumsum(axis=0), ((1, 0), (0, 0)))

    def spans(self, row: int, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """Those rows on each series' own calendar: the origin, and the periods in which it takes
        part. Holidays are taken as known beforehand."""
        if row == len(self.panel):
            counts = horizon * ~has_ended(self.present)
        else:
            counts = self.counts[row + horizon] - self.counts[row]
        return self.counts[row], counts * (self.joins <= row)

    @cached_property
    def returns(self) -> "pd.Series[float]":
        """The portfolio's, which are missing where nothing that it holds has one."""
        active = self.present & (np.arange(len(self.panel))[:, None] >= self.joins)
        gains = np.where(active, gains_of(self.units, self.panel.to_numpy()), 0.0) @ self.weights
        values = np.where(active[:, self.weights != 0].any(axis=1), self.scale * gains, np.nan)
        y = pd.Series(values, self.panel.index, name="the portfolio")
        y.attrs = dict(self.panel.attrs)
        if not math.isnan(self.units.whole):
            demeaned = "demeaned " * ("demeaned" in y.attrs.get("units", ""))
            size = "percent" if self.units.whole == 100 else "fractional"
            y.attrs["units"] = f"{demeaned}{size} simple returns"
        return y

    def describe(self) -> str:
        return f"{self.panel.shape[1]} series of {self.panel.attrs.get('units', 'returns')}"

    def concerns(self) -> list[str]:
        names, held = self.panel.columns, self.weights != 0
        found = unit_doubts(self.panel, self.units)
        if (late := held & (self.joins > 0)).any():
            found.append(
                f"{names_of(names[late])} had too few returns at the start. Each takes part once "
                "it has enough, and until then its weight is idle."
            )
        if (ended := held & has_ended(self.present)).any():
            found.append(
                f"The returns of {names_of(names[ended])} end early, and then each is idle."
            )
        return found
