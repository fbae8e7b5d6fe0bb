"""A portfolio, with the risk of any positions, in words, tables and pictures."""

from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from smcinfer.inference.calls import Given, call_code
from smcinfer.inference.portfolio.book import Book
from smcinfer.inference.portfolio.copula import unit_diagonal
from smcinfer.inference.portfolio.covariance import correlation_of, covariance_of, lifelong_sds
from smcinfer.inference.portfolio.estimation import LARGEST_GROUP
from smcinfer.inference.portfolio.quantiles import own_losses
from smcinfer.inference.portfolio.risk import Outcomes
from smcinfer.inference.result import Result
from smcinfer.inference.states.outcomes import chance_of
from smcinfer.inference.states.predictive import risk_name
from smcinfer.inference.states.tables import units_of
from smcinfer.models.model import unsettled
from smcinfer.models.records import ModelRecord
from smcinfer.report import risk as risk_text
from smcinfer.report import text
from smcinfer.report.html.outline import Outline, Plot, Table
from smcinfer.returns.weights import MONEY
from smcinfer.series.observations import label
from smcinfer.series.spacing import periods_per_year

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOTS = {
    "correlations": "The correlations of the next returns, and the copula's through time.",
    "volatility": "The sd of each return, given the returns before it.",
}
_TWO_STEPS = (
    "This is a two-step estimate, and not an exact posterior: each series is fitted alone, and the "
    "copula to their predictive CDFs. The uncertainty of the copula's parameters is left out."
)
_MOST_PRINTED, _MOST_DATES = 30, 400


def series_table(book: Book, risks: Sequence[float]) -> pd.DataFrame:
    each = book.margins.each.values()
    table = pd.DataFrame(
        {"volatility": [margin.coming.sd for margin in each]}, book.margins.names.rename("series")
    )
    years = [periods_per_year(margin.y.index) for margin in each]
    if all(years):
        table["annualised"] = table["volatility"] * np.sqrt(np.array(years, float))
    quantiles = np.array([margin.coming.quantiles for margin in each])
    known = np.isfinite(quantiles).all(axis=1)
    for risk in risks:
        losses = np.where(known, own_losses(np.nan_to_num(quantiles), risk), np.nan)
        table[[risk_name("var", risk), risk_name("es", risk)]] = losses.T
    table["observations"] = [len(margin.y) for margin in each]
    table["last"] = [margin.y.index[-1] for margin in each]
    table = table.join(pd.DataFrame([margin.means() for margin in each], table.index))
    table["warnings"] = [" ".join(margin.warnings) for margin in each]
    table.attrs = {"units": units_of(book.margins.returns)}
    return table


def plot(book: Book, kind: str) -> "Figure":
    from smcinfer.report.plots import portfolio as plots

    margins = book.margins
    sds = pd.DataFrame(lifelong_sds(book), margins.dates, margins.names)
    if kind == "volatility":
        return plots.plot_volatilities(sds, units_of(margins.returns))
    stops = np.unique(np.linspace(0, len(sds), _MOST_DATES + 1).astype(int))
    pairs, q, rows = np.triu_indices(sds.shape[1], 1), book.copula.target, []
    for start, stop in pairwise(stops):
        q = book.copula.after(margins.scores[start:stop], q)
        alive = sds.iloc[stop - 1].notna().to_numpy()
        values = unit_diagonal(q)[pairs][alive[pairs[0]] & alive[pairs[1]]]
        rows.append([values.mean(), *np.quantile(values, (0.05, 0.95))] if len(values) else [])
    history = pd.DataFrame(rows, margins.dates[stops[1:] - 1]).reindex(columns=range(3))
    history = history.set_axis(["mean", "lower", "upper"], axis=1).astype(float)
    return plots.plot_correlations(correlation_of(covariance_of(book, 1, None)), history)


class Statement(Result):
    """What is printed and reported. Without `outcomes` it is of the series alone."""

    def __init__(self, book: Book, outcomes: Outcomes | None, risks: Sequence[float]) -> None:
        self._book, self._outcomes, self._risks = book, outcomes, risks
        self.seed = book.margins.settings.seed

    @property
    def warnings(self) -> list[str]:
        return self._book.warnings + (self._book.margins.unit_doubts if self._outcomes else [])

    @cached_property
    def series(self) -> pd.DataFrame:
        return series_table(self._book, self._risks)

    @cached_property
    def risk(self) -> pd.DataFrame | None:
        return self._outcomes and self._outcomes.table(self._risks)

    @cached_property
    def contributions(self) -> pd.DataFrame | None:
        return self._outcomes and self._outcomes.contributions(self._risks)

    def plot(self, kind: str) -> "Figure | None":
        from smcinfer.report.plots.portfolio import plot_contributions

        if kind in PLOTS:
            return plot(self._book, kind)
        if self.contributions is None:
            return None
        shares = self.contributions[risk_name("share", self._rarest)]
        return plot_contributions(shares, self.contributions["weight"], chance_of(self._rarest))

    def printed(self) -> str:
        tables = [
            f"{title}\n{cells.to_string(max_rows=_MOST_PRINTED)}\n{note}"
            for cells, note, title in self._tables()
        ]
        return "\n\n".join([text.labelled(self._lines()), *tables, self._verdict()])

    def outline(self) -> Outline:
        margins, captions = self._book.margins, dict(PLOTS)
        if self._outcomes is not None:
            captions = {"contributions": "Each position's share of the risk."} | captions
        model = Given("model") if margins.shared is None else self._record
        draw: Any = self.plot
        return Outline(
            title=text.titled("Portfolio", margins.returns),
            verdict=self._verdict(),
            sound=True,
            settings=self._lines(),
            account=margins.returns.attrs.get("account", ""),
            leading=self._tables(),
            tables=[self._parameters()],
            plots=[Plot(f"{k}.png", words, partial(draw, k)) for k, words in captions.items()],
            call=call_code("portfolio", self._data(), model=model, **margins.settings._asdict()),
        )

    _text, _outline = printed, outline

    @property
    def _rarest(self) -> float:
        return min(self._risks, key=chance_of, default=0.01)

    @cached_property
    def _record(self) -> ModelRecord:
        return ModelRecord.of(unsettled(next(iter(self._book.margins.each.values())).model))

    def _data(self) -> str:
        margins = self._book.margins
        kind = margins.returns.attrs.get("units", "returns")
        span = f"{label(margins.dates[0])} to {label(margins.dates[-1])}"
        return f"{len(margins.each)} series of {kind}, on {len(margins.dates)} dates, {span}"

    def _lines(self) -> dict[str, str]:
        margins, copula = self._book.margins, self._book.copula
        names = dict.fromkeys(margin.model.name for margin in margins.each.values())
        model = f"{', '.join(names)}, as given for each series"
        if margins.shared is not None:
            model = f"{self._record.name}, for each series\n{self._record.description}"
        likelihood = "composite likelihood" if len(margins.each) > LARGEST_GROUP else "likelihood"
        return {
            "Model": model,
            "Data": self._data(),
            "Copula": f"Student-t with nu = {copula.nu:.1f}, and dynamic correlation with a = "
            f"{copula.a:.4f} and b = {copula.b:.4f},\nby {likelihood} up to "
            f"{label(margins.dates[self._book.learnt - 1])}",
            "Draws": f"{margins.settings.param_particles} for each series, from a fit with "
            f"{margins.settings.ess} effective ones; seed {self.seed}",
        }

    def _verdict(self) -> str:
        if self.risk is None or self.contributions is None or not self._risks:
            return _TWO_STEPS
        level, lines = self._rarest, []
        unit = "%" * (self.risk.attrs["units"] == "percent")
        for horizon in sorted({1, len(self.risk)}):
            row = self.risk.iloc[horizon - 1]
            limit, shortfall = (self._figure(row[risk_name(k, level)]) for k in ("var", "es"))
            lines.append(
                f"In {self._period(horizon)}, the portfolio has a {100 * chance_of(level):g}% "
                f"chance of {'gaining' if level > 0.5 else 'losing'} more than {limit}{unit}, and "
                f"then {'gains' if level > 0.5 else 'loses'} {shortfall}{unit} on average."
            )
        shares = self.contributions[risk_name("share", level)]
        lines.append(f"{shares.idxmax()} has the largest share of that, at {shares.max():.1%}.")
        return "\n".join([*lines, _TWO_STEPS])

    def _period(self, horizon: int) -> str:
        assert self.risk is not None
        return risk_text.period(self.risk["origin"].iloc[0], horizon, self.risk.get("date"))

    @cached_property
    def _places(self) -> int:
        assert self.risk is not None
        places = text.decimals_for(self.risk["volatility"].iloc[0] / 10)
        return places - 1 - 2 * (self.risk.attrs["units"] == MONEY)

    def _figure(self, value: float, more: int = 0) -> str:
        return f"{value:,.{max(self._places + more, 0)}f}"

    def _titles(self) -> dict[str, str]:
        return {
            risk_name(stem, risk): f"{100 * risk:g}% {title}"
            for risk in self._risks
            for stem, title in (("var", "VaR"), ("es", "ES"))
        }

    def _tables(self) -> list[Table]:
        titles, series = self._titles(), self.series
        places = text.decimals_for(series["volatility"].median() / 10) - 1
        numbers = series.filter(["volatility", "annualised", *titles]).rename(columns=titles)
        cells = numbers.map(lambda value: f"{value:.{places}f}").rename_axis(None)
        cells = cells.assign(
            returns=series["observations"].map(str), last=series["last"].map(label)
        )
        note = f"Each is of the series' own next return, held long, in {series.attrs['units']}."
        return [*self._of_positions(), Table(cells, note, "Each series")]

    def _of_positions(self) -> list[Table]:
        risk, parts, titles = self.risk, self.contributions, self._titles()
        if risk is None or parts is None:
            return []
        rows = risk.loc[sorted({1, len(risk)})]
        cells = pd.DataFrame({"volatility": rows["horizon_volatility"].map(self._figure)})
        for column, title in titles.items():
            pairs = zip(rows[column], rows[column.replace("_", "_error_", 1)], strict=True)
            cells[title] = [f"{self._figure(a)} ({self._figure(b)})" for a, b in pairs]
        cells.index = pd.Index([text.counted(horizon, "period") for horizon in rows.index])
        note = (
            f"VaR is the value at risk, and ES the expected shortfall, in {risk.attrs['units']}. "
            f"In brackets are Monte Carlo errors, with {risk.attrs['paths']:,} paths."
        )
        parts = parts.sort_values("volatility", ascending=False).rename_axis(None)
        figure = partial(self._figure, more=int(np.log10(len(parts))))  # many parts are each small
        shown = parts[["volatility", *titles]].rename(columns=titles).map(figure)
        style = "{:,.0f}" if parts["weight"].abs().max() >= 1000 else "{:.4g}"
        shown.insert(0, "weight", parts["weight"].map(style.format))
        if self._risks:
            share = parts[risk_name("share", self._rarest)].map("{:.1%}".format)
            shown[f"share of {100 * self._rarest:g}% ES"] = share
        adding = "The columns add up to the portfolio's figures. A negative part is a hedge."
        return [
            Table(cells, note, f"Risk after {label(risk['origin'].iloc[0])}"),
            Table(shown, adding, f"Contributions in {self._period(len(risk))}"),
        ]

    def _parameters(self) -> Table:
        means = self.series.loc[:, "last":"warnings"].iloc[:, 1:-1].rename_axis(None)  # type: ignore[misc]
        cells = means.map(lambda value: "" if pd.isna(value) else f"{value:.3f}")
        return Table(cells, "The posterior means of each series' parameters.")
