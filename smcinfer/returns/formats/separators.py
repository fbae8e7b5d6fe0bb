"""What separates the fields of a text file."""

import csv
from itertools import pairwise

from smcinfer.returns.cells.moments import is_clock, is_date
from smcinfer.returns.cells.numbers import is_number

# Decoded text never holds this character, so it stands for "one column".
NO_SEPARATOR = "\0"
_SEPARATORS = ("\t", ";", "|", ",", NO_SEPARATOR, " ")


def split_line(line: str, separator: str) -> list[str]:
    if separator == NO_SEPARATOR:
        return [line.strip(' "')]
    if separator == " ":
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), []) or [""]
    except csv.Error:
        return [line]


def find_separator(lines: list[str], decimal: str | None) -> str:
    """The one that leaves the most text inside well-formed numbers and dates."""
    # Spaces must not win over tabs by skipping empty cells, and so seeing further along the line.
    starts = ["\t".join(line.split("\t", 12)[:12]) for line in lines]

    def recognised(separator: str) -> int:
        if separator != NO_SEPARATOR and not any(separator in line for line in lines):
            return -1
        fields = (field.strip() for line in starts for field in split_line(line, separator)[:12])
        return sum(
            len(field) + 1
            for field in fields
            if len(field) < 80 and (is_number(field) or is_date(field) or is_clock(field))
        )

    scores = {separator: recognised(separator) for separator in _SEPARATORS}
    best = max(
        scores, key=lambda separator: scores[separator] - len(lines) * (separator == " ") / 2
    )
    if best == "\t" and _has_spaces_for_tabs(lines):
        return " "
    if best == " ":
        # Spaces also occur within cells, so a separator that every line has comes first.
        shared = (mark for mark in "\t;|," if all(mark in line for line in lines))
        best = best if is_number(split_line(lines[0], " ")[-1]) else next(shared, best)
    rows = [line for line in lines if is_number(line.strip(' "'))]
    if best not in (",", " ", NO_SEPARATOR) or not rows or 2 * scores[NO_SEPARATOR] < scores[best]:
        return best
    return _one_column_or_two(lines, rows, decimal) if 2 * len(rows) >= len(lines) - 1 else best


def _has_spaces_for_tabs(lines: list[str]) -> bool:
    """Whether the heading matches the rows only if spaces separate fields as well as tabs."""
    rows = [k for k, line in enumerate(lines) if all(map(is_number, line.split()))]
    if not rows or not rows[0]:
        return False
    heading, row = lines[rows[0] - 1], lines[rows[0]]
    by_tabs = [len(line.strip().split("\t")) for line in (heading, row)]
    return by_tabs[0] != by_tabs[1] < len(heading.split()) == len(row.split())


def _one_column_or_two(lines: list[str], rows: list[str], decimal: str | None) -> str:
    """Lines such as 12,345 are numbers, unless a header or a running count says otherwise."""
    if decimal != ",":
        header = lines[: lines.index(rows[0])][-1:]
        for separator in ", ":
            split = [split_line(row, separator) for row in rows]
            if any(len(fields) < 2 for fields in split):
                continue
            if separator == "," and header and len(split_line(header[0], ",")) > 1:
                return separator
            firsts = [int(fields[0]) for fields in split if fields[0].isdecimal()]
            steps = {after - before for before, after in pairwise(firsts)}
            counts = steps == {1} or (min(firsts, default=0) > 1e7 and 0 not in steps)
            if not header and len(firsts) == len(rows) and counts:
                return separator
    return NO_SEPARATOR
