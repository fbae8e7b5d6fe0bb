"""Results as plain text."""

import math
from collections.abc import Mapping

import pandas as pd

from smcinfer.filters.observations import label


def labelled(lines: Mapping[str, str]) -> str:
    """Each value beside its label, leaving out the empty ones."""
    width = max(map(len, lines)) + 2
    return "\n".join(
        name.ljust(width) + value.replace("\n", "\n" + " " * width)
        for name, value in lines.items()
        if value
    )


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


def summary_table(table: pd.DataFrame) -> str:
    if table.empty:
        return "Every parameter is fixed."
    rows = []
    for _, row in table.iterrows():
        places = decimals_for(row["sd"])
        styles = {"ess_bulk": 0, "ess_tail": 0, "r_hat": 3, "mcse_mean": places + 1}
        rows.append(
            {key: f"{value:.{styles.get(str(key), places)}f}" for key, value in row.items()}
        )
    return pd.DataFrame(rows, list(table.index)).to_string(col_space=7)


def comparison_table(table: pd.DataFrame) -> str:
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
    return pd.DataFrame(columns).rename_axis(index=None).to_string(sparsify=False)
