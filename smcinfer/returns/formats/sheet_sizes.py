"""How large each sheet of a workbook is, found without loading it.

The reader makes a cell for every place from A1 to the farthest value, and copies a shared text into
each cell that uses it. It aborts the interpreter if that takes more memory than there is.
"""

import io
import re
import subprocess
import sys
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from xml.parsers import expat

from smcinfer.errors import InputError
from smcinfer.returns.formats.limits import MAX_CELLS, require_expansion, require_shape

_ALWAYS_LOADED, _LEAST_FILLED = 3_000_000, 0.05
_Start = Callable[[str, dict[str, str]], None]


@dataclass
class Size:
    rows: int = 0
    columns: int = 0
    filled: int = 0
    characters: int = 0

    def add(self, row: int, column: int, count: int = 1) -> None:
        self.rows, self.columns = max(self.rows, row), max(self.columns, column)
        self.filled += count

    def require_loadable(self, name: str, packed: int) -> None:
        cells = self.rows * self.columns
        if cells > _ALWAYS_LOADED and self.filled < _LEAST_FILLED * cells:
            raise InputError(
                f"{name} spans {self.rows:,} rows of {self.columns:,} columns, which is "
                f"{cells:,} cells, to hold {self.filled:,} values: delete the cells that lie far "
                "from the table, or save the table as CSV."
            )
        require_shape(self.rows, self.columns)
        require_expansion(name, packed, self.characters + 8 * self.filled)


def _parse(archive: zipfile.ZipFile, part: str, start: _Start, text: Any = None) -> None:
    """Tags and attributes lose their prefixes."""

    def begin(tag: str, attributes: dict[str, str]) -> None:
        if ":" in tag or tag == "sheet":
            tag = tag.rpartition(":")[2]
            attributes = {key.rpartition(":")[2]: value for key, value in attributes.items()}
        start(tag, attributes)

    def refuse(*_: object) -> None:
        raise ValueError("A workbook defines no entities.")

    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.CharacterDataHandler = begin, text
    parser.EntityDeclHandler = refuse
    names = {name.lower().replace("\\", "/"): name for name in archive.namelist()}
    with archive.open(names[part.lower()]) as stream:
        parser.ParseFile(stream)


def _elements(archive: zipfile.ZipFile, part: str, wanted: str) -> list[dict[str, str]]:
    found: list[dict[str, str]] = []
    _parse(archive, part, lambda tag, values: found.append(values) if tag == wanted else None)
    return found


def sheet_sizes(content: bytes, name: str) -> dict[str, Callable[[], Size]]:
    """For each sheet's title, the function that measures it."""
    if content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        require_expansion(name, len(content), sum(part.file_size for part in archive.filelist))
        parts = {part.lower() for part in archive.namelist()}
        if "xl/workbook.xml" in parts:
            return _excel_sizes(archive)
        if "content.xml" in parts:  # its reader loads every sheet, whichever is wanted
            sizes = _open_document_sizes(archive)
            for title, size in sizes.items():
                size.require_loadable(f"The sheet {title!r}", len(content))
            total = sum(size.rows * size.columns for size in sizes.values())
            require_shape(total, 1)
            return dict.fromkeys(sizes, Size)
    return dict.fromkeys(_titles_by_trial(content, name), Size)


def _excel_sizes(archive: zipfile.ZipFile) -> dict[str, Callable[[], Size]]:
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    targets = {link["Id"]: "xl/" + link["Target"].lstrip("/").removeprefix("xl/") for link in links}
    lengths: list[int] = []

    def count(text: str) -> None:
        if lengths:
            lengths[-1] += len(text)

    if "xl/sharedstrings.xml" in map(str.lower, archive.namelist()):
        _parse(
            archive, "xl/sharedStrings.xml", lambda t, _: lengths.extend([0] * (t == "si")), count
        )
    return {
        sheet["name"]: _ExcelSheet(archive, targets[sheet["id"]], lengths).measure
        for sheet in _elements(archive, "xl/workbook.xml", "sheet")
        if sheet.get("id") in targets and "chartsheets" not in targets[sheet["id"]]
    }


class _ExcelSheet:
    def __init__(self, archive: zipfile.ZipFile, part: str, shared_lengths: list[int]) -> None:
        self._archive, self._part, self._shared_lengths = archive, part, shared_lengths
        self._size, self._row, self._column = Size(), 0, 0
        self._is_shared = self._in_value = False
        self._columns: dict[str, int] = {}

    def measure(self) -> Size:
        _parse(self._archive, self._part, self._start, self._text)
        return self._size

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self._in_value = tag == "v"
        if tag == "c":
            self._is_shared, self._column = attributes.get("t") == "s", self._column + 1
            if place := attributes.get("r"):
                letters = place.rstrip("0123456789")
                if letters not in self._columns:
                    digits = enumerate(reversed(letters.upper()[:9]))
                    self._columns[letters] = sum((ord(c) - 64) * 26**k for k, c in digits)
                self._row, self._column = int(place[len(letters) :]), self._columns[letters]
        elif tag in ("v", "is"):
            self._size.add(self._row, self._column)
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 1)), 0

    def _text(self, text: str) -> None:
        if self._in_value and self._is_shared and text.strip():
            self._size.characters += self._shared_lengths[int(text)]


def _open_document_sizes(archive: zipfile.ZipFile) -> dict[str, Size]:
    """A row, a cell or a space may each say that it is repeated."""
    sizes: dict[str, Size] = {}
    size, row, column, rows, copies = Size(), 0, 0, 1, 1

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal size, row, column, rows, copies
        if tag == "table":
            size, row = sizes.setdefault(attributes.get("name", ""), Size()), 0
        elif tag == "table-row":
            rows = abs(int(attributes.get("number-rows-repeated", 1)))
            row, column = row + rows, 0
        elif tag in ("table-cell", "covered-table-cell"):
            columns = abs(int(attributes.get("number-columns-repeated", 1)))
            column, copies = column + columns, rows * columns
            if any("value" in key or key == "formula" for key in attributes):
                size.add(row, column, copies)
                size.characters += copies * len(attributes.get("string-value", ""))
        elif tag == "s":
            size.characters += copies * abs(int(attributes.get("c", 1)))

    def text(characters: str) -> None:
        size.characters += copies * len(characters.strip())

    _parse(archive, "content.xml", start, text)
    return sizes


_TRIAL = f"""
import io, sys
from python_calamine import CalamineWorkbook
try:
    import resource
    resource.setrlimit(resource.RLIMIT_DATA, (2**29, 2**29))
except (ImportError, ValueError, OSError):
    pass
book, cells = CalamineWorkbook.from_filelike(io.BytesIO(sys.stdin.buffer.read())), 0
for title in book.sheet_names:
    sheet = book.get_sheet_by_name(title)
    rows, columns = sheet.total_height, sheet.total_width
    cells += (rows + 1) * (columns + 1)
    if cells > {MAX_CELLS // 5}:
        sys.exit(f"memory allocation of {{32 * cells}} bytes")
    print(title.encode().hex())
"""


def _titles_by_trial(content: bytes, name: str) -> list[str]:
    """The binary formats are loaded once in a process of their own, which has little memory."""
    command = [sys.executable, "-P", "-c", _TRIAL]
    trial = subprocess.run(command, input=content, capture_output=True, check=False)
    if found := re.search(rb"memory allocation of (\d+) bytes", trial.stderr):
        raise InputError(
            f"{name} would expand to at least {int(found[1]) / 1e6:,.0f} MB: delete the cells that "
            "lie far from the table, or save the table as CSV."
        )
    if trial.returncode:
        raise ValueError("The workbook is damaged.")
    return [bytes.fromhex(line).decode() for line in trial.stdout.decode().split()]
