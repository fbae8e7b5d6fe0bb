"""From a path, a stream or a pandas object to a table. Formats are told by content, not name."""

import sys
from os import PathLike
from pathlib import Path
from typing import Any

from smcinfer.errors import InputError
from smcinfer.returns.formats import limits
from smcinfer.returns.formats.decoding import decode
from smcinfer.returns.formats.delimited import text_table
from smcinfer.returns.formats.frames import frame_table, parquet_table
from smcinfer.returns.formats.workbooks import workbook_table
from smcinfer.returns.table import Table

_WORKBOOK = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_COMPRESSED = (b"\x1f\x8b", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
_OTHER_TEXT = {
    "a web page or XML": ("<!doctype", "<html", "<?xml", "<table"),
    "JSON": ('{"', "[{", "{\n", "[\n"),
}


def load_table(source: Any, decimal: str | None, sheet: str | None, encoding: str | None) -> Table:
    if not isinstance(source, str | PathLike) and not callable(getattr(source, "read", None)):
        return frame_table(source)
    name, content = _content(source)
    if isinstance(content, str):
        content, encoding = content.encode(errors="replace"), "utf-8"
    if content.startswith(_WORKBOOK):
        return workbook_table(content, name, sheet)
    if sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {name} is not one.")
    if content.startswith(b"PAR1"):
        return parquet_table(content, name)
    if content.startswith(_COMPRESSED):
        raise InputError(f"{name} is compressed: unpack it first.")
    text = decode(content, name, encoding)
    if not text or text.isspace():
        raise InputError(f"{name} is empty.")
    for kind, openings in _OTHER_TEXT.items():
        if text[:200].lstrip().lower().startswith(openings):
            raise InputError(f"{name} holds {kind}, not a table: save the data as CSV.")
    return text_table(text, name, decimal)


def _content(source: Any) -> tuple[str, bytes | str]:
    is_path = isinstance(source, str | PathLike) and source != "-"
    name = str(source) if is_path else "The input"
    if name.startswith(("http://", "https://")):
        raise InputError(f"{name} is a web address: download the file first.")
    try:
        if is_path:
            path = Path(source).expanduser()
            limits.require_size(name, path.stat().st_size)
            with path.open("rb") as file:
                content = file.read(limits.MAX_BYTES + 1)
        else:
            content = (sys.stdin.buffer if source == "-" else source).read(limits.MAX_BYTES + 1)
    except InputError:
        raise
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"Cannot read {name}: {getattr(error, 'strerror', error)}.") from None
    limits.require_size(name, len(content))
    return name, content
