"""Buffers for vector loops."""

from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from smcinfer.kernels.jit import Floats, inline

_LINE = 8  # float64 values in a cache line


def aligned_zeros(shape: int | tuple[int, ...]) -> Floats:
    """Zeros that start on a cache line and share none with another thread's buffers."""
    size = int(np.prod(shape))
    padded = np.zeros(size + 2 * _LINE)
    start = -(padded.ctypes.data // padded.itemsize) % _LINE
    return padded[start : start + size].reshape(shape)


@inline
def copy(source: Floats, out: Floats) -> None:
    """Slice assignment would allocate, in case the two overlap."""
    for i in range(source.size):
        out[i] = source[i]


def _type_as_block(typing_context: Any, flat: Any, rows: Any, columns: Any) -> Any:
    block = flat.copy(ndim=2, layout="C")

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source = context.make_array(flat)(context, builder, arguments[0])
        result = context.make_array(block)(context, builder)
        strides = [builder.mul(arguments[2], source.itemsize), source.itemsize]
        populate_array(
            result, source.data, list(arguments[1:]), strides, source.itemsize, meminfo=None
        )
        return result._getvalue()

    return block(flat, types.intp, types.intp), lower


# The start of a flat buffer as a (rows, columns) array; `reshape` costs a call into the runtime.
as_block: Any = intrinsic(_type_as_block)
