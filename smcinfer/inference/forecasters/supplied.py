"""Forecasts that were made elsewhere, as a dated table."""

import re
from collections.abc import Iterator, Sequence
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.errors import InputError
from smcinfer.inference.forecasters.contract import Forecaster, Issue, Memory, Plan
from smcinfer.inference.states.predictive import risk_name
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.covariates import as_table, numeric
from smcinfer.returns.reading import Reader
from smcinfer.series.containers import as_pandas, dates_of

_RISK = re.compile(r"(var|es)[ _]*(\d+(?:\.\d+)?) ?%?")
_FURTHER = ("pit", "log_score")
_OTHER_UNITS = 8.0  # times the returns' own quantile
_MOST_FORESIGHT, _LEAST_ROWS = 0.3, 100  # a rank correlation, which chance all but never gives


class Supplied(Forecaster):
    """A row is the forecast of the period that starts with its date."""

    has_laws = False

    def __init__(self, name: str, source: Any, plan: Plan, risks: Sequence[float]) -> None:
        table = _on_index(name, _read(name, source, plan, risks), plan.y.index)
        self._table = table.reindex(range(len(table) + 1))  # with the period to come
        present = [risk for risk in risks if risk_name("var", risk) in table]
        if not present:
            wanted, found = (
                ", ".join(risk_name("var", r) for r in risks),
                ", ".join(table) or "none",
            )
            raise InputError(
                f"{name} needs one of the columns {wanted}, and of that kind it has {found}: "
                "rename them, or choose other risks. The 99% value at risk of a long position is "
                "var_1."
            )
        _require_losses(name, table)
        origins = plan.origins(range(plan.start, len(table)), plan.horizons[0])
        lacking = int(table.filter(regex="^var_").iloc[origins].isna().all(axis=1).sum())
        if lacking == len(origins):
            raise InputError(f"{name} has no value at risk for any of the dates to be forecast.")
        self._doubts = _doubts(table[risk_name("var", present[0])].to_numpy(), plan, present[0])
        if lacking:
            self._doubts.append(
                f"There is no forecast for {lacking} of the {len(origins)} dates, so no model is "
                "judged on those."
            )

    def describe(self, plan: Plan) -> str:
        return "forecasts made elsewhere"

    def identity(self, plan: Plan) -> str:
        return f"{list(self._table)}: {pd.util.hash_pandas_object(self._table).sum()}"

    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        for times in plan.stretches(start, None):
            yield Issue(times, lambda _, origins: _Rows(self._table.iloc[origins]), self._doubts)


class _Rows:
    def __init__(self, table: pd.DataFrame) -> None:
        self._table = table

    def described(self) -> dict[str, Floats]:
        return {}

    def scores(self, returns: Floats) -> tuple[Floats, Floats]:
        pit, logs = self._table.reindex(columns=_FURTHER).to_numpy().T
        return special.ndtri(pit.clip(1e-300, 1 - 1e-16)), logs

    def losses(self, levels: Floats) -> tuple[Floats, Floats]:
        limits, shortfalls = (
            self._table.reindex(columns=[risk_name(stem, risk) for risk in levels[0]]).to_numpy()
            for stem in ("var", "es")
        )
        return limits, shortfalls


def _known_name(column: Any) -> str | None:
    name = str(column).strip().lower()
    if match := _RISK.fullmatch(name):
        return f"{match[1]}_{float(match[2]):g}"
    return name if name in _FURTHER else None


def _read(name: str, source: Any, plan: Plan, risks: Sequence[float]) -> pd.DataFrame:
    """The columns that it knows, by their proper names."""
    if not isinstance(source, str | PathLike):
        source = as_pandas(source)
        if isinstance(source, pd.Series) and not _known_name(source.name) and len(risks) == 1:
            source = source.rename(risk_name("var", risks[0]))
        source = as_table(source.to_frame() if isinstance(source, pd.Series) else source, name)
    if isinstance(source, pd.DataFrame) and (
        dates_of(source.index) is not None or dates_of(plan.y.index) is None
    ):
        table = numeric(source[[column for column in source if _known_name(column)]])
    else:
        reader = Reader(source)
        columns = filter(_known_name, reader.numeric_columns())
        table = pd.DataFrame({column: reader.numbers(column) for column in columns})
    table.columns = pd.Index([_known_name(column) for column in table])
    if table.columns.has_duplicates:
        raise InputError(
            f"{name} has two columns for {table.columns[table.columns.duplicated()][0]}."
        )
    return table


def _on_index(name: str, table: pd.DataFrame, index: pd.Index) -> pd.DataFrame:
    """With a row for each of the returns, by position."""
    ours, theirs = dates_of(index), dates_of(table.index)
    if table.empty or (ours is None and theirs is None):
        return table.reindex(index).reset_index(drop=True)
    if ours is None or theirs is None:
        raise InputError(
            f"Rows are matched by date, and only one of {name} and the returns has any."
        )
    if ours.tz is None or theirs.tz is None:
        ours, theirs = ours.tz_localize(None), theirs.tz_localize(None)
    return table.set_axis(theirs).reindex(ours).reset_index(drop=True)


def _require_losses(name: str, table: pd.DataFrame) -> None:
    for column, values in table.drop(columns="log_score", errors="ignore").items():
        if np.isinf(values).any() or (column == "pit" and ((values < 0) | (values > 1)).any()):
            raise InputError(f"The column {column} of {name} has a value that it cannot have.")
        if (values < 0).sum() > values.count() / 2:
            raise InputError(
                f"The column {column} of {name} is mostly negative. It must hold losses as "
                "positive numbers, so change its sign."
            )


def _doubts(limits: Floats, plan: Plan, risk: float) -> list[str]:
    found, sizes = [], plan.y.abs().to_numpy()
    usual = np.nanquantile(sizes, abs(1 - 2 * risk)) * np.sqrt(plan.horizons[0])
    if not usual / _OTHER_UNITS < (typical := np.nanmedian(limits)) < usual * _OTHER_UNITS:
        found.append(
            f"Its value at risk is typically {typical:.3g}, where the returns suggest {usual:.3g}. "
            "It must be in their units, and not in money."
        )
    # A figure that is dated by the close at which it was made rises with that same day's move.
    with np.errstate(all="ignore"):
        pairs = pd.DataFrame(np.column_stack([limits[1:], sizes[1:]]) / limits[:-1, None]).dropna()
    if len(pairs) >= _LEAST_ROWS and pairs.corr("spearman").to_numpy()[0, 1] > _MOST_FORESIGHT:
        found.append(
            "Its value at risk rises with the size of the very return that it is said to forecast, "
            "so it seems to have seen that return. A row's date must be the first that it covers, "
            "and not the one on which it was made: shift the table by a row."
        )
    return found
