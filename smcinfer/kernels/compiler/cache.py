"""Compiled code on disk, keyed so that stale code is never loaded.

Numba's own cache misses on closures and does not notice edits in another file. Ours is keyed
by the toolchain, the CPU, the function's full name and the code of all that it calls.
"""

import functools
import hashlib
import logging
import os
import pickle
import sys
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numba.cpython.hashing  # it defines symbols that cached code may need
import numpy as np
import platformdirs
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from smcinfer.kernels.compiler.entries import holds_entry, own_folder, read_entry, write_entry
from smcinfer.kernels.compiler.fingerprint import field_names, fingerprint

_log = logging.getLogger("smcinfer")


def cache_directory() -> Path:
    return Path(os.environ.get("SMCINFER_CACHE_DIR") or platformdirs.user_cache_dir("smcinfer"))


@functools.cache
def _toolchain_digest() -> str:
    """Covers the two modules that shape all compiled code without being called by any of it."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    digest = hashlib.sha256(repr(versions).encode())
    for name in ("jit.py", "linking.py"):
        digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.hexdigest()[:16]


def _folder() -> Path:
    return own_folder(cache_directory() / _toolchain_digest())


def is_first_run() -> bool:
    """Whether nothing has yet been compiled and kept with this toolchain."""
    return not os.path.isdir(_folder())  # noqa: PTH112, as it raises nothing for a closed folder


@functools.cache
def _announce_compilation() -> None:
    _log.warning("Compiling for this machine; this takes a few seconds and is kept for next time.")


class DiskCache(NullCache):
    """One file per compiled signature, replaced atomically so that processes can share them."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @functools.cached_property
    def _identity(self) -> tuple[str, ...]:
        """It is found at the first call, by when the functions that this one calls all exist."""
        function = self._dispatcher.py_func
        return function.__module__, function.__qualname__, fingerprint(self._dispatcher)

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = repr((self._identity, str(signature), field_names(signature), codegen.magic_tuple()))
        name = hashlib.sha256(key.encode()).hexdigest()[:32]
        return _folder() / name

    def holds(self, signature: Any, context: Any) -> bool:
        return holds_entry(self._path(signature, context.codegen()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        stored = read_entry(self._path(signature, context.codegen()))
        checksum, payload = stored[:32], stored[32:]
        if hashlib.sha256(payload).digest() != checksum:
            _announce_compilation()
            return None
        # Numba's own cache sets up all its typing here, which is slow and only compiling needs.
        rtsys.initialize(context)
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # holds addresses of this process
            return
        path = self._path(signature, compiled.codegen)
        payload = serialize.dumps(compiled._reduce())
        write_entry(path, hashlib.sha256(payload).digest() + payload)
