"""Returns from the files and tables that people have."""

from os import PathLike
from typing import IO, Any, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.errors import require_choice, warn
from smcinfer.returns.account import announce
from smcinfer.returns.assembly import assemble
from smcinfer.returns.cells.days import ORDERS
from smcinfer.returns.concerns import concerns
from smcinfer.returns.formats.sources import load_table
from smcinfer.returns.layout.columns import (
    choose_column,
    holds_numbers,
    series_columns,
    value_columns,
)
from smcinfer.returns.layout.dates import date_columns, read_dates
from smcinfer.returns.values import read_values

Source: TypeAlias = str | PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | ArrayLike
_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


class Reader:
    """A source that is loaded once, and gives the returns of any column without a word."""

    def __init__(
        self,
        source: Source,
        *,
        date_order: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        encoding: str | None = None,
    ) -> None:
        if date_order is not None:
            require_choice("date_order", date_order, ORDERS)
        if decimal not in (None, ".", ","):
            require_choice("decimal", decimal, ("point", "comma"))
        self._decimal = _MARKS[decimal] if decimal else None
        self._table = load_table(source, self._decimal, sheet, encoding)
        self._date_columns = date_columns(self._table)
        self._dates = read_dates(self._date_columns, date_order) if self._date_columns else None
        self._known_units = source.attrs.get("units") if isinstance(source, pd.Series) else None

    def numeric_columns(self) -> list[str]:
        """Names that `returns` accepts as its column."""
        columns = value_columns(self._table, self._date_columns)
        return [column.name for column in columns if holds_numbers(column)]

    def columns_without_numbers(self) -> list[str]:
        """Only those with a heading: a separator at the end of each line leaves a bare one."""
        columns = value_columns(self._table, self._date_columns)
        return [column.name for column in columns if column.label and not holds_numbers(column)]

    def series_columns(self, kind: str | None = None) -> list[str]:
        """Those that are series of their own."""
        return [column.name for column in series_columns(self._table, self._date_columns, kind)]

    def returns(
        self,
        column: str | int | None = None,
        kind: str | None = None,
        start: Any = None,
        end: Any = None,
        demean: bool = False,
    ) -> "pd.Series[float]":
        if kind is not None:
            require_choice("kind", kind, ("prices", "returns"))
        table, dates = self._table, self._dates
        newest_first = dates is not None and dates[0] > dates[-1]
        chosen = choose_column(table, self._date_columns, column, kind, newest_first)
        values = read_values(table, chosen, kind, self._decimal)
        if values.kind == "returns" and "returns" in str(self._known_units):
            values = values._replace(units=str(self._known_units).removeprefix("demeaned "))
        return assemble(chosen, values, dates, table.footer_lines, start, end, demean)


def warn_of_concerns(returns: "pd.Series[float]") -> None:
    percent = "percent" in returns.attrs["units"]
    for concern in concerns(returns.to_numpy(), percent=percent, index=returns.index):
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
) -> "pd.Series[float]":
    """Read prices or returns from a text, Excel or Parquet file, or from a pandas object.

    Prices become percent log returns; returns are kept in the units they have. One line says what
    was read: it is logged to "smcinfer.returns" and kept in `.attrs["account"]`.

    Args:
        source: A path, "-" for standard input, an open file, a DataFrame, a Series or an array.
        column: A name, or a position from 1. By default the adjusted close, the close or the price.
        kind: "prices" or "returns". By default told from the column's name and values.
        start: The date of the first return to keep.
        end: The date of the last return to keep.
        demean: Subtract the mean of the returns kept.
        date_order: "dmy", "mdy" or "ymd", if the dates leave that open.
        decimal: "." or ",", if the numbers leave that open.
        sheet: The sheet's name, if several in a workbook hold data.
        encoding: Such as "cp1251", if the one detected garbles the column names.
    """
    reader = Reader(source, date_order=date_order, decimal=decimal, sheet=sheet, encoding=encoding)
    returns = reader.returns(column, kind, start, end, demean)
    announce(returns.attrs["account"])
    warn_of_concerns(returns)
    return returns
