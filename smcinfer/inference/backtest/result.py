"""The result of a backtest."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from smcinfer.errors import require_choice
from smcinfer.inference.backtest import coverage
from smcinfer.inference.calls import call_code
from smcinfer.inference.result import Result
from smcinfer.inference.states.predictive import risk_name
from smcinfer.models.records import ModelRecord
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Observations, label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEVEL = 0.05
_FEW_HITS = 5
_TESTS = {"kupiec": "Kupiec", "christoffersen": "Christoffersen", "du_escanciano": "Du-Escanciano"}


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Out-of-sample forecasts and their tests. Printing it gives the table and a verdict.

    Attributes:
        daily: For each model a row per date: the forecast from the data before it, the `return`,
            each hit as 1 or 0, the predictive CDF `pit`, its normal score and the `log_score`.
        warnings: Each reason to doubt the result, as a sentence.
    """

    daily: dict[str, pd.DataFrame]
    risks: tuple[float, ...]
    y: Observations
    seed: int
    warnings: list[str]
    _models: dict[str, ModelRecord]
    _param_particles: int

    @property
    def table(self) -> pd.DataFrame:
        """A row per model.

        `log_score` is summed over the days, and `difference` is that less the best, with its
        Newey-West `difference_error`. For a risk of 1% there are `hits_1` and `expected_1`, the
        statistics `kupiec_1`, `christoffersen_1` and `du_escanciano_1`, and their p-values, such
        as `kupiec_p_1`.
        """
        return self._table.copy()

    @property
    def best(self) -> str:
        """The model with the highest log score."""
        return str(self._scores.sum(skipna=False).idxmax())

    def residuals(self) -> pd.DataFrame:
        """The normal score of each return under each model's forecast of it."""
        return pd.DataFrame({name: days["residual"] for name, days in self.daily.items()})

    def plot(self, kind: str = "backtest") -> "Figure":
        """A figure: "backtest", with the breaches and the cumulative score, or "residuals"."""
        from smcinfer.report.plots.backtest import plot_backtest
        from smcinfer.report.plots.residuals import plot_residuals

        require_choice("kind", kind, ("backtest", "residuals"))
        if kind == "residuals":
            return plot_residuals(self.residuals(), "Backtest")
        return plot_backtest(self.daily, self.risks, self.best)

    @cached_property
    def _observed(self) -> dict[str, pd.DataFrame]:
        """A model with lags has no forecast just after a gap, so none is judged there."""
        known = np.all(
            [days[["return", "log_score"]].notna() for days in self.daily.values()], (0, 2)
        )
        return {name: days[known] for name, days in self.daily.items()}

    @cached_property
    def _scores(self) -> pd.DataFrame:
        return pd.DataFrame({name: days["log_score"] for name, days in self._observed.items()})

    @cached_property
    def _table(self) -> pd.DataFrame:
        rows = []
        for name, days in self._observed.items():
            differences = (self._scores[name] - self._scores[self.best]).to_numpy()
            row = {
                "log_score": days["log_score"].sum(skipna=False),
                "difference": differences.sum(),
                "difference_error": coverage.error_of_sum(differences),
            }
            for risk in self.risks:
                hits, pit = days[risk_name("hit", risk)].to_numpy(), days["pit"].to_numpy()
                chance, tails = (1 - risk, 1 - pit) if risk > 0.5 else (risk, pit)
                figures = {"hits": int(hits.sum()), "expected": chance * len(hits)}
                tests = (
                    coverage.kupiec(hits, chance),
                    coverage.christoffersen(hits, chance),
                    coverage.du_escanciano(tails, chance),
                )
                for stem, test in zip(_TESTS, tests, strict=True):
                    figures |= {stem: test.statistic, f"{stem}_p": test.p_value}
                row |= {risk_name(stem, risk): figure for stem, figure in figures.items()}
            rows.append(row)
        return pd.DataFrame(rows, pd.Index(list(self.daily), name="model"))

    def _ranking(self) -> str:
        others = self._table.drop(self.best)
        behind = -others["difference"] > 1.96 * others["difference_error"]
        clear, close = (", ".join(others.index[chosen]) for chosen in (behind, ~behind))
        parts = [f"It clearly beats {clear}"] if clear else []
        if close:
            parts.append(f"{'its' if clear else 'Its'} lead over {close} could be chance")
        return f"{self.best} has the best log score. {', but '.join(parts)}."

    def _failings(self, name: str) -> Iterator[str]:
        for risk in self.risks:
            hits, expected, rate, shortfall, shortfall_p = (
                self._table[risk_name(stem, risk)][name]
                for stem in ("hits", "expected", "kupiec_p", "du_escanciano", "du_escanciano_p")
            )
            both = self._table[risk_name("christoffersen_p", risk)][name]
            daily_hits = self._observed[name][risk_name("hit", risk)].to_numpy()
            found = []
            if rate < _LEVEL:
                found.append(f"too {'many' if hits > expected else 'few'} hits")
            if coverage.independence(daily_hits).p_value < _LEVEL or both < _LEVEL <= rate:
                found.append("hits that depend on the day before")
            if shortfall_p < _LEVEL:
                found.append(f"too {'low' if shortfall > 0 else 'high'} an expected shortfall")
            if found:
                yield f"at {100 * risk:g}%, {', '.join([*found[:-2], ' and '.join(found[-2:])])}"

    def _cells(self) -> pd.DataFrame:
        table = self._table
        pairs = zip(table["difference"], table["difference_error"], strict=True)
        gaps = [f"{gap:.1f} ({error:.1f})" if gap else "best" for gap, error in pairs]
        first = pd.DataFrame(
            {"log score": table["log_score"].map("{:.1f}".format), "less best (se)": gaps}
        )
        blocks = []
        for risk in self.risks:
            columns = {
                "risk": f"{100 * risk:g}%",
                "hits": table[risk_name("hits", risk)].astype(str),
                "expected": table[risk_name("expected", risk)].map("{:.1f}".format),
            }
            for stem, title in _TESTS.items():
                columns[title] = table[risk_name(f"{stem}_p", risk)].map("{:.3f}".format)
            blocks.append(pd.DataFrame(columns))
        blocks[:1] = [pd.concat([first, *blocks[:1]], axis=1)]
        rows = pd.concat(blocks).fillna("").loc[table.index]
        return rows.set_axis(rows.index.where(~rows.index.duplicated(), "")).rename_axis(None)

    def _lines(self) -> dict[str, str]:
        days = self._scores.index
        return {
            "Data": text.describe_data(self.y),
            "Forecasts": f"{len(days)} of one step, {label(days[0])} to {label(days[-1])}, each "
            f"from the data before it; seed {self.seed}",
        }

    def _verdicts(self) -> dict[str, str]:
        return {name: "; ".join(self._failings(name)) or "passes every test" for name in self.daily}

    def _notes(self) -> str:
        notes = (
            f"The tests' figures are p-values. A sound model fails each {_LEVEL:.0%} of the time."
        )
        if any(np.minimum(self.risks, 1 - np.array(self.risks)) * len(self._scores) < _FEW_HITS):
            notes += "\nWith so few hits expected, they are rough and can show little."
        return notes

    def _text(self) -> str:
        return (
            f"{text.labelled(self._lines())}\n\n{self._cells().to_string()}\n\n{self._ranking()}\n"
            f"{text.labelled(self._verdicts())}\n{self._notes()}"
        )

    def _outline(self) -> Outline:
        verdicts = [f"{name}: {verdict}." for name, verdict in self._verdicts().items()]
        captions = {
            "backtest": "The returns with the value at risk and its breaches, and the log scores.",
            "residuals": "The normal score of each return under each model's forecast of it.",
        }
        call = call_code(
            "backtest",
            text.describe_data(self.y),
            models=self._models,
            start=_start(self.y, len(self.y) - len(self.daily[self.best])),
            risks=self.risks,
            param_particles=self._param_particles,
            seed=self.seed,
        )
        return Outline(
            title=text.titled("Backtest", self.y),
            verdict="\n".join([self._ranking(), *verdicts]),
            sound=True,
            doubtful=any(self._failings(self.best)),
            settings=self._lines() | text.model_lines(self._models),
            account=self.y.attrs.get("account", ""),
            tables=[Table(self._cells(), self._notes())],
            plots=[Plot(f"{k}.png", words, partial(self.plot, k)) for k, words in captions.items()],
            call=call,
        )


def _start(y: Observations, position: int) -> int | str:
    """The argument that puts the first forecast there. With dates, a number could be a year."""
    dates = dates_of(y.index)
    return position if dates is None else label(dates[position])
