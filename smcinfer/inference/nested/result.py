"""The result of online learning, which can take in more data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr
from scipy import special

from smcinfer.errors import require_choice, warn
from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.particle.nudged import NuPF
from smcinfer.inference.nested import saving
from smcinfer.inference.nested.doubts import doubts
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.history import BAND, KINDS, STATISTICS, by_state
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.nested.state import State, advanced
from smcinfer.inference.outlines import series_outline
from smcinfer.inference.result import Contents, required_model
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import tables
from smcinfer.inference.states.checking import checking_groups, evenly_spaced
from smcinfer.inference.states.draws import Run, StateDraws, smoothed_draws, stand_in
from smcinfer.inference.states.forecast import checked_forecast_settings, forecast_table, reach
from smcinfer.inference.states.futures import Futures, with_covariates
from smcinfer.inference.states.predictive import RISKS, risk_name
from smcinfer.inference.states.residuals import residuals
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import (
    Model,
    covariate_concerns,
    order_concerns,
    required_law,
    spec_of,
    with_more_covariates,
)
from smcinfer.models.records import ModelRecord
from smcinfer.report import arviz_bridge, storage, text
from smcinfer.report.html.outline import Outline, Table
from smcinfer.report.vectors import assembled
from smcinfer.series.continuation import continued
from smcinfer.series.observations import Data, Observations, as_observations, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Nested(Futures):
    """A posterior and a forecast at every date, none of which uses later data.

    Tables have a row per observation; those that the starting fit covers are NaN.
    """

    model: Model | None
    _model_record: ModelRecord

    def __init__(
        self, state: State, model: Model | None, settings: Settings, model_record: ModelRecord
    ) -> None:
        self._state, self._settings, self._model_record = state, settings, model_record
        self.model = model

    @property
    def y(self) -> Observations:
        """All the observations that it has taken in."""
        return self._state.y

    @property
    def estimator(self) -> Estimator:
        """The inner filter. With exact moves it may have gained particles along the way."""
        cloud = self._state.cloud
        return cloud.estimator if isinstance(cloud, Population) else self._settings.estimator

    @property
    def exact(self) -> bool:
        """Whether the moves are exact, so that the only error is Monte Carlo error."""
        return self._settings.moves == "exact"

    @property
    def seed(self) -> int:
        """The seed from which the run and every update follow."""
        return self._settings.seed

    @property
    def start_dates(self) -> pd.Index:
        """The dates that the starting fit covers."""
        return self.y.index[: self._state.covered]

    @property
    def params(self) -> pd.DataFrame:
        """The posterior mean of each free parameter, given the data up to each date."""
        return pd.DataFrame(
            self._state.history["params"][..., 0], self.y.index, self._names, copy=True
        )

    @property
    def param_quantiles(self) -> pd.DataFrame:
        """Columns (parameter, statistic): mean, sd, q5, q50 and q95."""
        return self._table("params", self._names)

    @property
    def log_scores(self) -> "pd.Series[float]":
        """The log predictive density of each observation; for NuPF, before the nudge."""
        return self._series("log_score")

    @property
    def log_evidence(self) -> float:
        """The starting fit's, plus the log scores."""
        return self._evidence("log_score")

    @property
    def log_evidence_nudged(self) -> float:
        """The same after NuPF's nudge, which is too high and no ground for choosing a model."""
        return self._evidence("nudged_log_score")

    @property
    def ess(self) -> "pd.Series[float]":
        """The effective number of parameter particles after each observation, before renewal."""
        return self._series("ess")

    @property
    def value_at_risk(self) -> pd.DataFrame:
        """The loss that each date's return exceeds with each risk, from the data before it."""
        return self._by_risk("value_at_risk", "var")

    @property
    def expected_shortfall(self) -> pd.DataFrame:
        """The mean of the losses beyond that, from the data before each date."""
        return self._by_risk("expected_shortfall", "es")

    @property
    def pit(self) -> "pd.Series[float]":
        """The predictive CDF at each date's return, which is uniform if the model holds."""
        required_law(required_model(self))
        return self._series("residual").pipe(special.ndtr).rename("pit")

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
        return doubts(self._state, self._settings)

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
        self._state = advanced(self._state, data, model, self._settings, workers, progress)
        self.model = model
        for sentence in self.warnings:
            warn(sentence)
        return self

    def summary(self) -> pd.DataFrame:
        """The parameters at the last date."""
        names = pd.Index(self._names, name="parameter")
        return pd.DataFrame(self._state.history["params"][-1], names, STATISTICS, copy=True)

    def states(self, kind: str = "filtered") -> pd.DataFrame:
        """Columns (state, statistic), given the data up to each date or ("predicted") before it."""
        require_choice("kind", kind, KINDS)
        return self._table(kind, self._model_record.state_names)

    def volatility(self, kind: str = "filtered") -> pd.DataFrame:
        """As `Fit.volatility`, "filtered" or "predicted", with a 90% band."""
        required_law(required_model(self))
        require_choice("kind", kind, KINDS)
        band = pd.DataFrame(self._state.history[f"{kind}_band"], self.y.index, BAND, copy=True)
        band.insert(0, "volatility", self._series(f"{kind}_volatility"))
        if self._series(f"{kind}_jumps").notna().any():
            band["jump_probability"] = self._series(f"{kind}_jumps")
        return tables.with_units(band, self.y)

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
        title = f"{self._model_record.name}, {self._method} with {self.estimator}"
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

    @property
    def _method(self) -> str:
        return f"nested filter ({'exact moves' if self.exact else 'approximate'})"

    def _by_risk(self, name: str, stem: str) -> pd.DataFrame:
        required_law(required_model(self))
        names = [risk_name(stem, risk) for risk in self._settings.risks]
        return pd.DataFrame(self._state.history[name], self.y.index, names, copy=True)

    @property
    def _names(self) -> list[str]:
        return list(self._model_record.priors)

    def _series(self, name: str) -> "pd.Series[float]":
        return pd.Series(self._state.history[name], self.y.index, name=name, copy=True)

    def _table(self, name: str, labels: Sequence[str]) -> pd.DataFrame:
        rows = self._state.history[name].reshape(len(self.y), -1)
        return pd.DataFrame(
            rows, self.y.index, pd.MultiIndex.from_product([labels, STATISTICS]), copy=True
        )

    def _evidence(self, name: str) -> float:
        state = self._state
        return state.first_log_evidence + float(state.history[name][state.covered :].sum())

    def _lines(self) -> dict[str, str]:
        first = self.start_dates
        return text.setting_lines(self._model_record, self.y) | {
            "Method": f"{self._method}, {self._settings.param_particles} parameter "
            f"particles with {self.estimator}, seed {self.seed}",
            "Start": f"a fit of {label(first[0])} to {label(first[-1])}"
            if len(first)
            else "the prior",
        }

    def _figures(self) -> str:
        evidence = f"Log evidence {self.log_evidence:.2f}"
        if isinstance(self.estimator, NuPF):
            evidence += f" before the nudge, and {self.log_evidence_nudged:.2f} after it (too high)"
        state, upkeep = self._state, ""
        if isinstance(state.cloud, Population):
            upkeep = f" The particles were renewed {len(state.cloud.renewals)} time(s)."
        elif self.ess.notna().any():
            upkeep = f" At least {self.ess.min():.0f} effective particles."
        if state.checks and np.isfinite(error := state.checks[-1].error):
            when = label(self.y.index[state.checks[-1].seen - 1])
            upkeep += f"\nAt {when} its medians were within {abs(error):.1f} sds of an exact fit's."
        return f"{evidence}.{upkeep}"

    def _text(self) -> str:
        table = text.summary_table(self.summary())
        return f"{text.labelled(self._lines())}\n\n{table}\n\n{self._figures()}"

    def _outline(self) -> Outline:
        settings, last = self._settings, label(self.y.index[-1])
        sound = set(self.warnings) <= set(self._state.first_warnings)
        verdict = "The moves are exact." if self.exact else "The jittered filter is approximate."
        outline = series_outline(
            self,
            method="online learning",
            verdict=f"The posterior is up to date at {last}. {verdict}"
            if sound
            else f"The posterior at {last} is NOT shown to be accurate.",
            sound=sound,
            settings=self._lines(),
            table=Table(text.summary_cells(self.summary()), self._figures()),
            plots=("params",),
            function="nested",
            arguments={
                "estimator": None if settings.automatic else settings.estimator,
                "param_particles": settings.param_particles,
                "start": None if settings.restarts else settings.stretch,
                "moves": settings.moves,
                "jitter": settings.jitter,
                "risks": None if settings.risks == RISKS else settings.risks,
                "seed": self.seed,
            },
        )
        return replace(outline, forecast=lambda: self.forecast(risks=settings.risks))


def settings_of(result: Nested) -> Settings:
    return result._settings


def return_scores(result: Nested) -> "pd.Series[float]":
    """The log predictive density of each return alone, whatever else the model observes."""
    return result._series("return_score")


def read_nested(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> Nested:
    record = ModelRecord.from_saved(saved.settings["model"])
    state, settings = saving.read_state(saved, record, estimator)
    return Nested(state, model, settings, record)
