"""The cache's files: whose they are, and when they go. An entry is code, so only ours is read."""

import contextlib
import functools
import os
import re
import stat
import tempfile
import time
from pathlib import Path

_DAY = 86_400
MOST_IDLE_DAYS, MOST_BYTES = 60, 1_000_000_000
_FOLDER = re.compile(r"[0-9a-f]{16}(-\d+)?")
_ENTRY = re.compile(r"[0-9a-f]{32}|tmp\w{8}")


def _is_ours(status: os.stat_result) -> bool:
    """Windows has no such owners, and keeps each user's cache folder private."""
    return not hasattr(os, "geteuid") or status.st_uid == os.geteuid()


def own_folder(folder: Path) -> Path:
    """In a shared cache, a second user gets a folder beside the first's."""
    with contextlib.suppress(OSError):
        if not _is_ours(folder.stat()):
            return folder.with_name(f"{folder.name}-{os.geteuid()}")
    return folder


def _is_trusted(status: os.stat_result) -> bool:
    others_write = os.name == "posix" and status.st_mode & stat.S_IWOTH
    return stat.S_ISREG(status.st_mode) and _is_ours(status) and not others_write


def holds_entry(path: Path) -> bool:
    try:
        return _is_trusted(path.lstat())
    except OSError:
        return False


def read_entry(path: Path) -> bytes:
    """Nothing, if there is no entry or another user could have written it."""
    if not holds_entry(path):
        return b""
    try:
        with path.open("rb") as file:
            status = os.fstat(file.fileno())  # of what was opened, which may have been swapped
            content = file.read() if _is_trusted(status) else b""
    except OSError:
        return b""
    if time.time() - status.st_mtime > _DAY:
        with contextlib.suppress(OSError):
            os.utime(path)  # so that pruning sees it in use
    return content


def write_entry(path: Path, content: bytes) -> None:
    """Atomically. A full or read-only disk costs only a recompilation."""
    with contextlib.suppress(OSError):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        handle, partial = tempfile.mkstemp(dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
            Path(partial).replace(path)
        finally:
            Path(partial).unlink(missing_ok=True)
        _prune_once(path.parents[1])


def prune(cache: Path) -> None:
    """Delete entries that have long been idle, and the least recently used beyond the size limit.

    Only files named as entries are touched, since the folder may be one that the user chose.
    """
    entries = []
    folders = [folder for folder in cache.iterdir() if _FOLDER.fullmatch(folder.name)]
    for path in (path for folder in folders for path in folder.glob("*")):
        with contextlib.suppress(OSError):
            if _ENTRY.fullmatch(path.name) and _is_trusted(status := path.lstat()):
                entries.append((status.st_mtime, status.st_size, path))
    kept, oldest = 0, time.time() - MOST_IDLE_DAYS * _DAY
    for used, size, path in sorted(entries, reverse=True):
        kept += size
        if used < oldest or kept > MOST_BYTES:
            with contextlib.suppress(OSError):
                path.unlink()
                path.parent.rmdir()  # fails unless that was the last


_prune_once = functools.cache(prune)
