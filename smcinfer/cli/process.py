"""What a command may do when the whole process is its own, to spend less time outside its work."""

import atexit
import gc
import logging
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import import_module
from typing import Any

from smcinfer.limits import usable_cores

_COLLECT_EVERY = 200_000  # new objects; the usual 700 adds a fifth to a short command
_MANY_MODULES = 50
_is_ours = threading.Event()


def take_over(arguments: Sequence[str]) -> None:
    _is_ours.set()
    # The commands' matrices are small, and the library's idle threads spin on the workers' cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_COLLECT_EVERY)
    gc.callbacks.append(_ImportsAreNoGarbage())
    atexit.register(gc.freeze)
    # As an exception, so that checkpoints are saved and partial files removed.
    with suppress(ValueError):  # which any thread but the main one gets
        signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if not any(word.startswith("--scheduler") for word in arguments):
        # Wherever Dask is installed, xarray imports it to ask whether an array is Dask's.
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


class _ImportsAreNoGarbage:
    """Spares the collector a search through objects that have mostly come from imports."""

    def __init__(self) -> None:
        self._modules = len(sys.modules)

    def __call__(self, phase: str, _: object) -> None:
        if phase == "start" and len(sys.modules) > self._modules + _MANY_MODULES:
            gc.freeze()
        self._modules = len(sys.modules)


def import_statistics() -> None:
    """Import `scipy.stats` without its rewriting of docstrings, which takes 40% of its time.

    SciPy's parser is not public. If anything goes wrong, the next import is an ordinary one.
    """
    if not _is_ours.is_set():
        return
    with suppress(Exception):
        parser = import_module("scipy._lib._docscrape").NumpyDocString
        parse = parser.__init__
        parser.__init__ = lambda self, _, *more, **named: parse(self, "", *more, **named)
        try:
            import_module("scipy.stats")
        finally:
            parser.__init__ = parse


@contextmanager
def aside(work: Callable[[], Any]) -> Iterator[Callable[[], Any]]:
    """Do the work in a copy of this process, on another core. Yields a function that awaits it.

    That gives None if no copy can safely be made, or if the work failed or warned there. The
    caller then does the work itself, and so meets any error or warning in the usual way.
    """
    child = None
    is_safe = _is_ours.is_set() and sys.platform == "linux" and threading.active_count() == 1
    if is_safe and usable_cores() > 1:
        with suppress(OSError):
            child = _forked(work)
    if child is None:
        yield lambda: None
        return
    number, reading = child
    with os.fdopen(reading, "rb") as pipe:

        def outcome() -> Any:
            with suppress(EOFError, pickle.UnpicklingError):
                return pickle.load(pipe)

        try:
            yield outcome
        finally:
            with suppress(OSError):
                os.kill(number, signal.SIGKILL)
                os.waitpid(number, 0)


def _forked(work: Callable[[], Any]) -> tuple[int, int]:
    """The copy's process number, and the pipe from which its result is read."""
    reading, writing = os.pipe()
    with os.fdopen(writing, "wb") as pipe, warnings.catch_warnings(record=True) as raised:
        if number := os.fork():
            return number, reading
        try:
            os.close(reading)
            logging.disable()
            result = work()
            pickle.dump(None if raised else result, pipe)
            pipe.flush()
        finally:
            os._exit(0)  # nothing that the original has begun may be finished twice
