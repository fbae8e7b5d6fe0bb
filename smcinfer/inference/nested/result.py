"""The result of online learning, which can take in more data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import require_choice, warn
from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.nested import printout, saving
from smcinfer.inference.nested.doubts import doubts
from smcinfer.inference.nested.foresight import foresight_concerns
from smcinfer.inference.nested.history import by_state
from smcinfer.inference.nested.recorded import Recorded
from smcinfer.inference.nested.revisions import updated
from smcinfer.inference.result import Contents, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import tables
from smcinfer.inference.states.checking import checking_groups, evenly_spaced
from smcinfer.inference.states.draws import Run, StateDraws, smoothed_draws, stand_in
from smcinfer.inference.states.forecast import checked_forecast_settings, forecast_table, reach
from smcinfer.inference.states.futures import with_covariates
from smcinfer.inference.states.predictive import RISKS
from smcinfer.inference.states.residuals import residuals
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import (
    Model,
    covariate_concerns,
    order_concerns,
    spec_of,
    with_more_covariates,
)
from smcinfer.models.records import ModelRecord
from smcinfer.report import arviz_bridge, storage
from smcinfer.report.html.outline import Outline
from smcinfer.report.vectors import assembled
from smcinfer.series.continuation import continued
from smcinfer.series.observations import Data, Observations, as_observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Nested(Recorded):
    """A posterior and a forecast at every date, none of which uses later data.

    Tables have a row per observation; those that the starting fit covers are NaN.
    """

    @property
    def posterior(self) -> xr.Dataset:
        """The final parameter particles as one chain, for which R-hat means nothing."""
        values = self._state.cloud.evenly()[0]
        rows = zip(self._names, values[:, None].copy(), strict=True)
        coordinates = {"chain": [0], "draw": np.arange(values.shape[1])}
        entries = {name: (("chain", "draw"), row) for name, row in rows}
        return assembled(xr.Dataset(entries, coordinates))

    @property
    def warnings(self) -> list[str]:
        """Each reason to doubt this result, as a sentence."""
        foresight = foresight_concerns(self._model_record, self.y, self._state.covered)
        return foresight + doubts(self._state, self._settings)

    def update(
        self,
        y: Data,
        whole: bool = False,
        workers: int | None = None,
        progress: bool = True,
        *,
        covariates: Any = None,
    ) -> Self:
        """Take in new observations, in place. Dated ones may repeat those already seen.

        With `whole`, `y` is the entire series from its start, which is checked against the old.
        `covariates` are further rows of the model's, which the result then keeps.
        """
        model, data = with_more_covariates(required_model(self), covariates, self.y.index), self.y
        if np.size(y):
            new = as_observations(y)
            data = continued(self.y, new, whole)
            for concern in order_concerns(model, new) + covariate_concerns(model, data):
                warn(concern)
        state, model = updated(self._state, data, model, self._settings, workers, progress)
        self._state, self.model = state, model
        if self._settings.settles:
            self._model_record = ModelRecord.of(model)
        for sentence in self.warnings:
            warn(sentence)
        return self

    def residuals(self) -> Observations:
        """The normal score of each observation under its one-step predictive law.

        For returns that law uses only earlier data. Other models' use the final parameters.
        """
        model = required_model(self)
        if spec_of(model).family.law is not None:
            return self._series("residual")
        draws = self._last_states(0, None)[0]
        runs = [Run(draws[k * len(draws) // 100], self.seed) for k in range(100)]
        return residuals(self.y, model, runs, self.seed)

    def forecast(
        self,
        horizon: int = 20,
        level: float = 0.9,
        risks: Sequence[float] = RISKS,
        *,
        covariates: Any = None,
    ) -> pd.DataFrame:
        """As `Fit.forecast`, from the last date."""
        if covariates is not None:
            return with_covariates(self, covariates).forecast(horizon, level, risks)
        model, limits = required_model(self), tables.band(level)
        if spec_of(model).family.law is None:
            return self._forecast_observations(horizon, limits, 1000)
        horizon, risks = checked_forecast_settings(horizon, risks)
        values, h = self._last_states(0, None)
        draws = StateDraws(
            np.zeros((1, 1)), h[:, None].astype(np.float32), values, self.y.index[-1:]
        )
        rng = generator(self.seed, FORECAST)
        table = forecast_table(model, self.y, draws, horizon, limits, risks, rng)
        return tables.with_units(table, self.y)

    def plot(self, kind: str = "params", horizon: int = 20) -> "Figure":
        """A figure: "params" with the degeneracy, "volatility" with a forecast, or "residuals"."""
        from smcinfer.report.plots.online import plot_learning
        from smcinfer.report.plots.residuals import plot_residuals
        from smcinfer.report.plots.volatility import plot_volatility

        require_choice("kind", kind, ("params", "volatility", "residuals"))
        title = f"{self._model_record.name}, {printout.method(self)} with {self.estimator}"
        if kind == "params":
            return plot_learning(self.param_quantiles, self.ess, title)
        if kind == "residuals":
            return plot_residuals(self.residuals(), title)
        horizon = reach(required_model(self), self.y, horizon)
        past, future = self.volatility(), self.forecast(horizon) if horizon else None
        limits = self.value_at_risk * np.sign(np.array(self._settings.risks) - 0.5)
        limits.columns = pd.Index(self._settings.risks)
        return plot_volatility(self.y, past, future, title, "filtered", limits)

    def to_arviz(
        self, log_likelihood: bool = False, predictive: bool = False, draws: int = 1000
    ) -> Any:
        """As `Fit.to_arviz`, with the final parameter particles as one chain."""
        posterior, groups = self.posterior, storage.observed_group(self.y)
        if log_likelihood or predictive:
            kept, values = evenly_spaced(posterior, draws), self._last_states(0, None)[0]
            posterior = posterior.isel(draw=kept)
            runs = [Run(values[k * SAMPLES], self.seed ^ k) for k in kept.tolist()]

            def smoothed() -> StateDraws:
                evaluator = stand_in(self.y, required_model(self), runs[0])
                return smoothed_draws(evaluator, runs, self.seed)

            paths = smoothed if predictive else None
            groups = checking_groups(self, posterior, runs, log_likelihood, paths)
        return arviz_bridge.container({"posterior": posterior} | groups)

    def _last_states(self, paths: int, y: Data | None) -> tuple[list[dict[str, float]], Floats]:
        (values, samples), fixed = self._state.cloud.evenly(), self._model_record.fixed
        rows = np.repeat(values, SAMPLES, axis=1).T.tolist()
        draws = [dict(zip(self._names, row, strict=True)) | fixed for row in rows]
        return draws, by_state(samples).T

    def _contents(self) -> Contents:
        return saving.contents(self._state, self._settings, self.posterior)

    def _text(self) -> str:
        return printout.printed(self)

    def _outline(self) -> Outline:
        return printout.outline(self)


def read_nested(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> Nested:
    record = ModelRecord.from_saved(saved.settings["model"])
    state, settings = saving.read_state(saved, record, estimator)
    return Nested(state, model, settings, record)
