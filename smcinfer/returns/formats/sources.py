"""From a path, a stream or a pandas object to a table. Formats are told by content, not name."""

import re
import sys
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

from smcinfer.errors import InputError
from smcinfer.returns.formats import limits
from smcinfer.returns.formats.archives import ZIP, unpack
from smcinfer.returns.formats.decoding import decode
from smcinfer.returns.formats.delimited import text_tables
from smcinfer.returns.formats.frames import frame_table, stata_table
from smcinfer.returns.formats.parquet import parquet_table
from smcinfer.returns.formats.workbooks import workbook_tables
from smcinfer.returns.options import Options
from smcinfer.returns.table import Table

_WORKBOOK = (ZIP, b"\xd0\xcf\x11\xe0")
_STATA = re.compile(rb"<stata_dta>|[\x69-\x73][\x01\x02]\x01")
_COMPRESSED = re.compile(
    rb"(?s)\x1f\x8b|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[ \0]"
)
_OTHER_BINARY = {
    "an Arrow or Feather": (b"ARROW1", b"FEA1"),
    "an HDF5 or netCDF": (b"\x89HDF", b"CDF\x01", b"CDF\x02"),
    "a MATLAB": (b"MATLAB 5", b"MATLAB 7"),
    "a NumPy": (b"\x93NUMPY",),
    "a PDF": (b"%PDF-",),
    "a pickle": (b"\x80\x04\x95", b"\x80\x05\x95"),
    "an R": (b"RDX2\n", b"RDX3\n", b"X\n\0\0\0"),
    "a SAS": (b"\0" * 12 + b"\xc2\xea\x81\x60", b"HEADER RECORD*******"),
    "an SPSS": (b"$FL2", b"$FL3"),
    "an SQLite": (b"SQLite format 3",),
}
_OTHER_TEXT = {
    "a web page or XML": ("<!doctype", "<html", "<?xml", "<table"),
    "JSON": ('{"', "[{", "{\n", "[\n"),
}


class Content(NamedTuple):
    """A file that has been read, so that its parts can be loaded one after another."""

    name: str
    data: bytes | str


def is_file(source: Any) -> bool:
    return isinstance(source, str | PathLike | Content) or callable(getattr(source, "read", None))


def load_tables(source: Any, options: Options) -> tuple[list[Table], str | int | None]:
    """The tables in the source, and the one that the user wants, unless that chose a zip's file."""
    if not is_file(source):
        return [frame_table(source)], options.table
    name, content = content_of(source)
    if isinstance(content, str):
        content, options = content.encode(errors="replace"), replace(options, encoding="utf-8")
    try:
        name, content, chosen = unpack(content, name, options.table)
        return _tables(content, name, options), None if chosen else options.table
    except MemoryError:
        raise InputError(f"There is not enough memory to read {name}.") from None


def file_name(source: Any) -> str | None:
    """Without its folder, if the source is a path."""
    return Path(source).name if isinstance(source, str | PathLike) and source != "-" else None


def _tables(content: bytes, name: str, options: Options) -> list[Table]:
    if content.startswith(_WORKBOOK):
        return workbook_tables(content, name, options.sheet)
    if options.sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {name} is not one.")
    if content.startswith(b"PAR1"):
        return [parquet_table(content, name)]
    if _STATA.match(content):
        return [stata_table(content, name)]
    if _COMPRESSED.match(content):
        raise InputError(
            f"{name} is compressed, or archived, in a way that is not read: unpack it first."
        )
    for kind, marks in _OTHER_BINARY.items():
        if content.startswith(marks):
            raise InputError(
                f"{name} is {kind} file: save the data as CSV, or load them in Python and pass "
                "the table to smcinfer.read_returns."
            )
    text = decode(content, name, options.encoding)
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    for kind, openings in _OTHER_TEXT.items():
        if text[:200].lstrip().lower().startswith(openings):
            raise InputError(f"{name} holds {kind}, not a table: save the data as CSV.")
    return text_tables(text, name, options.mark)


def content_of(source: Any) -> Content:
    if isinstance(source, Content):
        return source
    is_path = isinstance(source, str | PathLike) and source != "-"
    name = str(source) if is_path else "The input"
    if name.startswith(("http://", "https://")):
        raise InputError(f"{name} is a web address: download the file first.")
    try:
        if is_path:
            path = Path(source).expanduser()
            limits.require_size(name, path.stat().st_size)
            with path.open("rb") as file:
                content = _read(file)
        else:
            content = _read(sys.stdin.buffer if source == "-" else source)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None
    limits.require_size(name, len(content))
    return Content(name, content)


def _read(stream: Any) -> Any:
    """In pieces, as asking for the most that is allowed would reserve that much memory."""
    pieces = [stream.read(2**24)]
    while pieces[-1] and sum(map(len, pieces)) <= limits.MAX_BYTES:
        pieces.append(stream.read(2**24))
    return pieces[0][:0].join(pieces)
