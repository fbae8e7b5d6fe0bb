"""How returns accumulate over periods, and what they mean for a position."""

import math
from typing import Any, NamedTuple

import numpy as np

from smcinfer.series.observations import Observations
from smcinfer.series.spacing import periods_per_year

# Yearly volatilities. Below the first, returns are surely fractions, and above the last percent.
_SURELY_FRACTIONS, _PERCENT_FROM, _SURELY_PERCENT = 0.8, 2.0, 4.0
_USUAL_YEAR = 252


class ReturnUnits(NamedTuple):
    """Log returns add, and simple returns compound.

    Attributes:
        whole: 100 for percent and 1 for fractions, or NaN for data that are not relative changes.
        doubt: A sentence, if that is in doubt.
    """

    simple: bool
    whole: float
    doubt: str = ""

    @classmethod
    def of(cls, y: Observations, label: str | None = None) -> "ReturnUnits":
        """From the data's `units`, or else their size. Without any, they are log returns."""
        words = (label or y.attrs.get("units") or "log returns").split()
        if "returns" not in words:
            return cls(False, math.nan)
        values = y.to_numpy()[y.notna().to_numpy()]
        size = math.sqrt(values @ values / max(len(values), 1))
        yearly, simple = (
            size * math.sqrt(periods_per_year(y.index) or _USUAL_YEAR),
            "log" not in words,
        )
        if "fractional" in words:
            return cls(simple, 1.0)
        if "percent" in words:  # which arithmetic on a Series leaves as it is
            percent, sure = True, yearly > _SURELY_FRACTIONS
        else:
            ruinous = simple and bool((values < -1).any())
            percent = ruinous or yearly > _PERCENT_FROM
            sure = ruinous or not _SURELY_FRACTIONS < yearly < _SURELY_PERCENT
        taken, other = ("percent", "fractional") if percent else ("fractions", "percent")
        doubt = (
            f"The returns are taken to be in {taken}, which their size of {size:.2g} leaves in "
            "doubt. If they are not, the losses are wrong: give prices, or set "
            f'y.attrs["units"] = "{other} {"simple" if simple else "log"} returns".'
        )
        return cls(simple, 100.0 if percent else 1.0, "" if sure else doubt)

    def __str__(self) -> str:
        if math.isnan(self.whole):
            return "changes, which are summed"
        scale = "percent" if self.whole == 100 else "fractions"
        if self.simple:
            return f"simple returns in {scale}, which are compounded"
        return f"log returns in {scale}, which are summed"

    def added(self, total: Any, returns: Any) -> Any:
        """The return over some periods and then one more. No price falls below zero."""
        if not self.simple:
            return total + returns
        return total + np.maximum(returns, -self.whole) * (1 + total / self.whole)

    def gain(self, total: Any) -> Any:
        """As a share of a long position."""
        return total / self.whole if self.simple else np.expm1(total / self.whole)
