"""Buffers for vector loops."""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array

from smcinfer.kernels.compiler.jit import Floats, inline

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


@inline
def fill(out: Floats, value: float) -> None:
    for i in range(out.size):
        out[i] = value


def _type_shaped(flat: Any, shape: Any, readonly: bool) -> Any:
    dimensions = types.UniTuple(types.intp, len(shape))
    block = types.Array(flat.dtype, len(shape), "C", readonly=readonly)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, itemsize = arguments[0], context.get_constant(types.intp, flat.dtype.bitwidth // 8)
        if isinstance(flat, types.Array):
            data = context.make_array(flat)(context, builder, data).data
        result = context.make_array(block)(context, builder)
        sizes, strides = cgutils.unpack_tuple(builder, arguments[1]), [itemsize]
        for size in sizes[:0:-1]:
            strides.insert(0, builder.mul(size, strides[0]))
        populate_array(result, data, sizes, strides, itemsize, meminfo=None)
        return result._getvalue()

    return block(flat, dimensions), lower


# The start of a flat buffer or a pointer, with a shape. `reshape` costs a call, which also hides
# the strides from LLVM.
shaped: Any = intrinsic(lambda context, flat, shape: _type_shaped(flat, shape, False))
read_only: Any = intrinsic(lambda context, flat, shape: _type_shaped(flat, shape, True))
