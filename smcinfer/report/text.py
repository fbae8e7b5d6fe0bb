"""Results as plain text."""

import math
from collections.abc import Iterable, Mapping

import pandas as pd

from smcinfer.errors import describe_values
from smcinfer.models.prior_text import spelt_out
from smcinfer.models.records import ModelRecord
from smcinfer.series.observations import label
from smcinfer.series.panels import unit_labels


def labelled(lines: Mapping[str, str]) -> str:
    """Each value beside its label, leaving out the empty ones."""
    width = max(map(len, lines)) + 2
    return "\n".join(
        name.ljust(width) + value.replace("\n", "\n" + " " * width)
        for name, value in lines.items()
        if value
    )


def with_warnings(report: str, warnings: Iterable[str]) -> str:
    return "\n".join([report, *(f"Warning: {line}" for line in warnings)])


def forecast_report(table: pd.DataFrame, level: float) -> str:
    per_year = table.attrs["per_year"]
    lines = {
        "Origin": label(table["origin"].iloc[0]),
        "Units": table.attrs["units"] + (f"; {per_year:.0f} periods a year" if per_year else ""),
    }
    body = forecast_cells(table).reset_index().to_string(index=False)
    return (
        f"{labelled(lines)}\n\n{body}\n\n"
        f"volatility: the sd of that period's return. The median and the {level:.0%} band are "
        f"of exp(h / 2).\n{_risk_legend(table)}"
    )


def forecast_cells(table: pd.DataFrame) -> pd.DataFrame:
    unshown = ["origin", "return_sd", "position"]
    numbers = table.select_dtypes("number").drop(columns=unshown, errors="ignore")
    scale = "volatility" if "volatility" in table else table.columns[1]  # the sd of an observation
    places = decimals_for(table[scale].iloc[0] / 10)
    cells = numbers.map(lambda value: f"{value:.{places}f}")
    if "position" in table:
        cells.update(numbers.filter(regex="(^|_)(var|es)_").map("{:,.2f}".format))
    if "date" in table and "units" in table.attrs:
        cells.insert(0, "date", [label(date) for date in table["date"]])
    return cells


def forecast_note(table: pd.DataFrame) -> str:
    start = f"Each row is so many periods after {label(table['origin'].iloc[0])}"
    if "units" not in table.attrs:
        return f"{start}, with the observation's predictive mean, sd and band."
    return (
        f"{start}, in {table.attrs['units']}. volatility: the sd of that period's return. The "
        f"median and the band are of exp(h / 2). {_risk_legend(table)}"
    )


def _risk_legend(table: pd.DataFrame) -> str:
    lines = [
        "horizon_volatility: the sd of the whole return from the origin on.",
        "var, es: value at risk and expected shortfall, at that percentage, of the loss from the "
        "origin on.",
        f"They are in money, for a position of {table['position'].iloc[0]:,.2f}."
        if "position" in table
        else "Above 50 that is the upper tail, where a short position loses.",
    ]
    if not table.filter(like="calibrated_").empty:
        lines.append("calibrated: at a level that has adapted to the past hits of one period.")
    if returns := table.attrs.get("returns"):
        lines.append(f"The data are taken as {returns}.")
    return "\n".join(
        lines
        + ["The dates foresee only holidays that the data show on the same date each year."]
        * ("date" in table)
    )


def risk_words(risk: float) -> str:
    """A level as its chance, and the position that loses there."""
    return f"{100 * min(risk, 1 - risk):g}% {'short' if risk > 0.5 else 'long'}"


def counted(count: float, noun: str) -> str:
    return f"{count:.0f} {noun}{'' if count == 1 else 's'}"


def setting_lines(model: ModelRecord, y: "pd.Series | pd.DataFrame") -> dict[str, str]:
    """For `labelled`, from a model's saved record."""
    priors = [f"{name} ~ {spelt_out(prior)}" for name, prior in model.priors.items()]
    return {
        "Model": f"{model.name}\n{model.description}".strip(),
        "Data": describe_data(y),
        "Units": _describe_units(y.index, model.units) if model.units else "",
        "Priors": "\n".join([*priors, model.from_data.get("note", "")]).strip(),
        "Fixed": describe_values(model.fixed) if model.fixed else "",
    }


def _describe_units(index: pd.Index, level: str) -> str:
    numbered = [f"{number}: {name}" for number, name in enumerate(unit_labels(index, level))]
    shown = numbered if len(numbered) <= 6 else [*numbered[:4], "...", numbered[-1]]
    return f"{len(numbered)} by {level} ({', '.join(shown)})"


def model_lines(models: Mapping[str, ModelRecord]) -> dict[str, str]:
    """The same for several models, with a prior that they share given once."""
    priors: dict[str, list[str]] = {}
    for name, model in models.items():
        entries = [f"{parameter} ~ {spelt_out(prior)}" for parameter, prior in model.priors.items()]
        for entry in entries + ([f"fixed {describe_values(model.fixed)}"] if model.fixed else []):
            priors.setdefault(entry, []).append(str(name))
    return {
        "Model": "\n".join(
            f"{name}: {'; '.join(model.description.splitlines()) or model.name}"
            for name, model in models.items()
        ),
        "Priors": "\n".join(
            entry if len(names) == len(models) else f"{entry}, in {', '.join(names)}"
            for entry, names in priors.items()
        ),
    }


def titled(subject: str, y: "pd.Series | pd.DataFrame") -> str:
    names = [y.attrs.get("source"), y.name if isinstance(y, pd.Series) else None]
    named = ", ".join(str(name) for name in names if name is not None)
    return f"{subject} on {named}" if named else subject


def describe_data(y: "pd.Series | pd.DataFrame") -> str:
    missing = int(pd.DataFrame(y).isna().all(axis=1).sum())
    words = f"{len(y)} {y.attrs.get('units', 'observations')}"
    if isinstance(y, pd.Series) and y.name is not None:
        words += f" of {y.name}"
    if isinstance(y.index, pd.DatetimeIndex | pd.PeriodIndex):
        words += f", {label(y.index[0])} to {label(y.index[-1])}"
    return words + (f", {missing} missing" if missing else "")


def decimals_for(spread: float) -> int:
    """Enough to show two digits of the spread, and at least three."""
    return min(max(3, 1 - math.floor(math.log10(spread))), 12) if 0 < spread < math.inf else 3


def summary_table(table: pd.DataFrame, spread: str = "sd") -> str:
    if table.empty:
        return "Every parameter is fixed."
    return summary_cells(table, spread).to_string(col_space=7)


def summary_cells(table: pd.DataFrame, spread: str = "sd") -> pd.DataFrame:
    rows = []
    for _, row in table.iterrows():
        places = decimals_for(row[spread])
        styles = {
            "ess_bulk": 0,
            "ess_tail": 0,
            "r_hat": 3,
            "mcse_mean": places + 1,
            "simulation_error": places + 1,
        }
        rows.append(
            {key: f"{value:.{styles.get(str(key), places)}f}" for key, value in row.items()}
        )
    return pd.DataFrame(rows, list(table.index))


def comparison_cells(table: pd.DataFrame) -> pd.DataFrame:
    columns = {
        ("", "biased"): table["unbiased"].map({True: "no", False: "yes"}),
        ("loglik", "sd"): table["log_likelihood_sd"].map("{:.2f}".format),
        ("accept", "rate"): table["acceptance_rate"].map("{:.3f}".format),
    }
    for name in table:
        group, _, parameter = str(name).partition("_")
        if name == "ess_per_second":
            columns["", "ESS/s"] = table[name].map("{:.0f}".format)
        elif name == "shift_error":
            columns["shift", "+-"] = table[name].map("{:.2f}".format)
        elif group in ("acf", "shift"):
            style = "{:.2f}" if group == "acf" else "{:+.2f}"
            columns[group, parameter] = table[name].map(style.format)
    return pd.DataFrame(columns).rename_axis(index=None)


def series_cells(table: pd.DataFrame, parameters: Iterable[str]) -> pd.DataFrame:
    fitted = table[table["failure"] == ""]
    columns = {"n": fitted["observations"].astype(str)}
    for name in parameters:
        places = decimals_for(fitted[f"{name}_sd"].min())
        pairs = zip(fitted[f"{name}_mean"], fitted[f"{name}_sd"], strict=True)
        cells = [f"{mean:.{places}f} ({sd:.{places}f})" for mean, sd in pairs]
        columns[name] = pd.Series(cells, fitted.index)
    for name, style in (("ess", "{:.0f}"), ("r_hat", "{:.3f}"), ("log_evidence", "{:.2f}")):
        columns[name] = fitted[name].map(style.format)
    columns["converged"] = fitted["converged"].map({True: "yes", False: "NO"})
    shown = pd.DataFrame(columns).reindex(table.index).fillna({"converged": "failed"})
    return shown.fillna("").rename_axis(index=None)
