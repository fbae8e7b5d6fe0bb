"""Writing files so that a failure loses nothing."""

import hashlib
import io
import os
import re
import secrets
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from smcinfer.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Windows keeps these for devices, whatever suffix follows.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?", re.IGNORECASE)
_LONGEST_NAME = 120


def require_writable_folder(folder: Path) -> None:
    """Create the folder if need be, and prove that a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write in the folder {folder}: {cause}.") from None


def require_writable_file(path: Path) -> None:
    """Prove, before the work that fills it, that `replacing` could put a file there."""
    require_writable_folder(path.parent)
    try:
        if path.is_dir():
            raise InputError(f"Cannot write {path}: a folder has that name.")
        if not os.path.lexists(path):
            with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as trial:
                Path(trial, path.name).touch()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot write {path}: {getattr(error, 'strerror', error)}.") from None


def file_paths(folder: Path, names: Iterable[Hashable], suffix: str) -> dict[Hashable, Path]:
    """A file for each name, which any system accepts and no other name shares.

    A name that is too long, reserved, or like another but for its case is given a digest.
    """
    stems = {name: quote(str(name), safe=" ", errors="replace") for name in names}
    uses = Counter(stem.casefold() for stem in stems.values())
    present = {path.name for path in folder.glob(f"*{suffix}")}
    paths = {}
    for name, stem in stems.items():
        portable = len(stem) <= _LONGEST_NAME and not _RESERVED.fullmatch(stem)
        if uses[stem.casefold()] > 1 or not (portable or stem + suffix in present):
            digest = hashlib.sha256(ascii(name).encode()).hexdigest()[:12]
            stem = f"{stem[:60].replace('.', '_')}-{digest}"
        paths[name] = folder / (stem + suffix)
    return paths


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary path that takes the place of `path` once it is written in full."""
    require_writable_folder(path.parent)
    partial = path.with_name(f".{secrets.token_hex(4)}{path.suffix[:10]}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)


def png_of(figure: "Figure") -> bytes:
    """The figure as the content of a file. It is then closed."""
    import matplotlib.pyplot as plt

    content = io.BytesIO()
    try:
        figure.savefig(content, format="png", dpi=110)
    finally:
        plt.close(figure)
    return content.getvalue()
