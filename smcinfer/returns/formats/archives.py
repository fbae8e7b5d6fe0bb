"""One table inside a zip, gzip, bzip2 or xz file. Its size is known before it is kept."""

import io
import zipfile
from importlib import import_module
from pathlib import PurePosixPath
from typing import IO

from smcinfer.errors import InputError
from smcinfer.returns.formats.limits import require_expansion
from smcinfer.returns.layout.names import listed
from smcinfer.returns.options import SeveralPartsError

ZIP = b"PK\x03\x04"
_STREAMS = {
    (b"\x1f\x8b",): "gzip",
    tuple(b"BZh%d1AY&SY" % level for level in range(1, 10)): "bz2",
    (b"\xfd7zXZ",): "lzma",
}
_WORKBOOK_PARTS = {"[content_types].xml", "content.xml", "xl/workbook.xml", "xl/workbook.bin"}
TABLE_SUFFIXES = (
    ".csv",
    ".tsv",
    ".txt",
    ".dat",
    ".prn",
    ".xlsx",
    ".xls",
    ".ods",
    ".parquet",
    ".dta",
)


def unpack(content: bytes, name: str, wanted: object) -> tuple[str, bytes, bool]:
    """The name and content of what is inside, and whether `wanted` chose it among several."""
    try:
        for marks, module in _STREAMS.items():
            if content.startswith(marks):
                with import_module(module).open(io.BytesIO(content)) as stream:
                    return name, _read(stream, name, len(content)), False
        if content.startswith(ZIP) and zipfile.is_zipfile(io.BytesIO(content)):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                if not _WORKBOOK_PARTS & {part.lower() for part in archive.namelist()}:
                    member, chosen = _member(archive, name, wanted)
                    require_expansion(name, len(content), member.file_size)
                    with archive.open(member) as stream:
                        inside = _read(stream, name, len(content))
                    return f"{member.filename} in {name}", inside, chosen
    except (InputError, MemoryError):
        raise
    except ImportError as error:  # Python can be built without some of these modules
        raise InputError(
            f"This Python lacks {error.name} to unpack {name}: unpack it first."
        ) from None
    except Exception:  # The formats have no one type for a damaged file.
        raise InputError(f"{name} is a damaged archive, or has a password.") from None
    return name, content, False


def _read(stream: IO[bytes], name: str, packed: int) -> bytes:
    """A stream's header may lie about its size, so it is counted piece by piece first."""
    size = 0
    while piece := stream.read(2**20):
        size += len(piece)
        require_expansion(name, packed, size)
    stream.seek(0)
    return stream.read(size)


def _member(archive: zipfile.ZipFile, name: str, wanted: object) -> tuple[zipfile.ZipInfo, bool]:
    paths = {part: PurePosixPath(part.filename.lower()) for part in archive.infolist()}
    files = [part for part, path in paths.items() if not part.is_dir() and path.name[:1] != "."]
    files = [
        part for part in files if not paths[part].stem.startswith(("readme", "licen"))
    ] or files
    files = [part for part in files if paths[part].suffix in TABLE_SUFFIXES] or files
    if not files:
        raise InputError(f"{name} is an empty archive.")
    text = str(wanted).lower()
    named = [f for f in files if text in (str(paths[f]), paths[f].name, paths[f].stem)]
    if len(files) > 1:
        named = named or [part for number, part in enumerate(files, 1) if text == str(number)]
    if wanted is not None and len(named) == 1:
        return named[0], True
    if len(files) > 1:
        names = [part.filename for part in files]
        message = f"{name} holds {len(files)} files: choose one of {listed(names)} with --table."
        raise SeveralPartsError(message, "table", names)
    return files[0], False
