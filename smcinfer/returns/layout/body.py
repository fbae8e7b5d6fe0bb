"""Finding the table in a grid of text, among titles, header rows and footers."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.cells.vocabulary import DATE, TOTAL, is_missing, words
from smcinfer.returns.layout.headers import Row, header_labels
from smcinfer.returns.table import SAMPLE, Table, filled, name_columns


def find_table(grid: pd.DataFrame, name: str, point_is_decimal: bool) -> Table:
    """Only lines above and below the data are skipped: a bad line within is refused later."""
    grid = _without_blank_rows(grid)
    head = _rows(grid.iloc[:SAMPLE])
    is_data = _data_test(head)
    first = next((k for k, row in enumerate(head) if is_data(row)), None)
    if first is None:
        raise InputError(f"{name} holds no rows of data.")
    # Above the first number, a date may be a title and a dash may be a unit.
    with_numbers = (k for k, row in enumerate(head) if is_data(row) and any(map(is_number, row)))
    numbered = next(with_numbers, first)
    first = max((k + 1 for k in range(first, numbered) if not is_data(head[k])), default=first)
    if len(head[0]) > 1 and head[0] == ["", *map(str, range(len(head[0]) - 1))]:
        first = max(first, 1)  # The header of a table whose columns are only numbered.
    tail = _rows(grid.iloc[max(first, len(grid) - SAMPLE) :])
    footer = next((k for k, row in enumerate(reversed(tail)) if is_data(row)), 0)
    body = grid.iloc[first : len(grid) - footer]
    if body.empty:
        raise InputError(f"{name} holds no rows of data.")
    header, labels = header_labels(head[:first], grid.index[:first].tolist(), head[first])
    if any(header):
        labels = _check_width(body, header, labels)
    elif body.shape[1] > 1:
        _refuse_stray_fields(body)
    return Table(name_columns(body, labels), footer, point_is_decimal)


def _rows(grid: pd.DataFrame) -> list[Row]:
    return [[cell.strip() for cell in row] for row in grid.to_numpy().tolist()]


def _without_blank_rows(grid: pd.DataFrame) -> pd.DataFrame:
    blank = np.arange(len(grid))
    for _, cells in grid.items():
        blank = blank[~filled(cells.iloc[blank] if len(blank) < len(grid) else cells)]
        if not len(blank):
            return grid
    return grid.drop(grid.index[blank])


def _data_test(rows: list[Row]) -> Callable[[Row], bool]:
    """A test of whether a row resembles most of those that hold numbers."""
    numeric = [row for row in rows if any(map(is_number, row))][-40:]
    columns = list(zip(*numeric, strict=True))

    def where(test: Callable[[str], bool]) -> list[int]:
        return [
            k
            for k, cells in enumerate(columns)
            if 2 * sum(map(test, cells)) > sum(map(bool, cells))
        ]

    numbers, dates = where(is_number), where(is_date)
    if not numbers:
        return lambda row: any(map(is_date, row)) or any(map(is_number, row))
    fewest = min(sum(map(bool, row)) for row in numeric[len(numeric) // 2 :][:10])

    def is_dated_data(row: Row) -> bool:
        when, values = row[dates[0]], [row[k] for k in numbers]
        if any(map(is_number, values)):
            # A damaged date must be refused, not skipped as a title.
            damaged = sum(map(str.isdigit, when)) >= 4 and not TOTAL.search(words(when))
            return damaged or is_date(when)
        return is_date(when) and not any(map(is_date, values))

    def is_undated_data(row: Row) -> bool:
        values = [row[k] for k in numbers]
        if any(TOTAL.match(words(cell)) for cell in row):
            return False
        if any(map(_is_damaged_number, values)):
            return True
        if is_number(values[0]):
            return sum(map(bool, row)) >= min(fewest, 2)
        if len(values) > 1 and not any(map(is_number, values)):
            return False
        return any(values) and all(is_number(cell) or is_missing(cell) for cell in values)

    return is_dated_data if dates else is_undated_data


def _is_damaged_number(cell: str) -> bool:
    """Such a row must be refused, not skipped as a title."""
    return not is_number(cell) and bool(
        re.fullmatch(r"(?i)[-+]?inf(inity)?|\D{0,8}\d+[.,]\d+\D{0,3}", cell)
    )


def too_many_fields(line: int) -> InputError:
    return InputError(
        f"Line {line} has more fields than the header or the other lines: "
        "a number that holds the separator needs quotation marks."
    )


def _check_width(
    body: pd.DataFrame, header: Row, labels: list[tuple[str, ...]]
) -> list[tuple[str, ...]]:
    """Cells beyond the header mean a split number, or row names that have no heading."""
    width = max(k + 1 for k, own in enumerate(labels) if any(own))
    beyond = [filled(body.iloc[:, k]) for k in range(width, body.shape[1])]
    if not any(used.any() for used in beyond):
        return labels
    firsts = [cell.strip() for cell in body.iloc[:SAMPLE, 0]]
    counted = firsts == [str(k + 1) for k in range(len(firsts))]
    row_names = counted or (is_date(firsts[0]) and header[0] and not DATE.search(words(header[0])))
    if row_names and beyond[0].all() and not any(used.any() for used in beyond[1:]):
        return [(), *labels[:-1]]
    for k, used in enumerate(beyond, width):
        _refuse_numbers(body.iloc[:, k][used])
    return labels


def _refuse_stray_fields(body: pd.DataFrame) -> None:
    for k in range(2, body.shape[1]):
        used = filled(body.iloc[:, k])
        if used.mean() < 0.5:
            _refuse_numbers(body.iloc[:, k][used])


def _refuse_numbers(stray: pd.Series) -> None:
    for line, cell in stray.iloc[:SAMPLE].items():
        if is_number(cell):
            raise too_many_fields(line)
