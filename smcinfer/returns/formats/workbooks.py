"""Tables from Excel and OpenDocument workbooks."""

import io
import zipfile
from contextlib import suppress

import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.formats.limits import require_size
from smcinfer.returns.layout.body import find_table
from smcinfer.returns.table import TEXT, Table


def workbook_table(content: bytes, name: str, sheet: str | None) -> Table:
    sheets = _sheets(content, name)
    if sheet is not None:
        for title, cells in sheets.items():
            if title.casefold() == str(sheet).casefold():
                return _sheet_table(cells, f"The sheet {title!r}")
        raise InputError(f"There is no sheet {sheet!r}: choose one of {', '.join(sheets)}.")
    tables = {}
    for title, cells in sheets.items():
        with suppress(*([InputError] if len(sheets) > 1 else [])):
            tables[title] = _sheet_table(cells, name)
    # A sheet of notes may hold a number or two.
    tables = {t: table for t, table in tables.items() if len(table.columns[0].cells) > 2} or tables
    if len(tables) != 1:
        cause = "Several sheets hold" if tables else "No sheet plainly holds"
        raise InputError(f"{cause} data: choose one of {', '.join(tables or sheets)} with --sheet.")
    return tables.popitem()[1]


def _sheets(content: bytes, name: str) -> dict[str, pd.DataFrame]:
    try:
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                require_size(f"Unpacked, {name}", sum(part.file_size for part in archive.filelist))
        return pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="calamine"
        )
    except InputError:
        raise
    except Exception:  # The readers have no one type for a damaged file.
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, has a password, "
            "or is an archive that needs unpacking."
        ) from None


def _sheet_table(cells: pd.DataFrame, name: str) -> Table:
    texts = [["" if pd.isna(cell) else str(cell) for cell in row] for row in cells.to_numpy()]
    grid = pd.DataFrame(texts, pd.RangeIndex(1, len(texts) + 1, name="Row"), dtype=TEXT)
    return find_table(grid, name, point_is_decimal=True)
