"""Finding the table in a grid of text, among titles, header rows and footers."""

import re
from collections.abc import Callable
from statistics import median_high

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number, to_number
from smcinfer.returns.cells.vocabulary import (
    DATE,
    LETTER_CODE,
    TOTAL,
    fold,
    is_missing,
    month_number,
    words,
)
from smcinfer.returns.layout.headers import Row, header_labels, known_names
from smcinfer.returns.table import SAMPLE, Table, filled, name_columns


def find_table(
    grid: pd.DataFrame, name: str, count_fields: Callable[[int], int] | None = None
) -> Table:
    """Only lines above and below the data are skipped: a bad line within is refused later.

    The grid has no blank rows. In a text file, `count_fields` says how many a line has.
    """
    head = text_rows(grid.iloc[:SAMPLE])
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
    first -= _is_data_after_all(head, first)
    tail = text_rows(grid.iloc[max(first, len(grid) - SAMPLE) :])
    footer = next((k for k, row in enumerate(reversed(tail)) if is_data(row)), 0)
    body = grid.iloc[first : len(grid) - footer]
    if body.empty:
        raise InputError(f"{name} holds no rows of data.")
    above = head[:first]
    main, labels = header_labels(above, grid.index[:first].tolist(), head[first])
    if main is not None and any(above[main]):
        lines = grid.index[[main, first]].tolist()
        complete = count_fields is None or len(set(map(count_fields, lines))) == 1
        if _has_row_names(body, above[main], labels, complete):
            labels, above = [(), *labels[:-1]], [["", *row[:-1]] for row in above]
    elif body.shape[1] > 1:
        _refuse_stray_fields(body)
    # A line that has numbers where the data do, or in its first cell, may be a damaged row.
    numbers = [k for k, cell in enumerate(head[first]) if is_number(cell)]
    numbered_above = sum(
        (main is not None and _could_hold_a_year(row[0])) or any(is_number(row[k]) for k in numbers)
        for row in above[0 if main is None else main + 1 :]
    )
    skipped = {"footer line(s)": footer, "line(s) with numbers above the data": numbered_above}
    title = "\n".join(" ".join(filter(None, row)) for row in above[: main or None][-2:])
    return Table(name_columns(body, labels, above), skipped, title=title if main != 0 else "")


def _is_data_after_all(head: list[Row], first: int) -> bool:
    """Whether the row above the first is data too, but for an empty date or a code."""
    if first < 2 or any(map(is_number, head[first - 2][1:])):
        return False
    if len(head[first]) == 1:
        return bool(LETTER_CODE.fullmatch(head[first - 1][0]) and known_names(head[first - 2]))
    alike = []
    for cell, below in zip(head[first - 1], head[first], strict=True):
        value, following = (to_number(text, ".") or to_number(text, ",") for text in (cell, below))
        if value and following:
            alike.append(0.8 < value / following < 1.25)
        elif cell and cell != below:
            return False
    return any(alike) and not all(cell for cell in head[first - 1])


def text_rows(grid: pd.DataFrame) -> list[Row]:
    return [[cell.strip() for cell in row] for row in grid.to_numpy().tolist()]


def without_blank_rows(grid: pd.DataFrame) -> pd.DataFrame:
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

    shapes = {_shape(cell) for k in dates for cell in columns[k]}
    lead = max(
        (median_high(map(_leading_words, filter(None, columns[k]))) for k in dates), default=0
    )

    def is_dated_data(row: Row) -> bool:
        # Of blocks side by side, the first may be the shortest.
        when = next((row[k] for k in dates if row[k] and not is_missing(row[k])), "")
        values = [row[k] for k in numbers]
        if not any(map(is_number, values)):  # so the date is all that speaks for it
            return is_date(when) and _shape(when) in shapes and not any(map(is_date, values))
        # A damaged date must be refused, not skipped as a title.
        damaged = _could_hold_a_year(when) and not TOTAL.search(words(when))
        return (damaged or is_date(when)) and _leading_words(when) <= lead

    def is_undated_data(row: Row) -> bool:
        values = [row[k] for k in numbers]
        named = [words(cell) for cell in row if cell]
        if any(map(TOTAL.match, named[:1])) or any(map(TOTAL.fullmatch, named)):
            return False
        if any(map(_is_damaged_number, values)):
            return True
        if is_number(values[0]) or (LETTER_CODE.fullmatch(values[0]) and _mostly_numbers(values)):
            return sum(map(bool, row)) >= min(fewest, 2)
        if len(values) > 1 and not any(map(is_number, values)):
            return False
        return any(values) and all(is_number(cell) or is_missing(cell) for cell in values)

    return is_dated_data if dates else is_undated_data


def _could_hold_a_year(text: str) -> bool:
    return sum(map(str.isdigit, text)) >= 4


def _shape(text: str) -> str:
    """Such as "a 9, 9" for March 15, 2021."""
    return re.sub(r"\d+", "9", re.sub(r"[^\W\d]+\.?", "a", text))


def _leading_words(text: str) -> int:
    """Those before its first digit, besides a month: a weekday in a date, or "As of" in a note."""
    lead = re.findall(r"[^\W\d_]{2,}", fold(re.split(r"\d", text, maxsplit=1)[0]))
    return sum(month_number(word) is None for word in lead)


def _mostly_numbers(cells: Row) -> bool:
    """With a fraction among them, which tells them from a heading such as T, 1, 2."""
    return 2 * sum(map(is_number, cells)) > len(cells) and any("." in c or "," in c for c in cells)


def _is_damaged_number(cell: str) -> bool:
    """Such a row must be refused, not skipped as a title."""
    return not is_number(cell) and bool(
        re.fullmatch(r"(?i)[-+]?inf(inity)?|\D{0,8}\d+[.,]\d+\D{0,3}", cell)
    )


def too_many_fields(line: int) -> InputError:
    return InputError(
        f"Line {line} has more fields than the header or the other lines: "
        "a number that holds the separator needs quotation marks, and every column a heading."
    )


def _has_row_names(
    body: pd.DataFrame, header: Row, labels: list[tuple[str, ...]], complete: bool
) -> bool:
    """Cells beyond the header mean row names that have no heading, or else a split number.

    If the header is `complete`, it has as many fields as the data, so its last ones may be blank.
    """
    width = max(k + 1 for k, own in enumerate(labels) if any(own))
    beyond = [filled(body.iloc[:, k]) for k in range(width, body.shape[1])]
    if not any(used.any() for used in beyond):
        return False
    firsts = [cell.strip() for cell in body.iloc[:SAMPLE, 0]]
    counted = firsts == [str(k + 1) for k in range(len(firsts))]
    row_names = counted or (is_date(firsts[0]) and header[0] and not DATE.search(words(header[0])))
    if row_names and beyond[0].all() and not any(used.any() for used in beyond[1:]):
        return True
    for k, used in enumerate(beyond, width):
        if not (complete and used.mean() > 0.9):
            _refuse_numbers(body.iloc[:, k][used])
    return False


def _refuse_stray_fields(body: pd.DataFrame) -> None:
    for k in range(2, body.shape[1]):
        used = filled(body.iloc[:, k])
        if used.mean() < 0.5:
            _refuse_numbers(body.iloc[:, k][used])


def _refuse_numbers(stray: pd.Series) -> None:
    for line, cell in stray.iloc[:SAMPLE].items():
        if is_number(cell):
            raise too_many_fields(line)
