"""The tables of one source, and which of them a column is looked for in."""

from smcinfer.errors import InputError
from smcinfer.returns.cells.vocabulary import words
from smcinfer.returns.layout.columns import choice_error
from smcinfer.returns.layout.dated import DatedTable
from smcinfer.returns.layout.names import called, listed
from smcinfer.returns.options import Name, Options
from smcinfer.returns.table import Column, Table


class Contents:
    """`main` is the table that the user named, or else the first that is not a mere summary."""

    def __init__(self, tables: list[Table], wanted: str | int | None, options: Options) -> None:
        self._tables, self._options, self._named = tables, options, wanted is not None
        self._dated: dict[int, DatedTable] = {}
        longest = max(map(len, tables))
        sizeable = (k for k, table in enumerate(tables) if 10 * len(table) >= longest)
        self.main = self._open(next(sizeable) if wanted is None else self._number(wanted))

    def find(self, name: Name | None) -> tuple[DatedTable, list[Column]]:
        """In the main table, or else in the first with such a column or title."""
        if name is None:
            return self.main, self.main.columns
        if found := self.main.find(name):
            return self.main, found
        for number, table in enumerate([] if self._named else self._tables):
            if table is not self.main.table and called(table.columns, name):
                dated = self._open(number)
                return dated, dated.find(name)
        raise choice_error(f"There is no column {name!r}", self.main.series)

    def note(self, dated: DatedTable) -> str:
        if len(self._tables) == 1:
            return ""
        number = next(k for k, each in self._dated.items() if each is dated)
        hint = "" if self._named else ", and --table picks another"
        return f"this is table {self._title(number)} of {len(self._tables)}{hint}"

    def require_series(self, dated: DatedTable) -> None:
        if dated.fault:
            note = self.note(dated)
            raise InputError(f"{dated.fault}; {note}." if note else f"{dated.fault}.")

    def rows_beside(self, dated: DatedTable) -> int:
        return sum(
            len(table) + (sum(table.skipped.values()) if table.columns else 0)
            for table in self._tables
            if table is not dated.table
        )

    def _open(self, number: int) -> DatedTable:
        if fault := self._tables[number].fault:
            raise InputError(f"{fault} This is table {number + 1}, and --table picks another.")
        if number not in self._dated:
            self._dated[number] = DatedTable(self._tables[number], self._options)
        return self._dated[number]

    def _title(self, number: int) -> str:
        title = self._tables[number].title.rpartition("\n")[2]
        shown = title if len(title) <= 60 else f"...{title[-57:]}"
        return f"{number + 1} ({shown!r})" if title else str(number + 1)

    def _number(self, wanted: str | int) -> int:
        numbers, text = range(len(self._tables)), words(str(wanted))
        found = [k for k in numbers if text == str(k + 1)] or [
            k for k in numbers if text and f" {text} " in f" {words(self._tables[k].title)} "
        ]
        if len(found) != 1:
            choices = listed([self._title(number) for number in found or numbers])
            raise InputError(
                f"No single table is {wanted!r}: choose one of {choices} with --table."
            )
        return found[0]
