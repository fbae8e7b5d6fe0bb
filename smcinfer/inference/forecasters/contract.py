"""The forecaster contract. A backtest needs nothing more of a model.

A forecast's *origin* is the position of the first return that it covers, and it may use only the
data before that. The origin just past the data is the period to come.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.series.units import ReturnUnits

USUAL_REFIT = 21  # periods, for a forecaster that cannot learn from each return as it comes
_LONGEST_STRETCH = 128
_PATHS, _COMING_PATHS = 20_000, 200_000


@dataclass(frozen=True)
class Plan:
    """The forecasts that are wanted, and the data from which parameters may be learnt.

    Attributes:
        y: The returns to be forecast. A forecaster brings any other data that it needs.
        start: The first origin. Those of one horizon are that far apart, so none overlap.
        window: The most returns to learn from, or None for all.
        refit: The periods from one estimate of the parameters to the next, if the user chose that.
    """

    y: "pd.Series[float]"
    start: int
    horizons: tuple[int, ...]
    window: int | None
    refit: int | None
    seed: int

    @cached_property
    def units(self) -> ReturnUnits:
        return ReturnUnits.of(self.y.iloc[: self.start])

    def stretches(self, start: int, refit: int | None) -> Iterator[range]:
        """The times from `start` on, cut at each refit, and last of all the period to come."""
        while start < len(self.y):
            room = _LONGEST_STRETCH if refit is None else refit - (start - self.start) % refit
            times = range(start, min(start + min(room, _LONGEST_STRETCH), len(self.y)))
            yield times
            start = times.stop
        yield range(start, start + 1)

    def is_refit(self, t: int, refit: int | None) -> bool:
        return t == self.start or (refit is not None and (t - self.start) % refit == 0)

    def first_learnt(self, t: int) -> int:
        """Where the data of a refit at time t begin."""
        return 0 if self.window is None else max(t - self.window, 0)

    def origins(self, times: range, horizon: int) -> np.ndarray:
        """Those among these times whose whole period lies in the data, or that to come."""
        origins = np.array(times)
        whole = ((origins - self.start) % horizon == 0) & (origins + horizon <= len(self.y))
        return origins[whole | (origins == len(self.y))]

    def paths(self, origins: np.ndarray) -> int:
        """How many to simulate from each. The period to come is read, and not only averaged."""
        return _COMING_PATHS if origins[0] == len(self.y) else _PATHS

    def rng(self, origin: int, horizon: int) -> np.random.Generator:
        return generator(self.seed, FORECAST, int(origin), horizon)

    def total(self, returns: Sequence[Any]) -> Any:
        """The return over these periods, each of which may be an array."""
        total = returns[0] if len(returns) == 1 else self.units.added(0.0, returns[0])
        for later in returns[1:]:
            total = self.units.added(total, later)
        return total


class Laws(Protocol):
    """The predictive laws of the return over one horizon, with a row per origin.

    A figure that a forecaster cannot give is NaN.
    """

    def described(self) -> dict[str, Floats]:
        """Columns for the daily table, such as `volatility`."""

    def scores(self, returns: Floats) -> tuple[Floats, Floats]:
        """The normal score of the CDF at each of these outcomes, and the log density."""

    def losses(self, levels: Floats) -> tuple[Floats, Floats]:
        """The value at risk and the expected shortfall, at levels shaped (origin, risk).

        Each column keeps to one tail. Above a half that is the upper, where a loss is a rise.
        """


class Memory(NamedTuple):
    """All that a forecaster needs to go on, in a form that a file can hold."""

    values: dict[str, Any]
    groups: dict[str, xr.Dataset]


class Issue(NamedTuple):
    """The forecasts from one of a plan's stretches. Its functions hold until the next is made.

    Attributes:
        laws: From a horizon and some origins among the times.
        doubts: Each reason so far to doubt the forecasts, as a sentence.
        memory: From which to go on after these times.
    """

    times: range
    laws: Callable[[int, np.ndarray], Laws]
    doubts: Sequence[str] = ()
    memory: Callable[[], Memory] = lambda: Memory({}, {})


class Forecaster(ABC):
    """It must give the same forecasts whatever data follow them, and wherever it was resumed.

    Attributes:
        has_laws: Whether it gives every quantile, as calibration needs.
    """

    has_laws = True

    @abstractmethod
    def describe(self, plan: Plan) -> str:
        """How it learns, in a few words."""

    def identity(self, plan: Plan) -> str:
        """A text that differs if the forecasts would, under the same plan."""
        return f"{type(self).__name__}: {self.describe(plan)}"

    @abstractmethod
    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        """One for each of the plan's stretches from `start`, at which the `memory` was taken."""


def schedule(plan: Plan, refit: int) -> str:
    """For `describe`."""
    data = "all earlier returns" if plan.window is None else f"the last {plan.window} returns"
    return f"refitted every {'period' if refit == 1 else f'{refit} periods'} to {data}"
