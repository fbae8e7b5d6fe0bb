"""Tables whose index has a level that names each row's unit, such as its site."""

from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from smcinfer.errors import InputError

Table = TypeVar("Table", "pd.Series[Any]", pd.DataFrame)


def has_units(index: pd.Index, level: str) -> bool:
    return index.nlevels > 1 and level in index.names


def unit_labels(index: pd.Index, level: str) -> list[Hashable]:
    """In sorted order, which numbers the units whatever the order of the rows."""
    if not has_units(index, level):
        raise InputError(
            f"The model has units={level!r}, so the data's index needs that level and one for the "
            f"time, as table.set_index([{level!r}, 'time']) gives."
        )
    labels = index.get_level_values(level)
    if labels.hasnans:
        raise InputError(f"One of the rows has no {level}.")
    try:
        return sorted(labels.unique().tolist())
    except TypeError:
        raise InputError(f"The labels of {level} must be all text, or all numbers.") from None


def by_unit(table: Any, level: str) -> dict[Hashable, Any]:
    """Each unit's rows, indexed by time alone, in the order of `unit_labels`."""
    labels = unit_labels(table.index, level)
    numbers = pd.Index(labels).get_indexer(table.index.get_level_values(level))
    stops = np.cumsum(np.bincount(numbers))[:-1]
    rows, timed = np.split(np.argsort(numbers, kind="stable"), stops), table.droplevel(level)
    return {label: timed.iloc[own] for label, own in zip(labels, rows, strict=True)}


def rows_of(table: pd.DataFrame, level: str, label: Hashable) -> pd.DataFrame:
    """One unit's rows. A table that does not name the units serves them all."""
    if not has_units(table.index, level):
        return table
    return table[table.index.get_level_values(level) == label].droplevel(level)


def joined(parts: Mapping[Hashable, Any], level: str, like: pd.Index | None = None) -> Any:
    """The units' tables as one, with its levels and rows in the order of `like`, if it can be."""
    whole = pd.concat(parts, names=[level])
    if like is None:
        return whole
    order = list(range(1, like.nlevels))
    order.insert(like.names.index(level), 0)
    whole = whole.reorder_levels(order)
    matches = like.is_unique and whole.index.is_unique and like.isin(whole.index).all()
    return whole.reindex(like) if matches else whole


def require_last_series(past: pd.Index, following: pd.Index) -> None:
    """Where series lie end to end, refuse rows that go back to one which has already ended."""
    for old, new in zip(_levels(past), _levels(following), strict=False):
        stretches, earlier = 1 + (old[1:] != old[:-1]).sum(), new.isin(old) & (new != old[-1])
        if stretches == old.nunique() < len(old) and earlier.any():
            raise InputError(
                f"These rows are labelled {new[earlier][0]}, but the series lie end to end, so a "
                f"forecast would continue from the state of {old[-1]}. Give the model units=, "
                "which names that level of the index and forecasts each unit."
            )


def _levels(index: pd.Index) -> list[pd.Index]:
    """As text, which is how a saved file holds an index of several levels."""
    if index.nlevels == 1 and not (len(index) and str(index[0]).startswith("(")):
        return []
    parts = pd.Index([str(entry).strip("()") for entry in index]).str.split(", ", expand=True)
    return [parts.get_level_values(k) for k in range(parts.nlevels)]
