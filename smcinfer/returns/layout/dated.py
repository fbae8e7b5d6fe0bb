"""A table whose dates are known, as the columns that a user may ask for, each with its dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smcinfer.returns.cells.vocabulary import DATE, words
from smcinfer.returns.layout.calendar import read_dates
from smcinfer.returns.layout.columns import holds_numbers, value_columns
from smcinfer.returns.layout.dates import could_be_clock, date_blocks
from smcinfer.returns.layout.long import is_identifier, split_long
from smcinfer.returns.layout.names import called
from smcinfer.returns.layout.snapshots import snapshot_fault
from smcinfer.returns.options import Options
from smcinfer.returns.table import Column, Table


class DatedTable:
    """Each block's dates are read when they are first needed.

    Attributes:
        columns: Those that may be read when none is named.
        series: The same, but with tickers that follow one another in time kept apart.
        fault: Why its rows are not taken for times, if they are not.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self._options = table, options
        self._blocks = date_blocks(table, options)
        self._dates: dict[Column, pd.DatetimeIndex] = {}
        columns = value_columns(table, [column for block in self._blocks for column in block])
        self._dates_last = len(self._blocks) > 1 and not any(
            column.position > self._blocks[-1][0].position and holds_numbers(column)
            for column in columns
        )
        self.split = None
        if len(self._blocks) > 1:
            columns = [self._headed_by_block(c) if holds_numbers(c) else c for c in columns]
        elif self._blocks:
            self.split = split_long(columns, self._block_dates(self._blocks[0]))
        self.fault = "" if options.date_column is not None else self._snapshot_fault(columns)
        self._identifiers = [column for column in columns if is_identifier(column)]
        whole = [column for column in columns if column not in self._identifiers] or columns
        self.series = self.split.columns if self.split else whole
        self.columns = whole if self.split and self.split.in_turn else self.series
        self._by_name = {column.name: column for column in (*self.series, *self.columns)}

    def find(self, wanted: object) -> list[Column]:
        """The columns that go by that name, or that belong to that ticker."""
        if isinstance(wanted, str) and wanted in self._by_name:
            return [self._by_name[wanted]]
        if found := called(self.columns, wanted) or called(self.series, wanted):
            return found
        found = called(self.table.columns, wanted)
        # A title stands above the dates, but names the whole table.
        days = {block[0].position for block in self._blocks}
        is_title = any(c.position in days and words(str(wanted)) != words(c.label) for c in found)
        return self.columns if is_title or self._is_the_only_ticker(wanted) else found

    def _is_the_only_ticker(self, wanted: object) -> bool:
        texts = [column for column in self.table.columns if not holds_numbers(column)]
        return any(
            set(map(words, column.sample())) == {words(str(wanted))}
            for column in (*self._identifiers, *texts)
            if words(str(wanted))
        )

    def date_column(self, column: Column) -> Column | None:
        """With the cells of the same rows."""
        if not self._blocks:
            return None
        day = self._block(column)[0]
        return day if column.rows is None else replace(day, cells=day.cells.iloc[column.rows])

    def dates(self, column: Column) -> pd.DatetimeIndex | None:
        if not self._blocks:
            return None
        dates = self._block_dates(self._block(column))
        return dates if column.rows is None else dates[column.rows]

    def order(self, column: Column) -> np.ndarray | slice:
        """What puts its cells in order of date."""
        dates = self.dates(column)
        return slice(None) if dates is None or dates.is_monotonic_increasing else dates.argsort()

    def remedy_for_repeats(self, column: Column) -> str:
        """A whole number just after the date may be a time of day that was not recognised."""
        block = self._block(column)
        for clock in self.table.columns[block[0].position + 1 :][: len(block) == 1]:
            if clock.position != column.position and could_be_clock(clock):
                both = f"{block[0].position + 1},{clock.position + 1}"
                return f"if {clock.name!r} is the time of day, add --date-column {both}"
        return "if the rows are successive ticks, take them in order with --date-column none"

    def dates_note(self, column: Column) -> str:
        """Which dates were used, where there was a choice."""
        if len(self._blocks) < 2:
            return ""
        return f"dated by column {self._block(column)[0].position + 1}"

    def _snapshot_fault(self, columns: list[Column]) -> str:
        if not self._blocks:
            return snapshot_fault(columns, None, None)
        if len(self._blocks) > 1:
            return ""
        dates = self._block_dates(self._blocks[0])
        if self.split and len(dates[:: 1 + len(dates) // 1000].unique()) > 2:
            return ""
        return snapshot_fault(columns, self._blocks[0][0], dates)

    def _block(self, column: Column) -> list[Column]:
        if self._dates_last:
            after = (block for block in self._blocks if block[0].position >= column.position)
            return next(after, self._blocks[-1])
        before = [block for block in self._blocks if block[0].position <= column.position]
        return (before or self._blocks[:1])[-1]

    def _block_dates(self, block: list[Column]) -> pd.DatetimeIndex:
        if block[0] not in self._dates:
            self._dates[block[0]] = read_dates(block, self._options)
        return self._dates[block[0]]

    def _headed_by_block(self, column: Column) -> Column:
        """A block's title often stands above its dates alone."""
        day = self._block(column)[0]
        titles = [
            label
            for label in day.labels
            if label not in column.labels and not DATE.search(words(label))
        ]
        labels = (*column.labels, *titles)
        name = " ".join(labels) if titles else column.name
        return replace(column, name=name, labels=labels, aliases=column.aliases + day.aliases)
