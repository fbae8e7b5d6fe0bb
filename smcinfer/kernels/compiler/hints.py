"""Promises and requests to LLVM for a loop over the lanes. Neither changes an answer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from smcinfer.kernels.compiler.bits import hint_loop
from smcinfer.kernels.compiler.lanes import LANES

_WIDTH = 8  # doubles in the widest register, which LLVM would not use unasked


def _type_across_lanes(typing_context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        hint_loop(builder, {"vectorize.width": _WIDTH, "interleave.count": LANES // _WIDTH})
        return context.get_dummy_value()

    return types.none(), lower


def _type_unaliased(typing_context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), lower


# In a loop's body, it asks for all the lanes to be in flight at once.
across_lanes: Any = intrinsic(_type_across_lanes)
# In a function, it promises that nothing is written through one pointer and read through another.
unaliased: Any = intrinsic(_type_unaliased)
