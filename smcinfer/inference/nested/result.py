"""The result of the nested particle filter, which can take in more data."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from smcinfer.errors import require_choice, warn
from smcinfer.filters.engine.bank import SAMPLES, Bank
from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.filters.particle.nudged import NuPF
from smcinfer.filters.registry import describe_estimator, rebuild_estimator
from smcinfer.inference.nested import history as summaries
from smcinfer.inference.nested.filter import ParameterParticles
from smcinfer.inference.nested.history import DIMENSIONS, RISKS, STATISTICS
from smcinfer.inference.nested.state import Settings, State, advanced
from smcinfer.inference.result import (
    Contents,
    required_model,
)
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import tables
from smcinfer.inference.states.draws import StateDraws
from smcinfer.inference.states.futures import Futures, with_covariates
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, required_law, spec_of, with_more_covariates
from smcinfer.models.records import ModelRecord
from smcinfer.report import arviz_bridge, storage, text
from smcinfer.series.continuation import continued
from smcinfer.series.observations import Data, Observations, as_observations, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("filtered", "predicted")
_LEAST_ESS_SHARE, _LEAST_ESS = 0.03, 5
_MOST_TROUBLE = 0.05  # of the weight; stray parameter particles that die out do no harm
_FROM_THE_START = ("covered", "first_log_evidence", "first_warnings")


class Nested(Futures):
    """An approximate posterior at every date, none of which uses later data.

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
        return self._state.y

    @property
    def estimator(self) -> Estimator:
        return self._settings.estimator

    @property
    def seed(self) -> int:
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
        """The effective number of parameter particles after each observation: the degeneracy."""
        return self._series("ess")

    @property
    def value_at_risk(self) -> pd.DataFrame:
        """The 1% and 5% loss of each date's return, from the data before it."""
        required_law(required_model(self))
        names = [f"var_{100 * risk:g}" for risk in RISKS]
        return pd.DataFrame(self._state.history["value_at_risk"], self.y.index, names, copy=True)

    @property
    def posterior(self) -> xr.Dataset:
        """The final parameter particles as one chain, for which R-hat means nothing."""
        cloud = self._state.cloud
        rows = zip(self._names, cloud.values[:, None].copy(), strict=True)
        coordinates = {"chain": [0], "draw": np.arange(cloud.values.shape[1])}
        return xr.Dataset({name: (("chain", "draw"), row) for name, row in rows}, coordinates)

    @property
    def warnings(self) -> list[str]:
        found = list(self._state.first_warnings)
        count, ess = self._settings.param_particles, self.ess.dropna()
        low = ess[ess < min(max(_LEAST_ESS_SHARE * count, _LEAST_ESS), count / 2)]
        if not low.empty:
            found.append(
                f"The parameter particles degenerated on {len(low)} date(s), at worst to "
                f"{low.min():.1f} effective of {count} at {label(low.idxmin())}, so later bands "
                "are too narrow: use more particles, or start from a fit that covers that date."
            )
        troubled = self.y.index[self._state.history["trouble"] > _MOST_TROUBLE]
        if len(troubled):
            cause = traits_of(self.estimator).trouble_cause
            others = f", as are {len(troubled) - 1} more" if len(troubled) > 1 else ""
            found.append(
                f"The observation at {label(troubled[0])} {cause}{others}: "
                "use another inner filter, or fit with GuidedPF."
            )
        return found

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
        data = continued(self.y, as_observations(y), whole) if np.size(y) else self.y
        model = with_more_covariates(required_model(self), covariates, self.y.index)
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
        require_choice("kind", kind, _KINDS)
        return self._table(kind, self._model_record.state_names)

    def volatility(self, kind: str = "filtered") -> pd.DataFrame:
        """The mean of exp(h / 2), "filtered" or "predicted", with a 90% band."""
        law = required_law(required_model(self))
        quantiles = self.states(kind)[self._model_record.state_names[0]][["q5", "q95"]]
        band = pd.DataFrame(law.volatility(quantiles.to_numpy()), self.y.index, ["lower", "upper"])
        band.insert(0, "volatility", self._series(f"{kind}_volatility"))
        return tables.with_units(band, self.y)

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
        law = spec_of(required_model(self)).family.law
        if law is None:
            return self._forecast_observations(horizon, tables.band(level), 1000)
        horizon, risks = tables.checked_forecast_settings(horizon, risks)
        values, h = self._last_states(0, None)
        draws = StateDraws(
            np.zeros((1, 1)), h[:, None].astype(np.float32), values, self.y.index[-1:]
        )
        limits, rng = tables.band(level), generator(self.seed, FORECAST)
        return tables.forecast_table(
            law, draws, self.y, self.y.iloc[-1], horizon, limits, risks, rng
        )

    def plot(self, kind: str = "params", horizon: int = 20) -> "Figure":
        """A figure: "params" with the degeneracy, or "volatility" with a forecast."""
        from smcinfer.report.plots.online import plot_learning
        from smcinfer.report.plots.volatility import plot_volatility

        require_choice("kind", kind, ("params", "volatility"))
        title = f"{self._model_record.name}, nested filter with {self.estimator} (approximate)"
        if kind == "params":
            return plot_learning(self.param_quantiles, self.ess, title)
        past, future = self.volatility(), self.forecast(horizon)
        return plot_volatility(self.y, past, future, title, "filtered", self.value_at_risk)

    def to_arviz(self) -> Any:
        return arviz_bridge.container(
            {"posterior": self.posterior} | storage.observed_group(self.y)
        )

    def _last_states(self, paths: int, y: Data | None) -> tuple[list[dict[str, float]], Floats]:
        cloud, fixed = self._state.cloud, self._model_record.fixed
        rows = np.repeat(cloud.values, SAMPLES, axis=1).T
        values = [dict(zip(self._names, row, strict=True)) | fixed for row in rows]
        return values, summaries.by_state(cloud.bank.samples).T

    def _contents(self) -> Contents:
        state, cloud = self._state, self._state.cloud
        arrays = {**cloud.bank._asdict(), **{k: v for k, v in vars(cloud).items() if k != "bank"}}
        groups = {
            "posterior": self.posterior,
            "history": xr.Dataset(
                {k: (("time", *DIMENSIONS[k]), v) for k, v in state.history.items()}
            ),
            "cloud": xr.Dataset(
                {k: ([f"{k}_{axis}" for axis in range(v.ndim)], v) for k, v in arrays.items()}
            ),
        }
        settings = vars(self._settings) | {"estimator": describe_estimator(self.estimator)}
        start = {name: getattr(state, name) for name in _FROM_THE_START}
        return Contents("nested", groups, {"nested": settings, "start": start})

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

    def _text(self) -> str:
        first = self.start_dates
        lines = text.setting_lines(self._model_record, self.y) | {
            "Method": f"nested filter (approximate), {self._settings.param_particles} parameter "
            f"particles with {self.estimator}, seed {self.seed}",
            "Start": f"a fit of {label(first[0])} to {label(first[-1])}"
            if len(first)
            else "the prior",
        }
        evidence = f"Log evidence {self.log_evidence:.2f}"
        if isinstance(self.estimator, NuPF):
            evidence += f" before the nudge, and {self.log_evidence_nudged:.2f} after it (too high)"
        least = (
            f" At least {self.ess.min():.0f} effective particles." if self.ess.notna().any() else ""
        )
        return (
            f"{text.labelled(lines)}\n\n{text.summary_table(self.summary())}\n\n{evidence}.{least}"
        )


def settings_of(result: Nested) -> Settings:
    return result._settings


def read_nested(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> Nested:
    history, arrays = (
        {str(name): np.array(values, order="C") for name, values in saved.groups[group].items()}
        for group in ("history", "cloud")
    )
    cloud = ParameterParticles(bank=Bank(*(arrays.pop(name) for name in Bank._fields)), **arrays)
    written, record = saved.settings["nested"], ModelRecord.from_saved(saved.settings["model"])
    inner = rebuild_estimator(written["estimator"], estimator)
    settings = Settings(**written | {"estimator": inner})
    cloud.require_shape(settings.param_particles, settings.estimator, record)
    history.setdefault("trouble", np.full(len(saved.y), np.nan))  # older files have none
    state = State(saved.y, cloud, history, **saved.settings["start"])
    return Nested(state, model, settings, record)
