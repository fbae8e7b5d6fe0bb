"""Calling a block function by its address, so that a filter is compiled once for all models.

A block function takes (constants, t, observations, x, extra, out, n): pointers to float64 but
for the integers t and n. It follows Numba's own calling convention, so that its exceptions
pass through the filter, and it returns whether it succeeded.
"""

import ctypes
import threading
from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from smcinfer.kernels.compiler.cache import DiskCache
from smcinfer.kernels.compiler.jit import Floats, inline

_POINTER = types.CPointer(types.float64)
_ARGUMENTS = (_POINTER, types.intp, _POINTER, _POINTER, _POINTER, _POINTER, types.intp)
_ADDRESS, _INTEGER = ctypes.c_void_p, ctypes.c_ssize_t
_CALLBACK = ctypes.CFUNCTYPE(
    ctypes.c_int, ctypes.POINTER(ctypes.c_bool), _ADDRESS,
    _ADDRESS, _INTEGER, _ADDRESS, _ADDRESS, _ADDRESS, _ADDRESS, _INTEGER,
)  # fmt: skip
_failure = threading.local()


class CallbackError(Exception):
    """Leaves compiled code after a Python callback has raised."""

    @property
    def original(self) -> BaseException:
        return _failure.error  # type: ignore[no-any-return]


class BlockFunction:
    """An address, and whatever must stay alive for it to be valid."""

    def __init__(self, address: int, owner: object) -> None:
        self.address, self._owner = address, owner

    @staticmethod
    def is_cached(dispatcher: Any) -> bool:
        cache, signature = dispatcher._cache, types.boolean(*_ARGUMENTS)
        return isinstance(cache, DiskCache) and cache.holds(signature, dispatcher.targetctx)

    @classmethod
    def compiled(cls, dispatcher: Any) -> "BlockFunction":
        dispatcher.compile(types.boolean(*_ARGUMENTS))
        result = dispatcher.overloads[_ARGUMENTS]
        return cls(result.library.get_pointer_to_function(result.fndesc.llvm_func_name), dispatcher)

    @classmethod
    def callback(cls, function: Callable[..., None]) -> "BlockFunction":
        def guarded(succeeded: Any, exception_info: int, *arguments: int) -> int:
            succeeded[0] = False
            try:
                function(*arguments)
                succeeded[0] = True
            except BaseException as error:  # ctypes would print it and carry on
                _failure.error = error
            return 0

        pointer = _CALLBACK(guarded)
        return cls(ctypes.cast(pointer, _ADDRESS).value or 0, pointer)


def _type_call(typing_context: Any, address: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        passed = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else context.cast(builder, value, kind, types.intp)
            for kind, value in zip(arguments, cgutils.unpack_tuple(builder, values[1]), strict=True)
        ]
        convention = context.call_conv
        kind = convention.get_function_type(types.boolean, _ARGUMENTS).as_pointer()
        status, result = convention.call_function(
            builder, builder.inttoptr(values[0], kind), types.boolean, _ARGUMENTS, passed
        )
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    return types.boolean(address, arguments), lower


_call: Any = intrinsic(_type_call)


@inline
def call_block(
    address: int, constants: Floats, t: int, y: Floats, x: Floats, extra: Floats, out: Floats
) -> None:
    if not _call(address, (constants, t, y, x, extra, out, x.shape[1])):
        raise CallbackError
