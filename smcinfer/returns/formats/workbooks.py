"""Tables from Excel and OpenDocument workbooks."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.formats.sheet_sizes import Size, sheet_sizes
from smcinfer.returns.layout.body import find_table
from smcinfer.returns.layout.sections import find_tables
from smcinfer.returns.options import SeveralPartsError
from smcinfer.returns.table import TEXT, Table


def workbook_tables(content: bytes, name: str, sheet: str | None) -> list[Table]:
    """Only the sheets that are needed are measured and loaded."""
    with _opening(name):
        sizes = sheet_sizes(content, name)
    titles = [
        title for title in sizes if sheet is None or title.casefold() == str(sheet).casefold()
    ]
    if sheet is not None and not titles:
        raise InputError(
            f"There is no sheet {sheet!r}: choose one of {', '.join(sizes)} with --sheet."
        )
    if len(titles) == 1:
        return _tables(_grid(content, name, titles[0], sizes[titles[0]]), titles[0])
    found, unread = {}, {}
    for title in titles:
        try:
            grid = _grid(content, name, title, sizes[title])
        except InputError as error:
            unread[title] = error
            continue
        try:
            found[title] = _tables(grid, title)
        except InputError:  # a sheet of notes
            continue
    # A sheet of notes may hold a number or two.
    large = {title: tables for title, tables in found.items() if max(map(len, tables)) > 2}
    if unread and not large:
        raise next(iter(unread.values()))
    found = large or found
    if len(found) != 1:
        cause = "Several sheets hold" if found else "No sheet plainly holds"
        message = f"{cause} data: choose one of {', '.join(found or sizes)} with --sheet."
        raise SeveralPartsError(message, "sheet", list(found), [t for t in sizes if t not in found])
    ((title, tables),) = found.items()
    note = f"from the sheet {title!r}, as {', '.join(map(repr, unread))} cannot be loaded"
    return [replace(table, note=note) for table in tables] if unread else tables


@contextmanager
def _opening(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception:  # The readers have no one type for a damaged file.
        raise InputError(
            f"{name} cannot be opened as a workbook or an archive: it is damaged, "
            "or has a password."
        ) from None


def _grid(content: bytes, name: str, title: str, measure: Callable[[], Size]) -> pd.DataFrame:
    with _opening(name):
        measure().require_loadable(f"The sheet {title!r}", len(content))
        cells = pd.read_excel(
            io.BytesIO(content),
            title,
            header=None,
            dtype=object,
            na_filter=False,
            engine="calamine",
        )
    texts = {k: list(map(str, column.where(column.notna(), ""))) for k, column in cells.items()}
    return pd.DataFrame(texts, pd.RangeIndex(1, len(cells) + 1, name="Row"), dtype=TEXT)


def _tables(grid: pd.DataFrame, title: str) -> list[Table]:
    return find_tables(grid, partial(find_table, name=f"The sheet {title!r}"))
