"""Which of a table's columns are series and not details of one, and what each series is called."""

import re
from itertools import pairwise

from smcinfer.returns.cells import vocabulary
from smcinfer.returns.cells.vocabulary import is_field, without_field, words
from smcinfer.returns.layout.columns import best_named, holds_numbers
from smcinfer.returns.table import Column

_LENGTH = re.compile(r"\d+( ?(d|days?)\b)?")


def series_columns(candidates: list[Column], kind: str | None) -> list[Column]:
    """Each series once: where there are bars, the best-named close and not its open or volume."""
    columns = [column for column in candidates if holds_numbers(column)]
    best = set(best_named(columns, kind))
    if _are_records(columns, best):
        owners = {without_field(column.label) for column in best}
        return [c for c in columns if c in best or _is_close_of_another(c, owners)]
    # Among many tickers, NAV and LOW are two more.
    fields = [column for column in columns if is_field(column.label)]
    if best & set(fields) and 10 * len(fields) > len(columns):
        columns = [column for column in columns if column in best or column not in fields]
    if kind in ("returns", "gross-returns"):  # then AAPL is the detail, and "AAPL return" is not
        owned = {" ".join(vocabulary.RETURN.sub("", words(c.label)).split()) for c in best} - {""}
        columns = [column for column in columns if words(column.label) not in owned]
    names = {words(column.label) for column in columns}
    return [column for column in columns if not _is_derived(column, names)] or columns


def _are_records(columns: list[Column], best: set[Column]) -> bool:
    """Whether each close comes with details of itself, whatever those are called.

    In a long table it does. In a wide one, an open, a high or a volume stands next to it.
    """
    if any(column.rows is not None and is_field(column.label) for column in best):
        return True
    for pair in pairwise(columns):
        if (pair[0] in best) != (pair[1] in best):
            one, other = (without_field(column.label) for column in pair)
            if one is not None and one == other:
                return True
    return False


def _is_close_of_another(column: Column, owners: set[str | None]) -> bool:
    """Such as "VIX Close", beside the bars of a share."""
    name = words(column.label)
    if column.rows is not None or vocabulary.OTHER.search(name):
        return False
    return bool(vocabulary.CLOSE.search(name)) and without_field(column.label) not in owners


def _is_derived(column: Column, names: set[str]) -> bool:
    """Such as "Volume", "MA 20", or "AAPL return" beside "AAPL"."""
    name = words(column.label)
    bare = " ".join(_LENGTH.sub(" ", name).split())
    if vocabulary.QUANTITY.fullmatch(name) or (
        bare != name and vocabulary.INDICATOR.fullmatch(bare)
    ):
        return True
    parts = name.split()
    for cut in range(1, len(parts)):
        head, tail = " ".join(parts[:cut]), " ".join(parts[cut:])
        if (head in names and _is_detail(tail)) or (tail in names and _is_detail(head)):
            return True
    return False


def _is_detail(name: str) -> bool:
    bare = " ".join(_LENGTH.sub(" ", name).split())
    details = (vocabulary.INDICATOR, vocabulary.QUANTITY)
    return is_field(bare) or any(names.fullmatch(bare) for names in details)


def series_names(columns: list[Column]) -> list[str]:
    """Without the field that they share: AAPL for "Close AAPL", "AAPL.Close" or "close_AAPL"."""
    if len(columns) == 1:
        (only,) = columns
        return [only.labels[1] if is_field(only.label) and only.labels[1:] else only.name]
    shared = set.intersection(*(set(column.labels) for column in columns))
    names = [
        " ".join(label for label in column.labels if label not in shared)
        if column.name != column.label
        else column.name
        for column in columns
    ]
    cuts = [_field_and_rest(name) for name in names]
    if len({field for field, _ in cuts}) == 1:
        names = [rest for _, rest in cuts]
    distinct = all(names) and len(set(names)) == len(names)
    return names if distinct else [column.name for column in columns]


def _field_and_rest(name: str) -> tuple[str, str]:
    """The longest field at either end of a name, or none."""
    cuts = [("", name)]
    for gap in re.finditer(r"[ ._:(-]+", name):
        head, tail = name[: gap.start()], name[gap.end() :].removesuffix(")")
        cuts += [(field, rest) for field, rest in ((head, tail), (tail, head)) if is_field(field)]
    return max(cuts, key=lambda cut: len(cut[0]))
