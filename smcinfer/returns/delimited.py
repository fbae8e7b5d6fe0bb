"""Text to a grid of cells, whatever separates them."""

import csv
import io
import re
from itertools import pairwise

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.limits import require_shape
from smcinfer.returns.moments import is_clock, is_date
from smcinfer.returns.numbers import is_number
from smcinfer.returns.table import SAMPLE

# Decoded text never holds this character, so it stands for "one column".
_NO_SEPARATOR = "\0"
_SEPARATORS = ("\t", ";", "|", ",", _NO_SEPARATOR, " ")
_WINDOW = 200_000


def split_text(text: str, decimal: str | None) -> tuple[pd.DataFrame, str]:
    """The cells, indexed by line number, and their separator."""
    head = [line for line in text[:_WINDOW].split("\n") if line.strip()][:SAMPLE]
    tail = text[-_WINDOW:].split("\n")[-SAMPLE:]
    separator = _separator(head, decimal)
    if separator == " ":
        text = re.sub(r"(?m)^[ \t]+|[ \t]+$", "", text).replace("\t", " ")
    first = text.partition("\n")[0]
    width = max(len(_fields(line, separator)) for line in [first, *head, *tail])
    lines = text.count("\n") + (not text.endswith("\n"))
    require_shape(lines, width)
    if separator == _NO_SEPARATOR:
        # A quoted nothing is how a missing value is told from a blank line.
        cells = ["NA" if line == '""' else line.strip(' "') for line in text.split("\n")]
        return pd.DataFrame(
            {0: cells}, pd.RangeIndex(1, len(cells) + 1, name="Line"), dtype=object
        ), ""
    grid = _read_csv(text, separator, width)
    numbers = np.arange(1, len(grid) + 1)
    if len(grid) < lines:
        numbers += _lines_within_cells(grid, separator)
    return grid.set_axis(pd.Index(numbers, name="Line")), separator


def _fields(line: str, separator: str) -> list[str]:
    if separator == _NO_SEPARATOR:
        return [line.strip(' "')]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) or [""]
    except csv.Error:
        return [line]


def _separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the most text inside well-formed numbers and dates."""

    def recognised(separator: str) -> int:
        if separator != _NO_SEPARATOR and not any(separator in line for line in lines):
            return -1
        fields = (field.strip() for line in lines for field in _fields(line, separator)[:12])
        return sum(
            len(field) + 1
            for field in fields
            if len(field) < 80 and (is_number(field) or is_date(field) or is_clock(field))
        )

    scores = {separator: recognised(separator) for separator in _SEPARATORS}
    best = max(
        scores, key=lambda separator: scores[separator] - len(lines) * (separator == " ") / 2
    )
    rows = [line for line in lines if is_number(line.strip(' "'))]
    if (
        best not in (",", " ", _NO_SEPARATOR)
        or not rows
        or 2 * scores[_NO_SEPARATOR] < scores[best]
    ):
        return best
    return _one_column_or_two(lines, rows, decimal) if 2 * len(rows) >= len(lines) - 1 else best


def _one_column_or_two(lines: list[str], rows: list[str], decimal: str | None) -> str:
    """Lines such as 12,345 are numbers, unless a header or a running count says otherwise."""
    if decimal != ",":
        header = lines[: lines.index(rows[0])][-1:]
        for separator in ", ":
            split = [_fields(row, separator) for row in rows]
            if any(len(fields) < 2 for fields in split):
                continue
            if separator == "," and header and len(_fields(header[0], ",")) > 1:
                return separator
            firsts = [int(fields[0]) for fields in split if fields[0].isdecimal()]
            steps = {after - before for before, after in pairwise(firsts)}
            counts = steps == {1} or (min(firsts, default=0) > 1e7 and 0 not in steps)
            if not header and len(firsts) == len(rows) and counts:
                return separator
    return _NO_SEPARATOR


def _read_csv(text: str, separator: str, width: int) -> pd.DataFrame:
    try:
        # A first row of full width stops pandas from judging the width by a title.
        return pd.read_csv(
            io.BytesIO(
                separator.join("x" * width).encode() + b"\n" + text.encode(errors="replace")
            ),
            sep=r"\s+" if separator == " " else separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            low_memory=False,
        ).iloc[1:]
    except pd.errors.ParserError as error:
        if found := re.search(r"in line (\d+)", str(error)):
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


def too_many_fields(line: int) -> InputError:
    return InputError(
        f"Line {line} has more fields than the header or the other lines: "
        "a number that holds the separator needs quotation marks."
    )
