"""Tables whose rows are things and not times, such as a fund's holdings on one day."""

import re

import pandas as pd

from smcinfer.returns.cells.vocabulary import OTHER_DATE, is_missing, month_number, words
from smcinfer.returns.layout.columns import holds_numbers
from smcinfer.returns.layout.long import is_identifier
from smcinfer.returns.table import Column

_MOSTLY = 0.8
_CATEGORIES = 7  # so few names may only sort the rows, as weekdays or signals do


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
    shares = {column: _share_named(column) for column in columns}
    # With no dates at all, less evidence will do, and the names may stand in several columns.
    if max(shares.values(), default=0) <= _MOSTLY and (day or sum(shares.values()) <= 0.5):
        return ""
    names = max(shares, key=shares.__getitem__)
    examples = ", ".join([text[:30] for text in names.sample() if not is_missing(text)][:3])
    return (
        f"The table holds no series: each row has another {names.name!r} ({examples}), so it "
        "lists things and not times. Give a history of prices, or if these rows are successive "
        f"times after all, add --date-column {option}"
    )


def _share_named(column: Column) -> float:
    """The share of the rows to which it gives a new name.

    A database's id is no name, and nor is a label of a period, such as "week 3" or "March".
    """
    if len(column.cells) < 3 or words(column.label).rpartition(" ")[2] == "id":
        return 0.0
    sample = column.sample()
    names = [text for text in sample if not is_missing(text)]
    if not is_identifier(column):
        if holds_numbers(column):
            return 0.0
        names = [words(re.sub(r"\d", "", text)) for text in names]
        names = [name for name in names if month_number(name) is None]
    if (count := len(set(names))) <= _CATEGORIES and count <= _MOSTLY * len(sample):
        return 0.0
    return min(count / len(sample), column.cells.nunique() / len(column.cells))
