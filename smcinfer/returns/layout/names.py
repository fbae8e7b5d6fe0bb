"""Finding columns by what the user calls them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import permutations

from smcinfer.returns.cells.vocabulary import is_field, words
from smcinfer.returns.table import Column

_MOST_LISTED = 50


def called(columns: list[Column], wanted: object) -> list[Column]:
    """By name, by a heading or ticker, by position from 1, or by any other cell above the data."""
    parts = [str(part).strip() for part in (wanted if isinstance(wanted, tuple) else [wanted])]
    text = " ".join(parts)
    plain = words(text)
    tests: list[Callable[[Column], bool]] = [
        lambda column: column.name == text,
        lambda column: bool(plain) and words(column.name) == plain,
        lambda column: text in column.labels,
        lambda column: bool(plain) and plain in map(words, column.labels),
        lambda column: _is_reordered(column, plain, len(parts) > 1),
        lambda column: text in (str(column.position + 1), f"column {column.position + 1}"),
    ]
    for test in tests:
        if found := list(filter(test, columns)):
            return found
    found = [column for column in columns if text in column.aliases] or [
        column for column in columns if plain and plain in map(words, column.aliases)
    ]
    # A column goes by the name that it was asked for, unless its own says which field it is.
    return [column if is_field(column.label) else replace(column, name=text) for column in found]


def _is_reordered(column: Column, plain: str, any_order: bool) -> bool:
    """A field and a ticker may come either way round. USD/EUR, though, is not EUR/USD."""
    if len(column.labels) == 1:
        return is_field(column.label) and sorted(words(column.name).split()) == sorted(
            plain.split()
        )
    labels = column.labels[:4]
    if not (any_order or column.rows is not None or any(map(is_field, labels))):
        return False
    choices = (each for count in range(2, len(labels) + 1) for each in permutations(labels, count))
    return any(words(" ".join(choice)) == plain for choice in choices)


def listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_LISTED} more" if len(names) > _MOST_LISTED else ""
    return ", ".join(names[:_MOST_LISTED]) + more
