"""The result of online learning, which can take in more data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import require_choice, warn
from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.nested import printout, saving
from smcinfer.inference.nested.daily_job.revisions import (
    updated,
    with_revised_covariates,
    with_risks,
)
from smcinfer.inference.nested.doubts import doubts
from smcinfer.inference.nested.foresight import foresight_concerns
from smcinfer.inference.nested.history import by_state
from smcinfer.inference.nested.recorded import Recorded
from smcinfer.inference.result import Contents, measure_warnings, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import tables
from smcinfer.inference.states.calibration import Calibration
from smcinfer.inference.states.checking import checking_groups, evenly_spaced
from smcinfer.inference.states.draws import Run, StateDraws, smoothed_draws, stand_in
from smcinfer.inference.states.forecast import Request, forecast_table, reach
from smcinfer.inference.states.futures import with_covariates
from smcinfer.inference.states.predictive import RISKS, checked_risks
from smcinfer.inference.states.residuals import residuals
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import (
    Model,
    covariate_concerns,
    order_concerns,
    required_law,
    spec_of,
)
from smcinfer.models.records import ModelRecord
from smcinfer.models.timing import allows_uneven_times
from smcinfer.report import arviz_bridge, storage
from smcinfer.report.html.outline import Outline
from smcinfer.report.vectors import assembled
from smcinfer.series.continuation import continued, rows_alike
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
        return foresight + measure_warnings(self) + doubts(self._state, self._settings)

    def update(
        self,
        y: Data,
        whole: bool = False,
        workers: int | None = None,
        progress: bool = True,
        *,
        covariates: Any = None,
        revise: bool = False,
        risks: Sequence[float] | None = None,
        calibrate: bool | None = None,
    ) -> Self:
        """Take in new observations, in place. Dated ones may repeat those already seen.

        Args:
            whole: Whether `y` is the entire series from its start.
            covariates: Further rows of the model's, which the result then keeps. A value that was
                missing may be filled in, and the filter goes back to it.
            revise: Go back to the first row that has changed, where that is otherwise refused.
                Returns that differ only by the rounding of rescaled prices have not changed.
            risks: Other levels, which are recorded from now on.
            calibrate: As for `nested`, from now on.
        """
        model, state, settings = required_model(self), self._state, self._settings
        if risks is not None:
            state, settings = with_risks(state, settings, checked_risks(risks))
        if calibrate is not None:
            settings = replace(settings, calibrate=bool(calibrate))
        if settings.calibrate:
            required_law(model)
        new, rounded = (
            as_observations(y) if np.size(y) else None,
            spec_of(model).family.law is not None,
        )
        uneven = allows_uneven_times(model, self.y)
        data = self.y if new is None else continued(self.y, new, whole, revise, rounded, uneven)
        kept = rows_alike(self.y, data) if revise else len(self.y)
        model, kept = with_revised_covariates(model, covariates, data.iloc[:kept], revise)
        if new is not None:
            for concern in order_concerns(model, new) + covariate_concerns(model, data):
                warn(concern)
        state, model = updated(state, data, kept, model, settings, workers, progress)
        self._unchanged, self._state, self._settings, self.model = kept, state, settings, model
        if settings.settles:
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
        position: float | None = None,
    ) -> pd.DataFrame:
        """As `Fit.forecast`, from the last date.

        If calibrated, it adds `calibrated_var_1`, `calibrated_es_1` and so on. Their levels follow
        the breaches of the one-period forecasts, at every horizon.
        """
        if covariates is not None:
            return with_covariates(self, covariates).forecast(
                horizon, level, risks, position=position
            )
        model = required_model(self)
        if spec_of(model).family.law is None and position is None:
            return self._forecast_observations(horizon, tables.band(level), 1000)
        request = Request.of(horizon, level, risks, position)
        if self._settings.calibrate:
            levels = Calibration(request.levels, self._state.history["residual"]).levels
            request = replace(request, calibrated=tuple(levels.tolist()))
        values, h = self._last_states(0, None)
        draws = StateDraws(
            np.zeros((1, 1)), h[:, None].astype(np.float32), values, self.y.index[-1:]
        )
        return forecast_table(model, self.y, draws, request, generator(self.seed, FORECAST))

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
        risks = self._settings.risks
        limits = self.value_at_risk.iloc[:, : len(risks)] * np.sign(np.array(risks) - 0.5)
        limits.columns = pd.Index(risks)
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
