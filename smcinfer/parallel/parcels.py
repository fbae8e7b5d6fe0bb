"""Sending a user's model to another process, which may not have the user's files."""

import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import lru_cache
from types import ModuleType
from typing import Any

import cloudpickle

from smcinfer.errors import InputError
from smcinfer.version import __version__

_packing = threading.Lock()  # cloudpickle's list of modules to copy is global


class Parcel:
    """A value as bytes that plain pickle can carry, lambdas and local modules included."""

    def __init__(self, content: Any) -> None:
        self._version, self._bytes = __version__, _packed(content)

    def open(self) -> Any:
        return pickle.loads(self._bytes)

    def kept(self) -> Any:
        """On a worker: this thread's own copy, so that a model is not set up for every task."""
        if self._version != __version__:
            raise InputError(
                f"A worker has smcinfer {__version__} and the client {self._version}: "
                "install the same version on both."
            )
        return _kept(self, threading.get_ident())

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Parcel) and vars(self) == vars(other)


@lru_cache(maxsize=128)
def _kept(parcel: Parcel, thread: int) -> Any:
    return parcel.open()


def _packed(content: Any) -> bytes:
    with _packing:
        # A local module that cannot be copied may still be importable over there.
        with suppress(Exception), ExitStack() as registered:
            already = cloudpickle.list_registry_pickle_by_value()
            for module in _local_modules():
                if module.__name__ not in already:
                    cloudpickle.register_pickle_by_value(module)
                    registered.callback(cloudpickle.unregister_pickle_by_value, module)
            return bytes(cloudpickle.dumps(content))
        try:
            return bytes(cloudpickle.dumps(content))
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"The model cannot be sent to other processes: {error}.") from error


def _local_modules() -> Iterator[ModuleType]:
    """The top-level modules and packages that were not installed, such as a user's `models.py`."""
    installed = (sysconfig.get_path("stdlib"), site.getusersitepackages(), *site.getsitepackages())
    for name, module in list(sys.modules.items()):
        if "." in name or name in ("smcinfer", "__main__") or type(module) is not ModuleType:
            continue
        file = vars(module).get("__file__") or ""
        local = file.endswith(".py") and not file.startswith(installed)
        if local and module.__name__ == name and "site-packages" not in file:
            yield module
