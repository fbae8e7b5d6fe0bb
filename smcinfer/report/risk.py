"""The risk of the period to come, in words and cells, for both sides of a position."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from smcinfer.report.text import decimals_for, labelled, risk_words
from smcinfer.series.observations import Observations, label


def period(origin: Any, horizon: int, dates: Sequence[Any] | pd.Index | None) -> str:
    """`dates` are those of the periods after the origin, if they are known."""
    words = f"the {'period' if horizon == 1 else f'{horizon} periods'} after {label(origin)}"
    if dates is None:
        return words
    return f"{words} ({'' if horizon == 1 else 'to '}{label(list(dates)[horizon - 1])})"


def headline(
    row: Mapping[Any, Any], risks: Iterable[float], y: Observations, units: str, prefix: str = ""
) -> str:
    """At the rarest of the risks. `row` has the columns of a forecast, for both sides."""
    chance = min(min(risk, 1 - risk) for risk in risks)
    losses = [row[f"{prefix}var_{100 * risk:g}"] for risk in (chance, 1 - chance)]
    sign = {"percent": "%", "percentage points": " points"}.get(units, "")
    long, short = (f"{loss:.{decimals_for(losses[0] / 10) - 1}f}{sign}" for loss in losses)
    kind = ", in log returns" * ("log" in y.attrs.get("units", "").split())
    return (
        f"a long position has a {100 * chance:g}% chance of losing more than {long}, and a short "
        f"one of losing more than {short}{kind}"
    )


def cells(rows: pd.DataFrame, risks: Iterable[float]) -> pd.DataFrame:
    """From rows with the columns of a forecast, for both sides."""
    chances = sorted({round(min(risk, 1 - risk), 12) for risk in risks})
    columns = {
        f"{risk_words(risk)} {title}": rows[f"{stem}_{100 * risk:g}"]
        for chance in chances
        for risk in (chance, 1 - chance)
        for stem, title in (("var", "VaR"), ("es", "ES"))
    }
    table = pd.DataFrame(columns).astype(float)
    places = decimals_for(table.abs().min(axis=None) / 10) - 1
    return table.map(lambda value: f"{value:.{places}f}")


def up_to(table: pd.DataFrame, horizon: int, risks: Iterable[float]) -> str:
    """One row of a forecast, in words."""
    row, position = table.iloc[horizon - 1], table["position"].iloc[0] if "position" in table else 0
    places = decimals_for(row["volatility"] / 10)
    annual = f" ({row['annualised']:.{places - 1}f} a year)" if "annualised" in row else ""
    sd = f"{row['horizon_volatility']:.{places}f}{annual * (horizon == 1)}"
    lines = {"Volatility": f"{sd}, as the sd of the return"}
    style = ",.2f" if position else f".{places}f"
    for risk in risks:
        rises = position < 0 if position else risk > 0.5
        pairs = [
            f"{title}value at risk {row[f'{prefix}var_{100 * risk:g}']:{style}}, "
            f"expected shortfall {row[f'{prefix}es_{100 * risk:g}']:{style}}"
            for prefix, title in (("", ""), ("calibrated_", "calibrated: "))
            if f"{prefix}var_{100 * risk:g}" in row
        ]
        lines[f"{100 * min(risk, 1 - risk):g}% {'rise' if rises else 'fall'}"] = "\n".join(pairs)
    when = period(row["origin"], horizon, table.get("date"))
    money = f", with the losses on a position of {position:,.2f} in money" if position else ""
    return f"T{when[1:]}, in {table.attrs['units']}{money}:\n{labelled(lines)}"
