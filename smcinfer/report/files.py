"""Writing files so that a failure loses nothing."""

import hashlib
import io
import math
import os
import re
import secrets
import stat
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import quote

from smcinfer.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Windows keeps these for devices, whatever suffix follows; elsewhere a leading dot hides a file.
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d|) *(\..*)?", re.IGNORECASE)
_LONGEST_NAME = 120
_ABANDONED_AFTER = 600.0  # seconds, far longer than any file takes to write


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
    """A temporary path that takes the place of `path`, with its permissions, once it is written."""
    require_writable_folder(path.parent)
    partial = path.with_name(f"{_partial_stem(path)}{secrets.token_hex(4)}{path.suffix[:10]}")
    try:
        _remove_partials(path, _ABANDONED_AFTER)
        former = path.stat() if path.is_file() else None
        partial.touch(0o666 if former is None else 0o600, exist_ok=False)
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        if former is not None:
            _take_access(partial, former)
        partial.replace(path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None
    finally:
        partial.unlink(missing_ok=True)


def linked_file(path: Path) -> Path:
    """The file that a symbolic link stands for, so that replacing it leaves the link in place."""
    if not os.path.islink(path):  # noqa: PTH114, as it raises nothing for a name too long
        return path
    target = Path(os.path.realpath(path))
    return target if target.is_file() or not os.path.lexists(target) else path


@contextmanager
def locked(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """One process at a time is within this context. The system frees the lock if that one dies."""
    from filelock import FileLock, Timeout

    path = linked_file(path)
    lock = FileLock(path.with_name(f"{path.name[:_LONGEST_NAME]}.lock"))
    try:
        lock.acquire(blocking=False)
    except Timeout:
        waiting()
        lock.acquire()
    try:
        _remove_partials(path, -math.inf)
        yield
    finally:
        lock.release()


def is_scratch(path: Path) -> bool:
    """A partial file of this release or an earlier one, or the shadow that macOS gives a file."""
    return re.match(r"\.(partial-|_|[0-9a-f]{8}\.)", path.name) is not None


def _partial_stem(path: Path) -> str:
    return f".partial-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _remove_partials(path: Path, least_age: float) -> None:
    """Those that a killed process has left."""
    for partial in path.parent.glob(f"{_partial_stem(path)}*"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > least_age:
                partial.unlink()


def _take_access(path: Path, former: os.stat_result) -> None:
    """The group and the owner too, as far as this user and this file system allow."""
    for owners in ((-1, former.st_gid), (former.st_uid, -1)):
        with suppress(OSError, AttributeError):
            os.chown(path, *owners)
    with suppress(OSError):
        path.chmod(stat.S_IMODE(former.st_mode))


def png_of(figure: "Figure") -> bytes:
    """The figure as the content of a file. It is then closed."""
    import matplotlib.pyplot as plt

    content = io.BytesIO()
    try:
        figure.savefig(content, format="png", dpi=110)
    finally:
        plt.close(figure)
    return content.getvalue()
