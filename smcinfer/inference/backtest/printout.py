"""A backtest's table in words and cells."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import pandas as pd

from smcinfer.inference.backtest import wording
from smcinfer.inference.backtest.table import BASEL_PERIODS, zone_risk
from smcinfer.inference.backtest.wording import number
from smcinfer.inference.states.outcomes import chance_of
from smcinfer.inference.states.predictive import risk_name
from smcinfer.report import text
from smcinfer.report.html.outline import FAILED, Table


@dataclass(frozen=True)
class Findings:
    """`count` forecasts were judged. `calibrated` names the rows that are."""

    table: pd.DataFrame
    risks: Sequence[float]
    count: int
    calibrated: Sequence[str]

    @property
    def best(self) -> str:
        return str(self.table["log_score"].drop(list(self.calibrated)).idxmax())

    def ranking(self) -> str:
        others = self.table.drop([self.best, *self.calibrated]).dropna(subset="log_score")
        if others.empty:
            return self._ranking_by_loss()
        behind = -others["difference"] > 1.96 * others["difference_error"]
        gaps = others.index.astype(str) + [
            f" (by {-gap:.1f}, se {error:.1f})"
            for gap, error in zip(others["difference"], others["difference_error"], strict=True)
        ]
        clear, close = (", ".join(gaps[chosen]) for chosen in (behind, ~behind))
        parts = [f"It clearly beats {clear}"] if clear else []
        if close:
            parts.append(f"{'its' if clear else 'Its'} lead over {close} could be chance")
        return f"{self.best} has the best log score. {', but '.join(parts)}."

    def failings(self, name: str) -> str:
        found = {
            text.risk_words(risk).removesuffix(" long"): wording.failings(self._figures(name, risk))
            for risk in self.risks
        }
        return "; ".join(f"at {level}, {words}" for level, words in found.items() if words)

    def verdicts(self) -> dict[str, str]:
        return {str(name): self.failings(name) or "passes every test" for name in self.table.index}

    def tables(self) -> list[Table]:
        if not self.risks:
            return [self._scores(), *self._joint()]
        note = wording.note(self.count * min(map(chance_of, self.risks)))
        note += f"\n{wording.CALIBRATION} Judge it by its losses." * bool(self.calibrated)
        losses = "Lower mean losses are better. The tick loss judges the VaR, and FZ0 the ES too."
        return [
            self._scores(),
            *self._joint(),
            Table(self._by_risk(wording.cells), note),
            Table(self._by_risk(self._losses), losses),
        ]

    def _ranking_by_loss(self) -> str:
        """For forecasts that have no density."""
        given = [r for r in self.risks if self.table[risk_name("tick_loss", r)].notna().all()]
        if not given:
            return f"Only {self.best} has a log score, so the tick losses must rank the models."
        name = self.table[risk_name("tick_loss", given[0])].drop(list(self.calibrated)).idxmin()
        loss = self._losses(self._figures(str(name), given[0]))["tick loss"]
        return f"{name} has the lowest tick loss at {text.risk_words(given[0])}, which is {loss}."

    def _scores(self) -> Table:
        table = self.table
        gaps = map(_gap, table["difference"], table["difference_error"], [1] * len(table))
        cells = pd.DataFrame(
            {"log score": [number(s, 1) for s in table["log_score"]], "less best (se)": list(gaps)},
            table.index.rename(None),
        )
        cells.loc[list(self.calibrated)] = ""
        if (risk := zone_risk(self.risks)) is None:
            return Table(cells)
        for title, hits, zones in [
            ("Basel zone", table[risk_name("hits", risk)], table["zone"]),
            (f"in the last {BASEL_PERIODS}", table["latest_hits"], table["latest_zone"]),
        ][: 1 + (self.count > BASEL_PERIODS)]:
            cells[title] = list(map(_zone, zones, hits))
        return Table(cells, f"The zones are those of the {text.risk_words(risk)} value at risk.")

    def _joint(self) -> list[Table]:
        if "joint_log_score" not in self.table:
            return []
        table = self.table.drop(list(self.calibrated)).dropna(subset="joint_log_score")
        sds = table["minimum_variance_volatility"]
        gaps = zip(table["joint_difference"], table["joint_error"], strict=True)
        cells = {
            "joint log score": [number(score, 1) for score in table["joint_log_score"]],
            "less best (se)": [_gap(gap, error, 1) for gap, error in gaps],
            "least volatility": [number(sd, text.decimals_for(sds.min() / 100)) for sd in sds],
        }
        note = (
            "The joint score is of all the series' returns. The least volatility is the sd that "
            "each model's portfolio of minimum variance turned out to have."
        )
        return [Table(pd.DataFrame(cells, table.index.rename(None)), note)]

    def _by_risk(self, cells_of: Callable[[dict[str, float]], dict[str, str]]) -> pd.DataFrame:
        rows, names = [], []
        for name in self.table.index:
            present = [r for r in self.risks if pd.notna(self.table.at[name, risk_name("hits", r)])]
            rows += [
                {"risk": text.risk_words(r)} | cells_of(self._figures(name, r)) for r in present
            ]
            names += [name, *[""] * len(present)][: len(present)]
        return pd.DataFrame(rows, names)

    def _figures(self, name: str, risk: float) -> dict[str, float]:
        ending = risk_name("", risk)
        row = self.table.loc[name].to_dict()
        return {key.removesuffix(ending): row[key] for key in map(str, row) if key.endswith(ending)}

    def _losses(self, figures: dict[str, float]) -> dict[str, str]:
        places = text.decimals_for(self.table.filter(like="tick_loss").min(axis=None) / 100)
        return {
            "tick loss": number(figures["tick_loss"], places),
            "less best (se)": _gap(figures["tick_difference"], figures["tick_error"], places),
            "FZ0 loss": number(figures["fz_loss"], 3),
            "less best (se) ": _gap(figures["fz_difference"], figures["fz_error"], 3),
        }


def _gap(gap: float, error: float, places: int) -> str:
    return "" if pd.isna(gap) else f"{gap:.{places}f} ({error:.{places}f})" if gap else "best"


def _zone(zone: str, hits: float) -> str:
    return zone and f"{zone}, {text.counted(hits, 'hit')}{' ' if zone == 'green' else FAILED}"
