"""Drawing series from a model: from its start, or onwards from the end of some data."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, ModelError, describe_values, warn
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import require_memory
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.compiler.rebinding import USE_RNG, has_own_randomness
from smcinfer.models.spec import Spec
from smcinfer.series.observations import Observations
from smcinfer.series.panels import has_units, joined, unit_labels

ROLES_DRAWN = ("initial", "move", "observe")


class Simulation(NamedTuple):
    """Simulated observations and the states behind them, with a row per time.

    Where there are several paths, the last level of the columns numbers them.
    """

    y: "pd.Series | pd.DataFrame"
    states: pd.DataFrame


class PriorPredictive(NamedTuple):
    """A `Simulation` of several paths, and a row of the parameters behind each."""

    y: pd.DataFrame
    states: pd.DataFrame
    params: pd.DataFrame


class Simulator:
    """Draws the times that follow the observations in `past`, or a whole series without them.

    Attributes:
        index: The labels of those times. Unless given, they are the covariates', if there are any.
    """

    def __init__(
        self,
        functions: Mapping[str, Callable[..., Any]],
        spec: Spec,
        length: int,
        past: Observations | None = None,
        index: pd.Index | None = None,
    ) -> None:
        self._functions, self._spec = functions, spec
        for role in (role for role, function in functions.items() if has_own_randomness(function)):
            warn(f"The model's {role} draws random numbers of its own. {USE_RNG}")
        self._start = 0 if past is None else len(past)
        spec.require_defined(self._start + length - 1)
        self.index: pd.Index = pd.RangeIndex(self._start, self._start + length)
        if index is not None:
            self.index = index
        elif spec.covariates is not None:
            self.index = spec.covariates.next_index(past, length)
        rows = np.zeros((self._start + length, spec.sizes.observation))
        if past is not None:
            rows[: self._start] = past.to_numpy().reshape(self._start, -1)
        whole = pd.DataFrame(rows, self.index if past is None else past.index.append(self.index))
        self._data = spec.padded_data(whole.squeeze("columns"))

    def draw(
        self,
        params: Sequence[dict[str, float]],
        rng: np.random.Generator,
        last_states: Floats | None = None,
    ) -> tuple[Floats, Floats]:
        """A path of observations and one of states for each set of parameters.

        Both are shaped (path, time, entry). `last_states` are those at the end of the past.
        """
        sizes, shape = self._spec.sizes, (len(params), len(self.index))
        size = 24 * shape[0] * shape[1] * (sizes.state + sizes.observation)
        require_memory(f"{len(params):,} simulated paths", size)
        y, states = np.empty((*shape, sizes.observation)), np.empty((*shape, sizes.state))
        names = self._spec.with_constants(params[0])
        run = {role: Interpreted(f, role, sizes, names) for role, f in self._functions.items()}
        for path, values in enumerate(params):
            first = np.zeros(sizes.state) if last_states is None else last_states[path]
            y[path], states[path] = self._draw_path(run, values, rng, first)
        return y, states

    def _draw_path(
        self,
        run: Mapping[str, Interpreted],
        params: dict[str, float],
        rng: np.random.Generator,
        first: Floats,
    ) -> tuple[Floats, Floats]:
        sizes, covariates, data = self._spec.sizes, self._spec.covariates, self._data
        values = {**self._spec.with_constants(params), "rng": rng}
        y = data[self._start + 1 :, : sizes.observation]
        x = np.zeros((len(y) + 1, sizes.state, 1))
        x[0, :, 0] = first
        for k, t in enumerate(range(self._start, self._start + len(y))):
            if covariates is not None:
                covariates.derive(data[: t + 2], sizes.observation)
            noise, rows = rng.standard_normal((sizes.noise, 1)), data[t : t + 2]
            try:
                run["move" if t else "initial"](values, t, rows, x[k], noise, x[k + 1])
                run["observe"](values, t, rows, x[k + 1], noise, y[k, :, None])
            except Exception as error:
                error.add_note(
                    f"Raised by the model at time step {t}, with {describe_values(params)}."
                )
                raise
            if not (np.isfinite(x[k + 1]).all() and np.isfinite(y[k]).all()):
                raise ModelError(
                    f"The simulated series is not finite at time step {t}, "
                    f"with {describe_values(params)}."
                )
        return y, x[1:, :, 0]


class PanelSimulator:
    """Draws a whole series for each unit that the covariates name, one after another."""

    def __init__(
        self, functions: Mapping[str, Callable[..., Any]], spec: Spec, length: int
    ) -> None:
        level = str(spec.units)
        if spec.family.is_linear_gaussian:  # it takes no covariates, which would name the units
            raise InputError(
                "A LinearGaussian panel's units are alike: simulate each without units=."
            )
        if spec.covariates is None or not has_units(spec.covariates.table.index, level):
            raise InputError(
                f"To simulate a panel, name its units and times: give the model "
                f"covariates=pd.DataFrame(index=rows), where rows has the level {level!r}."
            )
        self._units = {
            label: Simulator(functions, spec.for_unit(label, number), length)
            for number, label in enumerate(unit_labels(spec.covariates.table.index, level))
        }
        times = {label: pd.Series(0, unit.index) for label, unit in self._units.items()}
        self.index: pd.Index = joined(times, level).index

    def draw(
        self, params: Sequence[dict[str, float]], rng: np.random.Generator, last_states: Any = None
    ) -> tuple[Floats, Floats]:
        y, states = zip(*(unit.draw(params, rng) for unit in self._units.values()), strict=True)
        return np.concatenate(y, axis=1), np.concatenate(states, axis=1)


def paths_table(paths: Floats, index: pd.Index, names: Sequence[Any] | None) -> pd.DataFrame:
    """A column for each name and path, from draws shaped (path, time, entry).

    Without names there is one entry, and the columns are the paths alone.
    """
    columns: pd.Index = pd.RangeIndex(len(paths), name="path")
    if names is not None:
        columns = pd.MultiIndex.from_product([list(names), list(columns)], names=[None, "path"])
    return pd.DataFrame(paths.transpose(1, 2, 0).reshape(len(index), -1), index, columns)
