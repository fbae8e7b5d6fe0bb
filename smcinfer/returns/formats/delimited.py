"""Tables from delimited text."""

import io
import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.formats.limits import require_shape
from smcinfer.returns.formats.separators import NO_SEPARATOR, find_separator, split_line
from smcinfer.returns.formats.stray_separators import with_one_separator
from smcinfer.returns.layout.body import find_table, too_many_fields
from smcinfer.returns.layout.sections import find_tables
from smcinfer.returns.layout.spaced import with_aligned_heading
from smcinfer.returns.table import SAMPLE, TEXT, Table, filled, in_one_piece

_WINDOW = 200_000


def text_tables(text: str, name: str, decimal: str | None) -> list[Table]:
    if re.match(r'(?:"(?:[^"\n]|"")*[,;\t](?:[^"\n]|"")*"\n){2}', text[:2000]) and not is_number(
        text[:2000].split("\n")[1].strip('"')
    ):
        # A spreadsheet that expected another separator saves each line as one quoted cell.
        text = re.sub(r'(?m)^"|"$', "", text).replace('""', '"')
    grid, separator = _split(text, decimal)
    top, lines = text[:_WINDOW].split("\n")[:-1], cache(lambda: text.split("\n"))

    def fields(line: int) -> list[str]:
        return split_line((top if line <= len(top) else lines())[line - 1], separator)

    def build(part: pd.DataFrame) -> Table:
        part = with_aligned_heading(part) if separator == " " else part
        table = find_table(part, name, lambda line: len(fields(line)))
        if len(table.columns) > 2:
            _refuse_short_rows(table, fields)
        numbers = table.columns[0].cells.index
        # With no other column, a blank line among the numbers may have been a missing value.
        blank = numbers[-1] - numbers[0] + 1 - len(numbers) if len(table.columns) == 1 else 0
        return replace(
            table,
            skipped=table.skipped | {"blank line(s)": int(blank)},
            point_is_decimal=separator not in (";", "\t", "|"),
        )

    return find_tables(grid, build)


def _refuse_short_rows(table: Table, fields_of: Callable[[int], list[str]]) -> None:
    """A line that was cut off, or that lost a field, would put wrong numbers in a column."""
    for width in range(len(table.columns), 2, -1):
        last = table.columns[width - 1].cells
        gaps = last.index[~filled(last)]
        if len(gaps) < len(last):
            break
    # Some programs leave off empty fields at the end, which makes short lines common.
    if 0 < len(gaps) <= 1 + len(last) / 100:
        for line in gaps:
            fields = fields_of(line)
            if len(fields) < width and any(map(is_number, fields)):
                raise InputError(
                    f"Line {line} has {len(fields)} fields where the others have {width}: "
                    "complete it or remove it."
                )


def _split(text: str, decimal: str | None) -> tuple[pd.DataFrame, str]:
    """The cells, indexed by line number, and their separator."""
    head = [line for line in text[:_WINDOW].split("\n") if line.strip()][:SAMPLE]
    separator = find_separator(head, decimal)
    text = with_one_separator(text, head, separator)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    tail = text[-_WINDOW:].split("\n")[-SAMPLE:]
    width = max(len(split_line(line, separator)) for line in [*head, *tail])
    lines = text.count("\n") + (not text.endswith("\n"))
    require_shape(lines, width)
    if separator == NO_SEPARATOR:
        cells = pd.Series(text.split("\n"), dtype=TEXT)
        # A quoted nothing is how a missing value is told from a blank line.
        begun = np.logical_or.accumulate(cells.str.contains(r"\d[%\"]?$").to_numpy(bool))
        cells = cells.mask((cells == '""') & begun, "NA").str.strip(' "')
        return cells.to_frame().set_axis(pd.RangeIndex(1, len(cells) + 1, name="Line")), separator
    grid = _read_csv(text, separator, width, lines)
    grid = pd.DataFrame(
        {k: pd.Series(in_one_piece(cells), dtype=TEXT) for k, cells in grid.items()}
    )
    numbers = np.arange(1, len(grid) + 1)
    if len(grid) < lines:
        numbers += _lines_within_cells(grid, separator)
    return grid.set_axis(pd.Index(numbers, name="Line")), separator


def _read_csv(text: str, separator: str, width: int, lines: int, tries: int = 3) -> pd.DataFrame:
    try:
        # A first row of full width stops pandas from judging the width by a title.
        return pd.read_csv(
            io.BytesIO(
                separator.join("x" * width).encode() + b"\n" + text.encode(errors="replace")
            ),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=TEXT,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+), saw (\d+)", str(error)):
            line = text.split("\n", int(found[1]))[int(found[1]) - 2]
            if tries and not any(map(is_number, split_line(line, separator))):
                require_shape(lines, int(found[2]))  # it is the heading of a wider table
                return _read_csv(text, separator, int(found[2]), lines, tries - 1)
            raise too_many_fields(int(found[1]) - 1) from None
        found = re.search(r"at row (\d+)", str(error))
        raise _open_quote(int(found[1]) if found else 1) from None


def _lines_within_cells(grid: pd.DataFrame, separator: str) -> np.ndarray:
    """For each row, the line ends inside quoted cells above it."""
    rows = ["\0".join(row) for row in grid.to_numpy().tolist()]
    breaks = np.array([row.count("\n") for row in rows], dtype=int)
    above = np.cumsum(breaks) - breaks
    for position in np.flatnonzero(breaks):
        for line in rows[position].split("\n")[1:]:
            fields = line.partition("\0")[0].split(separator)
            if len(fields) > 1 and (is_date(fields[0]) or is_number(fields[0])):
                raise _open_quote(position + 1 + above[position])
    return above


def _open_quote(line: int) -> InputError:
    return InputError(f"Line {line} opens a quotation mark that it does not close.")
