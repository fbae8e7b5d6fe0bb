"""The future of any model that has `observe`, drawn onwards from a result's last states."""

import copy
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smcinfer.errors import require_count
from smcinfer.inference.result import SeriesResult, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.python_rng import ModelGenerator
from smcinfer.models.covariates import as_table
from smcinfer.models.indexed import DT
from smcinfer.models.model import simulator_of, spec_of, with_more_covariates
from smcinfer.models.simulation import Simulation, paths_table
from smcinfer.series.observations import Data, Observations, as_observations
from smcinfer.series.panels import require_last_series

_STATISTICS = ["mean", "sd", "lower", "upper"]
AnyResult = TypeVar("AnyResult", bound=SeriesResult)


class Futures(SeriesResult):
    """A result that can draw its parameters together with the state at its last time."""

    @abstractmethod
    def _last_states(self, paths: int, y: Data | None) -> tuple[list[dict[str, float]], Floats]:
        """Draws of the parameters and of the last states; so many, if it can choose."""

    def simulate(
        self, horizon: int, paths: int = 1000, seed: int | None = None, *, covariates: Any = None
    ) -> Simulation:
        """Future observations and states, with a row per period ahead and a column per path.

        Each path has its own draw of the parameters and of the last state.

        Args:
            seed: For the future's own randomness; by default it follows from the result's seed.
            covariates: Further rows, if the model's own do not reach the horizon.
        """
        y, states = with_covariates(self, covariates)._draw_futures(horizon, paths, None, seed)
        index, names = _horizons(horizon), required_model(self).state_names
        return Simulation(
            paths_table(y, index, _series_names(self.y)), paths_table(states, index, names)
        )

    def _forecast_observations(
        self, horizon: int, limits: Sequence[float], paths: int, y: Data | None = None
    ) -> pd.DataFrame:
        """The predictive mean, sd and band of each observed series."""
        past = self.y if y is None else as_observations(y)
        draws = self._draw_futures(horizon, paths, None if y is None else past, None)[0]
        bands = np.quantile(draws, limits, axis=0, method="inverted_cdf")  # counts stay whole
        rows = np.stack([draws.mean(axis=0), draws.std(axis=0), *bands], axis=-1)
        names = _series_names(past)
        columns = _STATISTICS if names is None else pd.MultiIndex.from_product([names, _STATISTICS])
        table = pd.DataFrame(rows.reshape(horizon, -1), _horizons(horizon), columns)
        table["origin" if names is None else ("origin", "")] = [past.index[-1]] * horizon
        spec = spec_of(required_model(self))
        if spec.covariates is not None and DT in spec.derived:
            times = spec.covariates.next_index(past, horizon)
            table["time" if names is None else ("time", "")] = times
        return table

    def _draw_futures(
        self, horizon: int, paths: int, y: Observations | None, seed: int | None
    ) -> tuple[Floats, Floats]:
        horizon, paths = require_count("horizon", horizon), require_count("paths", paths)
        simulator = simulator_of(required_model(self), horizon, self.y if y is None else y)
        params, states = self._last_states(paths, y)
        chosen = ((np.arange(paths) + 0.5) / paths * len(params)).astype(int)
        root = self.seed if seed is None else require_count("seed", seed, 0)
        rng = ModelGenerator(generator(root, FORECAST).bit_generator.seed_seq)
        return simulator.draw([params[k] for k in chosen], rng, states[chosen])


def with_covariates(result: AnyResult, more: Any) -> AnyResult:
    """The result with further rows of covariates, if there are any. The original is unchanged."""
    if more is None:
        return result
    other = copy.copy(result)
    vars(other)["model"] = with_more_covariates(required_model(result), more, result.y.index)
    if result.y.index.dtype.kind == "O":
        given = as_table(more).index
        seen = given.map(str).isin(result.y.index.map(str))
        require_last_series(result.y.index, given[~seen][:1])
    return other


def _horizons(horizon: int) -> pd.Index:
    return pd.RangeIndex(1, horizon + 1, name="horizon")


def _series_names(y: Observations) -> list[Any] | None:
    return list(y.columns) if isinstance(y, pd.DataFrame) else None
