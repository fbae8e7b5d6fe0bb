"""What any result with parameter draws can say about the hidden states."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from smcinfer.errors import InputError, require_choice, require_count, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.filters.panels import unit_seed
from smcinfer.inference.result import Contents, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import draws as state_draws
from smcinfer.inference.states import tables
from smcinfer.inference.states.draws import Run, StateDraws
from smcinfer.inference.states.forecast import Request, forecast_table, reach
from smcinfer.inference.states.futures import Futures, with_covariates
from smcinfer.inference.states.residuals import residuals
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import require_memory
from smcinfer.models.covariates import as_table
from smcinfer.models.model import Model, covariate_concerns, order_concerns, required_law, spec_of
from smcinfer.models.panels import Unit, units_of
from smcinfer.models.simulation import Simulation, paths_table
from smcinfer.models.timing import time_concerns
from smcinfer.report.html.outline import Outline
from smcinfer.series.mismatch import other_observations
from smcinfer.series.observations import Data, Observations, as_observations
from smcinfer.series.panels import joined, rows_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STATE_PLOTS = ("volatility", "residuals")
_PATHS = 1000


class HiddenStates(Futures):
    """A result whose parameter draws give the states, the volatility and forecasts."""

    @abstractmethod
    def _runs(self, count: int) -> list[Run]:
        """So many parameter draws, each with a seed for the filter."""

    def states(
        self, kind: str = "smoothed", level: float = 0.9, paths: int = _PATHS, y: Data | None = None
    ) -> pd.DataFrame:
        """The mean, sd and band of each state, with the arguments of `volatility`."""
        if self._level:
            return self._by_unit(lambda unit, own: unit.states(kind, level, paths, own), y)
        limits, names = tables.band(level), required_model(self).state_names or ()
        return tables.states_table(self._draws(kind, paths, self._other(y)), names, limits)

    def state_paths(self, paths: int = _PATHS) -> pd.DataFrame:
        """Draws of the states' whole path given all the data, in columns (state, path)."""
        if self._level:
            return self._by_unit(lambda unit, _: unit.state_paths(paths))
        draws = self._draws("smoothed", max(require_count("paths", paths), 10), None)
        names = required_model(self).state_names
        return paths_table(draws.at(slice(None))[:paths], draws.index, names)

    def volatility(
        self, kind: str = "smoothed", level: float = 0.9, paths: int = _PATHS, y: Data | None = None
    ) -> pd.DataFrame:
        """The posterior mean of exp(h / 2) at each date, per period, with a band.

        `median` is that of exp(h / 2), and `return_sd` is the sd of the return, which is a little
        higher than either. Those two columns mean the same in `forecast`. A model with jumps adds
        `jump_probability`. Volatility regressors are part of h here, and jumps are not.

        With dates, `annualised` is that mean times the root of the returns in a year. The units
        are those of the returns, and are named in `.attrs`.

        Args:
            kind: "smoothed" uses all the data, "filtered" those up to each date, and "predicted"
                those before it. The parameter draws have seen all the data in each case.
            level: The probability within the band from `lower` to `upper`.
            paths: Draws of the states behind each figure.
            y: Other data, such as a longer series, to filter under the same parameter draws.
        """
        model, limits = required_model(self), tables.band(level)
        required_law(model)
        y = self._other(y)
        draws, data = self._draws(kind, paths, y), self.y if y is None else y
        return tables.with_units(
            tables.volatility_table(model, data, draws, limits, kind), data, self.y
        )

    def forecast(
        self,
        horizon: int = 20,
        level: float = 0.9,
        risks: Sequence[float] = (0.01, 0.05),
        paths: int = _PATHS,
        y: Data | None = None,
        *,
        covariates: Any = None,
        position: float | None = None,
    ) -> pd.DataFrame:
        """A row for each period after the last, which is the `origin`.

        `volatility` is the sd of that period's return, and so equals `return_sd`. The band and the
        `median` are those of exp(h / 2). `var_1` and `es_1` are the 1% value at risk and expected
        shortfall of the whole return from the origin to that period, as positive losses, and
        `horizon_volatility` is its sd. Log returns are summed, and simple ones compounded. A risk
        above a half is in the upper tail, where a short position loses. With `y`, the forecast
        starts from its end. A model with a mean or jumps adds the return's `mean`, and data with a
        plain calendar add the `date`.

        With a `position`, which is negative if short, those losses are its own, in money. A risk
        of 0.99 then means the same as 0.01.

        A model of anything but returns gives the `mean`, `sd`, `lower` and `upper` of the
        observation instead. `covariates` are further rows, if the model's own stop too soon.
        A panel has these rows for each unit, or for those that `covariates` or `y` name.
        """
        if self._level:
            each = {
                unit.label: unit.forecast(horizon, level, risks, paths, own, position=position)
                for unit, own in self._units(y, covariates)
            }
            return joined(each, self._level)
        if covariates is not None:
            other = with_covariates(self, covariates)
            return other.forecast(horizon, level, risks, paths, y, position=position)
        model, limits, y = required_model(self), tables.band(level), self._other(y)
        if spec_of(model).family.law is None and position is None:
            return self._forecast_observations(horizon, limits, paths, y)
        request = Request.of(horizon, level, risks, position)
        draws, data = self._to_the_end(paths, y), self.y if y is None else y
        table = forecast_table(model, data, draws, request, generator(self.seed, FORECAST), self.y)
        as_plotted = (level, paths, position, *request.risks) == (0.9, _PATHS, None, 0.01, 0.05)
        if y is None and as_plotted:
            vars(self)["_plotted_forecast"] = table.copy()
        return table

    def simulate(
        self, horizon: int, paths: int = 1000, seed: int | None = None, *, covariates: Any = None
    ) -> Simulation:
        if not self._level:
            return super().simulate(horizon, paths, seed, covariates=covariates)
        root = self.seed if seed is None else require_count("seed", seed, 0)
        each = {
            unit.label: unit.simulate(horizon, paths, unit_seed(root, unit.number))
            for unit, _ in self._units(None, covariates)
        }
        y, states = (
            joined({label: drawn[k] for label, drawn in each.items()}, self._level) for k in (0, 1)
        )
        return Simulation(y, states)

    simulate.__doc__ = Futures.simulate.__doc__

    def residuals(self) -> Observations:
        """The normal score of each observation under its one-step predictive law.

        They are independent and standard normal if the model holds. The parameter draws have seen
        all the data; `backtest` gives residuals that have not.
        """
        if self._level:
            return self._by_unit(lambda unit, _: unit.residuals())
        runs = self._runs(_PATHS // state_draws.PER_ONLINE_RUN)
        return residuals(self.y, required_model(self), runs, self.seed)

    @property
    def _level(self) -> str:
        """The level of the index that names the units, if this is the result of a panel."""
        return required_model(self).units or ""

    def _units(
        self, y: Data | None = None, covariates: Any = None
    ) -> list[tuple["_OneUnit", Observations | None]]:
        """The result as each unit sees it, with that unit's share of any other data."""
        model, level = required_model(self), self._level
        if "_own_units" not in vars(self):  # they keep their smoothed paths
            vars(self)["_own_units"] = [_OneUnit(self, unit) for unit in units_of(self.y, model)]
        found: list[Any] = [(unit, None) for unit in vars(self)["_own_units"]]
        if y is not None:
            others = units_of(as_observations(y), model, self.y)
            found = [(_OneUnit(self, unit), unit.y) for unit in others]
        if covariates is None:
            return found
        table = as_table(covariates)
        rows = [rows_of(table, level, unit.label) for unit, _ in found]
        if not any(map(len, rows)):
            raise InputError(f"The covariates have no row for any {level} of the data.")
        pairs = zip(found, rows, strict=True)
        return [(with_covariates(unit, more), own) for (unit, own), more in pairs if len(more)]

    def _by_unit(
        self, table: Callable[["_OneUnit", Observations | None], Any], y: Data | None = None
    ) -> Any:
        each = {unit.label: table(unit, own) for unit, own in self._units(y)}
        return joined(each, self._level, (self.y if y is None else as_observations(y)).index)

    def _other(self, y: Data | None) -> Observations | None:
        """Data that are not the result's own, checked against those."""
        if y is None:
            return None
        other = other_observations(self.y, y)
        model = required_model(self)
        for concern in (time_concerns, order_concerns, covariate_concerns):
            for sentence in concern(model, other):
                warn(sentence)
        return other

    def _to_the_end(self, paths: int, y: Data | None) -> StateDraws:
        """Draws whose last time is wanted. At a single estimate, a grid gives that exactly."""
        varied = len({tuple(values.values()) for values in parameter_draws(self, 1000)}) > 1
        exact = not varied and spec_of(required_model(self)).family.transition is not None
        return self._draws("smoothed" if y is None and not exact else "filtered", paths, y)

    def _last_states(self, paths: int, y: Data | None) -> tuple[list[dict[str, float]], Floats]:
        draws = self._to_the_end(max(paths, 10), y)
        return draws.values, draws.at(-1) if draws.last is None else draws.last[: len(draws.values)]

    def _plot_states(self, kind: str, title: str, horizon: int) -> "Figure":
        """One of `STATE_PLOTS`."""
        from smcinfer.report.plots.residuals import plot_residuals
        from smcinfer.report.plots.volatility import plot_volatility

        if kind == "residuals":
            return plot_residuals(self.residuals(), title)
        horizon = reach(required_model(self), self.y, horizon)
        future = vars(self).get("_plotted_forecast")
        if future is None or len(future) != horizon:
            future = self.forecast(horizon) if horizon else None
        return plot_volatility(self.y, self.volatility(), future, title)

    def _draws(self, kind: str, paths: int, y: Data) -> StateDraws:
        require_choice("kind", kind, state_draws.KINDS)
        model, paths = required_model(self), require_count("paths", paths, 10)
        size = 4 * paths * len(self.y if y is None else as_observations(y)) * model.state_dim
        require_memory(f"{paths:,} paths of the states", size)
        if kind != "smoothed":
            runs = self._runs(-(-paths // state_draws.PER_ONLINE_RUN))
            data = self.y if y is None else y
            return state_draws.unsmoothed_draws(data, model, runs, self.seed, kind == "filtered")
        if y is not None:
            raise InputError(
                'Other data can be "filtered" or "predicted"; smoothing needs a refit.'
            )
        kept: StateDraws | None = vars(self).get("_smoothed")
        if kept is None or len(kept.values) != paths:
            runs = self._runs(paths)
            if traits_of(self.estimator).keeps_ancestors:
                evaluator = bind(self.y, model, self.estimator)
            else:  # there is no run to replay
                evaluator = state_draws.stand_in(self.y, model, runs[0])
                runs = [Run(run.values, run.seed ^ number) for number, run in enumerate(runs)]
            kept = state_draws.smoothed_draws(evaluator, runs, self.seed)
            vars(self)["_smoothed"] = kept
        return kept


class _OneUnit(HiddenStates):
    """A panel's result as one unit sees it: the same parameter draws, with that unit's runs."""

    y: Observations
    model: Model
    estimator: Estimator
    seed: int

    def __init__(self, panel: HiddenStates, unit: Unit) -> None:
        self._panel, self.estimator = panel, panel.estimator
        self.label, self.number, self.y, self.model = unit
        self.seed = unit_seed(panel.seed, unit.number)

    def _runs(self, count: int) -> list[Run]:
        runs = self._panel._runs(count)
        return [Run(run.values, unit_seed(run.seed, self.number)) for run in runs]

    def _text(self) -> str:
        return self._panel._text()

    def _outline(self) -> Outline:
        return self._panel._outline()

    def _contents(self) -> Contents:
        return self._panel._contents()


def parameter_draws(result: HiddenStates, count: int) -> list[dict[str, float]]:
    """So many evenly spaced draws of all the parameters."""
    return [run.values for run in result._runs(count)]


def smoothed_states(result: HiddenStates, count: int) -> StateDraws:
    """A path of the states under each of those draws."""
    return result._draws("smoothed", count, None)
