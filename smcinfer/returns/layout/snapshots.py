"""Tables whose rows are things and not times, such as a fund's holdings on one day."""

import re

import pandas as pd

from smcinfer.returns.cells.vocabulary import OTHER_DATE, is_missing, month_number, words
from smcinfer.returns.layout.columns import holds_numbers
from smcinfer.returns.layout.long import is_identifier
from smcinfer.returns.table import Column

_MOSTLY = 0.8


def snapshot_fault(
    columns: list[Column], day: Column | None, dates: pd.DatetimeIndex | None
) -> str:
    """Empty, unless each row has a name of its own and no dates show the rows to be times."""
    option = "none"
    if day is not None and dates is not None:
        known = dates.dropna()
        in_order = known.is_monotonic_increasing or known.is_monotonic_decreasing
        distinct = known.is_unique or known.nunique() > _MOSTLY * len(known)
        if distinct and in_order and not OTHER_DATE.search(words(day.label)):
            return ""
        option = str(day.position + 1) if distinct else option
    names = next(filter(_names_each_row, columns), None)
    if names is None:
        return ""
    examples = ", ".join(str(cell).strip()[:30] for cell in names.cells.iloc[:3].tolist())
    return (
        f"The table holds no series: each row has another {names.name!r} ({examples}), so it "
        "lists things and not times. Give a history of prices, or if these rows are successive "
        f"times after all, add --date-column {option}"
    )


def _names_each_row(column: Column) -> bool:
    """A database's id does not, and nor do labels of periods, such as "week 3" or "March"."""
    if len(column.cells) < 3 or words(column.label).rpartition(" ")[2] == "id":
        return False
    sample = column.sample()
    names = [text for text in sample if not is_missing(text)]
    if not is_identifier(column):
        if holds_numbers(column):
            return False
        names = [words(re.sub(r"\d", "", text)) for text in names]
        names = [name for name in names if month_number(name) is None]
    if len(set(names)) <= _MOSTLY * len(sample):
        return False
    return bool(column.cells.nunique() > _MOSTLY * len(column.cells))
