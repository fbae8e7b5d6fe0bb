"""Attributes of which each thread has its own, for buffers that threads must not share."""

from threading import get_ident
from typing import Any


class PerThread:
    """It stands in for `threading.local`, except that a thread may inherit from one that has ended.

    Early releases of Python 3.11 deadlock if they collect one of those while listing the threads'
    frames, as a Dask worker's profiler does a hundred times a second.
    """

    def __init__(self) -> None:
        vars(self)["values"] = {}

    def __getattr__(self, name: str) -> Any:
        try:
            return vars(self)["values"][get_ident(), name]
        except KeyError:
            raise AttributeError(name) from None

    def __setattr__(self, name: str, value: Any) -> None:
        self.values[get_ident(), name] = value
