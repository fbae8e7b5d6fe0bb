"""Returns from the files and tables that people have."""

from collections.abc import Sequence
from os import PathLike
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.errors import InputError, require_choice, warn
from smcinfer.returns.account import announce, describe
from smcinfer.returns.assembly import assemble
from smcinfer.returns.concerns import concerns
from smcinfer.returns.contents import Contents
from smcinfer.returns.formats.sources import load_tables
from smcinfer.returns.kinds import KINDS
from smcinfer.returns.layout.columns import choose_column, holds_numbers, series_columns
from smcinfer.returns.layout.dated import DatedTable
from smcinfer.returns.options import Codes, Name, Options
from smcinfer.returns.ordering import Ordered, in_order, refuse_conflicts
from smcinfer.returns.table import Column
from smcinfer.returns.values import read_numbers, read_values
from smcinfer.series.spacing import spacing_concerns

Source: TypeAlias = str | PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | ArrayLike


class Reader:
    """A source that is loaded once, and gives any column's returns or numbers.

    The options are those of `read_returns` from `date_order` on.
    """

    def __init__(self, source: Source, **options: Any) -> None:
        self._options = Options(**options)
        self._contents = Contents(*load_tables(source, self._options), self._options)
        self._known_units = source.attrs.get("units") if isinstance(source, pd.Series) else None

    def columns(self, name: Name | None = None) -> list[Column]:
        """Those that go by a name or belong to a ticker, or else all but the dates."""
        return self._contents.find(name)[1]

    def numeric_columns(self) -> list[str]:
        """Names that `returns` and `numbers` accept as their column."""
        return [column.name for column in self._contents.main.series if holds_numbers(column)]

    def columns_without_numbers(self) -> list[str]:
        """Only those with a heading: a separator at the end of each line leaves a bare one."""
        columns = self._contents.main.series
        return [column.name for column in columns if column.label and not holds_numbers(column)]

    def series_columns(self, kind: str | None = None) -> list[str]:
        """Those that are series of their own."""
        return [column.name for column in series_columns(self._contents.main.series, kind)]

    def numbers(self, column: Name | None = None) -> "pd.Series[float]":
        """A column as it is written, oldest first, with a number or NaN for each date."""
        dated, chosen = self._choose(column, None)
        numbers, dates = read_numbers(dated.table, chosen, self._options), dated.dates(chosen)
        ordered = _ordered(dated, chosen, numbers)
        if dates is not None:
            refuse_conflicts(ordered.conflicts, dates, chosen.cells)
        index = None if dates is None else dates[ordered.rows]
        return pd.Series(numbers[ordered.rows], index, name=chosen.name)

    def with_neighbours(self, column: Name | None, kind: str | None) -> tuple[Column, list[Column]]:
        """The column that `returns` would read, and all those of its table."""
        dated, chosen = self._choose(column, kind)
        return chosen, dated.series

    def beside_returns(
        self, other: Name, column: Name | None, kind: str | None
    ) -> "pd.Series[float]":
        """Another column's numbers, indexed as `returns(column, kind)` is, and any later ones."""
        numbers = self.numbers(other)
        if isinstance(numbers.index, pd.DatetimeIndex):
            return numbers
        dated, chosen = self._choose(column, kind)
        values = read_values(dated.table, chosen, kind, self._options)
        if values.kind != "prices":
            return numbers
        rows = np.flatnonzero(~np.isnan(values.numbers))  # a return ends at each but the first
        return numbers.iloc[np.r_[rows[1:], rows[-1] + 1 : len(numbers)]].reset_index(drop=True)

    def returns(
        self,
        column: Name | None = None,
        kind: str | None = None,
        start: Any = None,
        end: Any = None,
        demean: bool = False,
    ) -> "pd.Series[float]":
        if kind is not None:
            require_choice("kind", kind, KINDS)
        dated, chosen = self._choose(column, kind)
        table = dated.table
        values = read_values(table, chosen, kind, self._options)
        if values.kind == "returns" and "returns" in str(self._known_units):
            values = values._replace(units=str(self._known_units).removeprefix("demeaned "))
        ordered = _ordered(dated, chosen, values.numbers)
        returns, account = assemble(
            chosen, values, dated.dates(chosen), ordered, start, end, demean
        )
        account.notes.extend([dated.dates_note(chosen), table.note, self._contents.note(dated)])
        account.dropped.update(table.skipped)
        account.left_out["row(s) of other series"] = len(table) - len(chosen.cells)
        account.left_out["row(s) of other tables"] = self._contents.rows_beside(dated)
        returns.attrs["account"] = describe(returns, account)
        if dated.split and chosen.rows is None:
            warn(
                f"The column {dated.split.key.name!r} names several series, one after another, "
                "and they were read as one: choose one of them with --column if they are not."
            )
        return returns

    def _choose(self, name: Name | None, kind: str | None) -> tuple[DatedTable, Column]:
        dated, columns = self._contents.find(name)
        if not columns:
            raise InputError("The table holds dates, but no prices or returns.")
        dates = dated.dates(columns[0])
        newest_first = dates is not None and dates[0] > dates[-1]
        return dated, choose_column(columns, name is not None, kind, newest_first)


def _ordered(dated: DatedTable, column: Column, numbers: np.ndarray) -> Ordered:
    day = dated.date_column(column)
    return in_order(numbers, dated.dates(column), None if day is None else day.cells)


def warn_of_concerns(returns: "pd.Series[float]", explained: Sequence[str] = ()) -> None:
    percent = "percent" in returns.attrs["units"]
    found = concerns(returns.to_numpy(), percent=percent, index=returns.index, explained=explained)
    for concern in spacing_concerns(returns) + found:
        warn(concern)


def read_returns(
    source: Source,
    column: str | int | None = None,
    kind: str | None = None,
    *,
    start: Any = None,
    end: Any = None,
    demean: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_column: Name | Sequence[Name] | None = None,
    date_format: str | None = None,
    missing: Codes | None = None,
    table: str | int | None = None,
) -> "pd.Series[float]":
    """Read prices or returns from a text, Excel, Parquet or compressed file, or from a table.

    Prices become percent log returns; returns are kept in the units they have. One line says what
    was read: it is logged to "smcinfer.returns" and kept in `.attrs["account"]`.

    Args:
        source: A path, "-" for standard input, an open file, a DataFrame, a Series or an array.
        column: A name, a ticker or a position from 1. By default the adjusted close, the close or
            the price.
        kind: "prices" or "returns", or "absolute-prices" whose signs are only flags, or
            "gross-returns" such as 1.01. By default told from the column's name and values.
        start: The date of the first return to keep.
        end: The date of the last return to keep.
        demean: Subtract the mean of the returns kept.
        date_order: "dmy", "mdy" or "ymd", if the dates leave that open.
        decimal: "." or ",", if the numbers leave that open.
        sheet: The sheet's name, if several in a workbook hold data.
        encoding: Such as "cp1251", if the one detected garbles the column names.
        date_column: The column that holds the dates, or a list such as the date's and the time's,
            or "none" to take the rows in order.
        date_format: How the dates are written, as for `strftime`, such as "%d.%m.%Y".
        missing: Further texts or numbers that mark a missing value. With "none", no number is
            taken for such a code unless it is listed.
        table: A position from 1 or words of a title, if the file holds several tables; or the name
            of a file in a zip archive.
    """
    reader = Reader(
        source,
        date_order=date_order,
        decimal=decimal,
        sheet=sheet,
        encoding=encoding,
        date_column=date_column,
        date_format=date_format,
        missing=missing,
        table=table,
    )
    returns = reader.returns(column, kind, start, end, demean)
    announce(returns.attrs["account"])
    warn_of_concerns(returns)
    return returns
