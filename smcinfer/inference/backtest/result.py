"""The result of a backtest."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import pandas as pd

from smcinfer.errors import InputError, require_choice
from smcinfer.inference.backtest.entrants import Entrant
from smcinfer.inference.backtest.printout import Findings
from smcinfer.inference.backtest.recording import CALIBRATED, Record, Study
from smcinfer.inference.backtest.table import judged_days, league
from smcinfer.inference.calls import Given, call_code
from smcinfer.inference.result import Result
from smcinfer.inference.states.outcomes import both_sides
from smcinfer.inference.states.predictive import risk_name
from smcinfer.inference.states.tables import units_of
from smcinfer.models.records import ModelRecord
from smcinfer.report import risk as risk_text
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table
from smcinfer.series.calendar import following_dates
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Observations, label
from smcinfer.series.spacing import periods_per_year

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIX = " (calibrated)"


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Out-of-sample forecasts and their tests. Printing it gives the tables and a verdict.

    Attributes:
        daily: For each model a row per forecast, dated by the first return that it covers: the
            forecast from the data before that, the `return`, each hit as 1 or 0, the predictive
            CDF `pit`, its normal score and the `log_score`. A calibrated model, such as
            "sv (calibrated)", adds the level that it used, such as `level_1`.
        warnings: Each reason to doubt the result, as a sentence.
    """

    daily: dict[str, pd.DataFrame]
    risks: tuple[float, ...]
    y: Observations
    seed: int
    warnings: list[str]
    _models: dict[str, ModelRecord | str]
    _param_particles: int
    _options: dict[str, Any] = field(default_factory=dict)  # the arguments not at their defaults
    _methods: dict[str, str] = field(default_factory=dict)
    _coming: pd.DataFrame = field(default_factory=pd.DataFrame)  # a row per model
    _panel: str = ""  # the data, if `y` is of a portfolio of them

    @property
    def table(self) -> pd.DataFrame:
        """A row per model, with NaN where its forecasts do not give a figure.

        `log_score` is summed over the days, and `difference` is that less the best, with its
        Newey-West `difference_error`. For a risk of 1% there are `hits_1` and `expected_1`; the
        statistics `kupiec_1`, `independence_1`, `christoffersen_1` and `du_escanciano_1`, with
        p-values such as `kupiec_p_1`; and the mean losses `tick_loss_1` and `fz_loss_1`, each with
        a difference and an error, such as `tick_difference_1` and `tick_error_1`. `zone` is
        Basel's, and `latest_zone` is that of the `latest_hits`, in the last 250 forecasts.

        For a portfolio those are of its return. `joint_log_score` is of all its series' returns,
        with `joint_difference` and `joint_error`, and `minimum_variance_volatility` is the realised
        sd of the portfolio to which the model gave the least variance.
        """
        return self._findings.table.copy()

    @property
    def best(self) -> str:
        """The model with the highest log score."""
        return self._findings.best

    def residuals(self) -> pd.DataFrame:
        """The normal score of each return under each model's forecast of it."""
        scores = {name: days["residual"] for name, days in self._uncalibrated.items()}
        return pd.DataFrame(scores).dropna(axis=1, how="all")

    def plot(self, kind: str = "backtest") -> "Figure":
        """A figure: "backtest", with the breaches and the cumulative score, or "residuals"."""
        from smcinfer.report.plots.backtest import plot_backtest
        from smcinfer.report.plots.residuals import plot_residuals

        require_choice("kind", kind, ("backtest", "residuals"))
        if kind == "residuals":
            return plot_residuals(self.residuals(), "Backtest")
        judged = self._judged
        adapted = {name.removesuffix(_SUFFIX): judged[name] for name in self._findings.calibrated}
        own = {name: judged[name] for name in self._uncalibrated}
        return plot_backtest(own, self.risks, self.best, adapted)

    @cached_property
    def _judged(self) -> dict[str, pd.DataFrame]:
        return judged_days(self.daily)

    @cached_property
    def _uncalibrated(self) -> dict[str, pd.DataFrame]:
        return {k: days for k, days in self.daily.items() if days.filter(like="level_").empty}

    @cached_property
    def _findings(self) -> Findings:
        count = len(next(iter(self._judged.values())))
        if not count:
            raise InputError("There is no date with a return that every model has forecast.")
        calibrated = [name for name in self.daily if name not in self._uncalibrated]
        return Findings(league(self._judged, self.risks), self.risks, count, calibrated)

    def _lines(self) -> dict[str, str]:
        days, horizon = self._judged[self.best].index, self._options.get("horizon", 1)
        steps = "one step" if horizon == 1 else f"{horizon} steps, which do not overlap"
        return {
            "Data": text.describe_data(self.y),
            "Portfolio": self._panel and f"{self._panel}, with the weights restored every period",
            "Forecasts": f"{len(days)} of {steps}, {label(days[0])} to {label(days[-1])}, each "
            f"from the data before it; seed {self.seed}",
            "Methods": "\n".join(f"{name}: {words}" for name, words in self._methods.items()),
        }

    def _text(self) -> str:
        findings = self._findings
        tables = [f"{cells.to_string()}\n{note}".rstrip() for cells, note, _ in findings.tables()]
        verdicts = f"{findings.ranking()}\n{text.labelled(findings.verdicts())}"
        return "\n\n".join([text.labelled(self._lines()), *tables, verdicts])

    def _ahead(self) -> tuple[list[str], list[Table]]:
        """The period after the data: the best model's risk in words, and every model's."""
        coming = self._coming.dropna(how="all")
        if self.best not in coming.index or not self.risks:
            return [], []
        horizon, units = self._options.get("horizon", 1), units_of(self.y)
        when = risk_text.period(self.y.index[-1], horizon, following_dates(self.y.index, horizon))
        words = risk_text.headline(coming.loc[self.best].to_dict(), self.risks, self.y, units)
        cells = risk_text.cells(coming, self.risks)
        note = f"VaR is the value at risk, and ES the expected shortfall, in {units}."
        return [f"In {when}, by {self.best}, {words}."], [Table(cells, note, f"Risk in {when}")]

    def _outline(self) -> Outline:
        findings, (words, ahead) = self._findings, self._ahead()
        verdicts = [f"{name}: {verdict}." for name, verdict in findings.verdicts().items()]
        first, *others = findings.tables()
        captions = {
            "backtest": "The returns with the value at risk and its breaches, and the log scores.",
            "residuals": "The normal score of each return under each model's forecast of it.",
        }
        call = call_code(
            "backtest",
            self._panel or text.describe_data(self.y),
            models=self._models,
            start=_start(self.y, self.daily[self.best].index[0]),
            risks=self.risks,
            param_particles=self._param_particles,
            seed=self.seed,
            **self._options,
        )
        records = {k: model for k, model in self._models.items() if isinstance(model, ModelRecord)}
        return Outline(
            title=text.titled("Backtest", self.y),
            verdict="\n".join([*words, findings.ranking(), *verdicts]),
            sound=True,
            doubtful=bool(findings.failings(self.best)),
            settings=self._lines() | text.model_lines(records),
            account=self.y.attrs.get("account", ""),
            leading=[first._replace(title="How the forecasts turned out"), *others, *ahead],
            tables=[],
            plots=[Plot(f"{k}.png", words, partial(self.plot, k)) for k, words in captions.items()],
            call=call,
        )


def _start(y: Observations, first: Any) -> int | str:
    """The argument that puts the first forecast there. With dates, a number could be a year."""
    dates, position = dates_of(y.index), int(y.index.isin([first]).argmax())
    return position if dates is None else label(dates[position])


def of_a_portfolio(result: Backtest, panel: str) -> Backtest:
    return replace(result, _options=result._options | {"weights": Given("weights")}, _panel=panel)


def assembled(
    study: Study,
    horizon: int,
    entrants: Mapping[str, Entrant],
    records: Mapping[str, Record],
    warnings: list[str],
    param_particles: int,
) -> Backtest:
    """From finished records."""
    plan, tables = study.plan, {}
    for name, record in records.items():
        whole = record.table(horizon)
        adapted = whole.filter(regex=f"^{CALIBRATED}")
        tables[name] = own = whole.drop(columns=adapted.columns)
        if not adapted.empty:
            columns = {str(key).removeprefix(CALIBRATED): each for key, each in adapted.items()}
            tables[f"{name}{_SUFFIX}"] = own.assign(**columns)
    opposite = both_sides(study.risks)[len(study.risks) :]
    unasked = [risk_name(stem, r) for stem in ("var", "es", "hit", "level") for r in opposite]
    daily = {}
    for name, table in tables.items():
        days = table.iloc[:-1].drop(columns=unasked, errors="ignore")
        daily[name] = days = days.set_axis(plan.y.index[days.index])
        days.attrs = {"units": units_of(plan.y), "per_year": periods_per_year(plan.y.index)}
    coming = pd.DataFrame({name: table.iloc[-1] for name, table in tables.items()}).T
    options = {"horizon": int(horizon) if horizon > 1 else None, "calibrate": study.calibrate}
    options |= {"window": plan.window, "refit": plan.refit}
    return Backtest(
        daily,
        study.risks,
        plan.y,
        plan.seed,
        warnings,
        {name: each.argument for name, each in entrants.items() if each.argument is not None},
        param_particles,
        {name: value for name, value in options.items() if value},
        {name: each.forecaster.describe(plan) for name, each in entrants.items()},
        coming.filter(regex="^(var|es)_"),
    )
