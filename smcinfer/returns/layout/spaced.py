"""Headings in text that is separated by spaces, where no empty cell can be written."""

import pandas as pd

from smcinfer.returns.cells.moments import is_date
from smcinfer.returns.cells.numbers import is_number
from smcinfer.returns.cells.vocabulary import DATE, words
from smcinfer.returns.layout.body import text_rows
from smcinfer.returns.table import SAMPLE, TEXT


def with_aligned_heading(grid: pd.DataFrame) -> pd.DataFrame:
    """A title's words name no columns, and a heading that is one short leaves out the dates'."""
    rows = [[cell for cell in row if cell] for row in text_rows(grid.iloc[:SAMPLE])]
    numeric = [len(row) > 1 and all(map(is_number, row[1:])) for row in rows]
    alike = (k for k in range(len(rows) - 1) if len(rows[k]) == len(rows[k + 1]))
    first = next((k for k in alike if numeric[k] and numeric[k + 1]), 0)
    if not first or len(rows[first]) - len(rows[first - 1]) not in (0, 1):
        return grid
    heading, when = rows[first - 1], rows[first][0]
    if any(map(is_number, heading)):
        return grid
    undated = len(heading) < len(rows[first]) and not DATE.search(words(heading[0]))
    indent = [""] * (undated and (is_date(when) or (when.isdigit() and len(when) >= 4)))
    above = [indent + row if len(row) == len(heading) else [" ".join(row)] for row in rows[:first]]
    padded = [row + [""] * (grid.shape[1] - len(row)) for row in above]
    top = pd.DataFrame(padded, grid.index[:first], grid.columns, dtype=TEXT)
    return pd.concat([top, grid.iloc[first:]])
