"""The result of maximum likelihood, in the manner of statsmodels."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from smcinfer.errors import InputError, require_between, require_choice, require_count
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.registry import describe_estimator, rebuild_estimator
from smcinfer.inference.calls import Given
from smcinfer.inference.mle.intervals import profile_intervals, profile_values
from smcinfer.inference.mle.optimum import require_optimizer
from smcinfer.inference.mle.smooth import USUAL_OPTIMIZER
from smcinfer.inference.outlines import series_outline
from smcinfer.inference.result import Contents
from smcinfer.inference.seeds import STATES, generator
from smcinfer.inference.states.draws import Run
from smcinfer.inference.states.result import STATE_PLOTS, HiddenStates
from smcinfer.models.model import Model, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.models.support import WHOLE_LINE, Support
from smcinfer.report import storage, text
from smcinfer.report.html.outline import Outline, Table
from smcinfer.series.observations import Observations

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLAIN_FIELDS = ("llf", "llf_error", "converged", "warnings", "optimizer", "seed")
_PATHS_PER_RUN = 10


@dataclass(frozen=True, eq=False, repr=False)
class MLEResult(HiddenStates):
    """Maximum likelihood estimates. Its states and forecasts are those at the estimate.

    Attributes:
        params: The estimates of the free parameters.
        simulation_error: The sd of each over seeds. More particles reduce it, unlike `bse`.
        llf: The simulated log-likelihood at the estimate, and `llf_error` its sd over seeds.
        converged: Whether this is a strict maximum, inside the bounds.
        warnings: Each reason to doubt the result, as a sentence.
        starts: Where each start ended, and so each rival maximum that was found.
    """

    params: "pd.Series[float]"
    simulation_error: "pd.Series[float]"
    llf: float
    llf_error: float
    converged: bool
    warnings: list[str]
    starts: pd.DataFrame
    y: Observations
    model: Model | None
    estimator: Estimator
    optimizer: str
    seed: int
    _cov: pd.DataFrame
    _model_record: ModelRecord
    _bounds: dict[str, tuple[float, float]]

    @property
    def bse(self) -> "pd.Series[float]":
        """Standard errors from the observed information; NaN where they do not hold."""
        return pd.Series(np.sqrt(np.diag(self._cov)), self.params.index)

    @property
    def nobs(self) -> int:
        """The number of times that have an observation."""
        scored = self.y if self.model is None else spec_of(self.model).scored(self.y)
        return int(pd.DataFrame(scored).notna().any(axis=1).sum())

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.llf + 2 * len(self.params)

    @property
    def bic(self) -> float:
        """The Bayesian information criterion."""
        return -2 * self.llf + math.log(self.nobs) * len(self.params)

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the estimates, from the observed information."""
        return self._cov.copy()

    def conf_int(self, alpha: float = 0.05, method: str = "wald") -> pd.DataFrame:
        """Confidence intervals, in columns 0 and 1.

        Args:
            method: "wald" uses the standard errors, on the log or logit scale where the interval
                would otherwise leave the support. "profile" follows each profile likelihood down
                to its limit, which allows for the simulation error. It takes longer, and holds
                where the log-likelihood is no parabola. An end that runs to a bound is given as
                that bound, with a warning, and is listed in `attrs["at_bound"]`.
        """
        require_choice("method", method, ("wald", "profile"))
        z = stats.norm.isf(require_between("alpha", alpha, 0, 1) / 2)
        if method == "profile":
            return profile_intervals(self, z)
        width = z * self.bse
        table = pd.DataFrame({0: self.params - width, 1: self.params + width})
        for name, (lower, upper) in zip(table.index, table.to_numpy().tolist(), strict=True):
            support = Support(*self._bounds.get(name, WHOLE_LINE))
            if lower <= support.low or upper >= support.high:
                centre = support.unconstrain(self.params[name])
                reach = width[name] / support.slope(centre)
                ends = [support.constrain(centre + sign * reach) for sign in (-1, 1)]
                table.loc[name] = np.clip(
                    ends, *np.nextafter([support.low, support.high], self.params[name])
                )
        return table

    def summary(self) -> pd.DataFrame:
        """The estimates with their two kinds of error, and 95% intervals."""
        table = pd.DataFrame({"estimate": self.params, "std_error": self.bse})
        table[["lower", "upper"]] = self.conf_int()
        return table.assign(simulation_error=self.simulation_error).rename_axis("parameter")

    def profile(self, name: str, points: int = 9) -> "pd.Series[float]":
        """The log-likelihood at values of one parameter, maximised over the others."""
        require_choice("name", name, list(self.params.index))
        return profile_values(self, name, require_count("points", points, 3), math.inf)

    def plot(self, kind: str = "profile", horizon: int = 20) -> "Figure":
        """A figure: "profile", "residuals", or "volatility" with a forecast up to `horizon`."""
        from smcinfer.report.plots.profile import DROP, plot_profiles

        require_choice("kind", kind, ("profile", *STATE_PLOTS))
        title = f"{self._model_record.name}, maximum likelihood with {self.estimator}"
        if kind in STATE_PLOTS:
            return self._plot_states(kind, title, horizon)
        if self.params.empty:
            raise InputError("Every parameter is fixed, so there is no profile to plot.")
        level = self.llf - DROP - 0.1
        profiles = [profile_values(self, name, 9, level) for name in self.params.index]
        return plot_profiles(profiles, self.summary(), self.llf, title)

    def _contents(self) -> Contents:
        estimates = xr.Dataset(
            {
                "params": ("parameter", self.params.to_numpy()),
                "simulation_error": ("parameter", self.simulation_error.to_numpy()),
                "cov": (("parameter", "other"), self._cov.to_numpy()),
            }
        )
        settings = {name: getattr(self, name) for name in _PLAIN_FIELDS} | {
            "names": list(self.params.index),
            "bounds": self._bounds,
            "starts": self.starts.to_dict("list"),
            "estimator": describe_estimator(self.estimator),
        }
        return Contents("mle", {"estimates": estimates}, settings)

    def _runs(self, count: int) -> list[Run]:
        values = self.params.to_dict() | self._model_record.fixed
        seeds = generator(self.seed, STATES, 0, 0).bit_generator.random_raw(count).tolist()
        return [Run(values, seeds[number // _PATHS_PER_RUN]) for number in range(count)]

    def _lines(self) -> dict[str, str]:
        exact = self.estimator.unbiased and not self.llf_error > 1e-9
        kind = "which gives the exact" if exact else "a smooth approximation of the"
        if not self.estimator.continuous:
            kind = "an unbiased estimate of the"
        return text.setting_lines(self._model_record, self.y) | {
            "Priors": "",
            "Filter": f"{self.estimator}, {kind} likelihood",
            "Search": f"{self.optimizer} from {len(self.starts)} start(s), seed {self.seed}",
        }

    def _figures(self) -> str:
        return (
            f"Log-likelihood {self.llf:.3f} +- {self.llf_error:.3f}, AIC {self.aic:.2f}, "
            f"BIC {self.bic:.2f}."
        )

    def _verdict(self) -> str:
        return "This is a strict maximum." if self.converged else "A maximum is NOT shown."

    def _text(self) -> str:
        table = text.summary_table(self.summary(), "std_error")
        return f"{text.labelled(self._lines())}\n\n{table}\n\n{self._figures()} {self._verdict()}"

    def _outline(self) -> Outline:
        note = (
            f"{self._figures()} lower and upper are the ends of a 95% interval, and "
            "simulation_error is the estimate's sd over seeds."
        )
        count = len(self.starts)  # on the noisy route, the wide search often leaves only one
        optimizer = self.optimizer if self.estimator.continuous else USUAL_OPTIMIZER
        try:
            require_optimizer(optimizer)
        except InputError:  # it is the name of the user's function
            optimizer = Given("optimizer")
        return series_outline(
            self,
            method="maximum likelihood",
            verdict=self._verdict(),
            sound=self.converged,
            settings=self._lines(),
            table=Table(text.summary_cells(self.summary(), "std_error"), note),
            plots=("profile",),
            function="mle",
            arguments={
                "estimator": self.estimator,
                "optimizer": optimizer,
                "starts": count if count > 1 or (count and self.estimator.continuous) else None,
                "seed": self.seed,
            },
        )


def new_result(cov: pd.DataFrame, record: ModelRecord, **attributes: Any) -> MLEResult:
    bounds, model = attributes.pop("bounds", {}), attributes["model"]
    bounds = bounds if model is None else spec_of(model).parameters.bounds
    return MLEResult(**attributes, _cov=cov, _model_record=record, _bounds=bounds)


def read_mle(saved: storage.Saved, model: Model | None, estimator: Estimator | None) -> MLEResult:
    settings, estimates = saved.settings, saved.groups["estimates"]
    names = settings["names"]
    return new_result(
        pd.DataFrame(estimates["cov"].to_numpy(), names, names),
        ModelRecord.from_saved(settings["model"]),
        **{name: settings[name] for name in _PLAIN_FIELDS},
        params=pd.Series(estimates["params"].to_numpy(), names),
        simulation_error=pd.Series(estimates["simulation_error"].to_numpy(), names),
        starts=pd.DataFrame(settings["starts"]),
        bounds=settings.get("bounds", {}),
        y=saved.y,
        model=model,
        estimator=rebuild_estimator(settings["estimator"], estimator),
    )
