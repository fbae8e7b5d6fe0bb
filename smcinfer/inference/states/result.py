"""What any result with parameter draws can say about the hidden states."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from smcinfer.errors import InputError, require_choice, require_count
from smcinfer.filters.estimator import bind, traits_of
from smcinfer.inference.result import required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import draws as state_draws
from smcinfer.inference.states import tables
from smcinfer.inference.states.draws import Run, StateDraws
from smcinfer.inference.states.futures import Futures, with_covariates
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.limits import require_memory
from smcinfer.models.model import required_law, spec_of
from smcinfer.models.simulation import paths_table
from smcinfer.series.observations import Data, as_observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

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
        limits, names = tables.band(level), required_model(self).state_names or ()
        return tables.states_table(self._draws(kind, paths, y), names, limits)

    def state_paths(self, paths: int = _PATHS) -> pd.DataFrame:
        """Draws of the states' whole path given all the data, in columns (state, path)."""
        draws = self._draws("smoothed", max(require_count("paths", paths), 10), None)
        names = required_model(self).state_names
        return paths_table(draws.at(slice(None))[:paths], draws.index, names)

    def volatility(
        self, kind: str = "smoothed", level: float = 0.9, paths: int = _PATHS, y: Data | None = None
    ) -> pd.DataFrame:
        """The posterior mean of exp(h / 2) at each date, per period, with a band.

        With dates, `annualised` is that mean times the root of the returns in a year. The units
        are those of the returns, and are named in `.attrs`.

        Args:
            kind: "smoothed" uses all the data, "filtered" those up to each date, and "predicted"
                those before it. The parameter draws have seen all the data in each case.
            level: The probability within the band from `lower` to `upper`.
            paths: Draws of the states behind each figure.
            y: Other data, such as a longer series, to filter under the same parameter draws.
        """
        law = required_law(required_model(self))
        limits = tables.band(level)
        return tables.volatility_table(law, self._draws(kind, paths, y), self.y, limits)

    def forecast(
        self,
        horizon: int = 20,
        level: float = 0.9,
        risks: Sequence[float] = (0.01, 0.05),
        paths: int = _PATHS,
        y: Data | None = None,
        *,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """A row for each period after the last, which is the `origin`.

        `volatility` is the sd of that period's return, and the band is that of exp(h / 2). `var_1`
        and `es_1` are the 1% value at risk and expected shortfall of the summed returns from the
        origin to that period, as positive losses. With `y`, the forecast starts from its end.

        A model of anything but returns gives the `mean`, `sd`, `lower` and `upper` of the
        observation instead. `covariates` are further rows, if the model's own stop too soon.
        """
        if covariates is not None:
            return with_covariates(self, covariates).forecast(horizon, level, risks, paths, y)
        law, limits = spec_of(required_model(self)).family.law, tables.band(level)
        if law is None:
            return self._forecast_observations(horizon, limits, paths, y)
        horizon, risks = tables.checked_forecast_settings(horizon, risks)
        draws = self._draws("smoothed" if y is None else "filtered", paths, y)
        last = float((self.y if y is None else as_observations(y)).to_numpy()[-1])
        rng = generator(self.seed, FORECAST)
        return tables.forecast_table(law, draws, self.y, last, horizon, limits, risks, rng)

    def _last_states(self, paths: int, y: Data | None) -> tuple[list[dict[str, float]], Floats]:
        draws = self._draws("smoothed" if y is None else "filtered", max(paths, 10), y)
        return draws.values, draws.at(-1)

    def _plot_volatility(self, title: str, horizon: int) -> "Figure":
        from smcinfer.report.plots.volatility import plot_volatility

        return plot_volatility(self.y, self.volatility(), self.forecast(horizon), title)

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


def parameter_draws(result: HiddenStates, count: int) -> list[dict[str, float]]:
    """So many evenly spaced draws of all the parameters."""
    return [run.values for run in result._runs(count)]
