"""Returns from the files and tables that people have."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from os import PathLike
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from smcinfer.errors import InputError, require_choice, warn
from smcinfer.returns.account import announce, describe
from smcinfer.returns.assembly import Request, assemble
from smcinfer.returns.concerns import concerns
from smcinfer.returns.contents import Contents
from smcinfer.returns.formats.sources import file_name, load_tables
from smcinfer.returns.guard import only_input_errors
from smcinfer.returns.kinds import KINDS, evident_kind
from smcinfer.returns.layout.columns import choose_column, holds_numbers
from smcinfer.returns.layout.dated import DatedTable
from smcinfer.returns.layout.fields import series_columns
from smcinfer.returns.options import Codes, Name, Options
from smcinfer.returns.ordering import Ordered, in_order, refuse_conflicts
from smcinfer.returns.table import Column
from smcinfer.returns.values import Values, read_numbers, read_values
from smcinfer.series.differences import are_differences
from smcinfer.series.spacing import spacing_concerns

Source: TypeAlias = str | PathLike[str] | IO[Any] | pd.DataFrame | pd.Series | ArrayLike


_MOST_COMPARED = 12  # of a table's other series, in judging what one holds


class Reader:
    """A source that is loaded once, and gives any column's returns or numbers.

    The options are those of `read_returns` from `date_order` on.
    """

    @only_input_errors
    def __init__(self, source: Source, **options: Any) -> None:
        self._options = Options(**options)
        self._contents = Contents(*load_tables(source, self._options), self._options)
        self._known_units = source.attrs.get("units") if isinstance(source, pd.Series) else None
        self._file = file_name(source)
        self._compared: dict[DatedTable, dict[str, np.ndarray]] = {}

    @only_input_errors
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

    @only_input_errors
    def series(self, kind: str | None = None) -> list[Column]:
        """The columns that are series of their own."""
        self._contents.require_series(self._contents.main)
        return series_columns(self._contents.main.series, kind)

    def series_columns(self, kind: str | None = None) -> list[str]:
        return [column.name for column in self.series(kind)]

    @only_input_errors
    def numbers(self, column: Name | None = None) -> "pd.Series[float]":
        """A column as it is written, oldest first, with a number or NaN for each date."""
        dated, chosen = self._choose(column, None)
        numbers, dates = read_numbers(dated.table, chosen, self._options), dated.dates(chosen)
        ordered = _ordered(dated, chosen, numbers)
        if dates is not None:
            refuse_conflicts(ordered, dates, chosen.cells)
        index = None if dates is None else dates[ordered.rows]
        return pd.Series(numbers[ordered.rows], index, name=chosen.name)

    @only_input_errors
    def with_neighbours(self, column: Name | None, kind: str | None) -> tuple[Column, list[Column]]:
        """The column that `returns` would read, and all those of its table."""
        dated, chosen = self._choose(column, kind)
        return chosen, dated.series

    @only_input_errors
    def beside_returns(
        self, other: Name, column: Name | None, kind: str | None
    ) -> "pd.Series[float]":
        """Another column's numbers, indexed as `returns(column, kind)` is, and any later ones."""
        numbers = self.numbers(other)
        if isinstance(numbers.index, pd.DatetimeIndex):
            return numbers
        values = self._values(*self._choose(column, kind), kind)
        if not values.are_levels:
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
        return self.read(column, kind, Request(start, end, demean))[0]

    @only_input_errors
    def read(
        self, column: Name | None, kind: str | None, request: Request
    ) -> tuple["pd.Series[float]", bool]:
        """The returns, and whether they were made here from prices or other levels."""
        if kind is not None:
            require_choice("kind", kind, KINDS)
        dated, chosen = self._choose(column, kind)
        table, values = dated.table, self._values(dated, chosen, kind)
        ordered = _ordered(dated, chosen, values.numbers)
        returns, account = assemble(chosen, values, dated.dates(chosen), ordered, request)
        account.notes.extend([dated.dates_note(chosen), table.note, self._contents.note(dated)])
        account.dropped.update(table.skipped)
        account.left_out["row(s) of other series"] = len(table) - len(chosen.cells)
        account.left_out["row(s) of other tables"] = self._contents.rows_beside(dated)
        returns.attrs["account"] = describe(returns, account)
        if self._file:
            returns.attrs["source"] = self._file
        if dated.split and chosen.rows is None:
            warn(
                f"The column {dated.split.key.name!r} names several series, one after another, "
                "and they were read as one: choose one of them with --column if they are not."
            )
        return returns, values.are_levels

    def _choose(self, name: Name | None, kind: str | None) -> tuple[DatedTable, Column]:
        dated, columns = self._contents.find(name)
        self._contents.require_series(dated)
        if not columns:
            raise InputError("The table holds dates, but no prices or returns.")
        dates = dated.dates(columns[0])
        newest_first = dates is not None and dates[0] > dates[-1]
        return dated, choose_column(columns, name is not None, kind, newest_first)

    def _values(self, dated: DatedTable, column: Column, kind: str | None) -> Values:
        def judge(numbers: np.ndarray) -> str:
            others = partial(self._others, dated, column)
            return evident_kind(column, numbers[dated.order(column)], others)

        values = read_values(dated.table, column, kind, self._options, judge)
        known = str(self._known_units).removeprefix("demeaned ")
        if values.kind == "returns" and ("returns" in known or are_differences(known)):
            return values._replace(units=known)
        return values

    def _others(self, dated: DatedTable, column: Column) -> list[np.ndarray]:
        """The numbers of some of its table's other series, in order of date."""
        if dated not in self._compared:
            found = self._compared[dated] = {}
            series = series_columns(dated.series, None)
            for other in series[:: 1 + len(series) // (_MOST_COMPARED + 1)]:
                with suppress(InputError):
                    numbers = read_numbers(dated.table, other, self._options)
                    found[other.name] = numbers[dated.order(other)]
        return [each for name, each in self._compared[dated].items() if name != column.name]


def _ordered(dated: DatedTable, column: Column, numbers: np.ndarray) -> Ordered:
    day = dated.date_column(column)
    ordered = in_order(numbers, dated.dates(column), None if day is None else day.cells)
    if len(ordered.conflicts):
        return ordered._replace(remedy=dated.remedy_for_repeats(column))
    return ordered


def all_concerns(returns: "pd.Series[float]", explained: Sequence[str] = ()) -> list[str]:
    units, index, name = returns.attrs["units"], returns.index, returns.name
    found = concerns(returns.to_numpy(), units=units, index=index, name=name, explained=explained)
    return spacing_concerns(returns) + found


def warn_of_concerns(returns: "pd.Series[float]", explained: Sequence[str] = ()) -> None:
    for concern in all_concerns(returns, explained):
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
            "gross-returns" such as 1.01. By default told from the column's name, its values and
            its table. "differences" gives the changes of a level such as a yield, a spread or a
            price that can be negative, in the level's own units.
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
            taken for such a code unless it is listed. With "non-positive", every price of zero or
            less is missing.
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
