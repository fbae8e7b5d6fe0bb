"""What the nested filter has recorded at each date, as tables."""

from collections.abc import Sequence

import pandas as pd
from scipy import special

from smcinfer.errors import require_choice
from smcinfer.filters.estimator import Estimator
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.history import BAND, KINDS, STATISTICS
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.nested.state import State
from smcinfer.inference.result import required_model
from smcinfer.inference.states import tables
from smcinfer.inference.states.futures import Futures
from smcinfer.inference.states.predictive import risk_name
from smcinfer.models.model import Model, required_law
from smcinfer.models.records import ModelRecord
from smcinfer.series.observations import Observations


class Recorded(Futures):
    """The part of `Nested` that only reads its state."""

    model: Model | None
    _model_record: ModelRecord

    def __init__(
        self, state: State, model: Model | None, settings: Settings, model_record: ModelRecord
    ) -> None:
        self._state, self._settings, self._model_record = state, settings, model_record
        self.model, self._unchanged = model, len(state.y)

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
        """The loss that each date's return exceeds with each risk, from the data before it.

        If calibrated, `calibrated_var_1` and so on follow the model's own `var_1`.
        """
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

    def _by_risk(self, name: str, stem: str) -> pd.DataFrame:
        required_law(required_model(self))
        history, risks = self._state.history, self._settings.risks
        columns = {
            risk_name(prefix + stem, risk): history[prefix + name][:, k]
            for prefix in ("", "calibrated_")[: 1 + self._settings.calibrate]
            for k, risk in enumerate(risks)
        }
        return pd.DataFrame(columns, self.y.index, copy=True)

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


def settings_of(result: Recorded) -> Settings:
    return result._settings


def state_of(result: Recorded) -> State:
    return result._state


def unchanged_rows(result: Recorded) -> int:
    """How many of its earlier rows the last update left as they were."""
    return result._unchanged


def return_scores(result: Recorded) -> "pd.Series[float]":
    """The log predictive density of each return alone, whatever else the model observes."""
    return result._series("return_score")
