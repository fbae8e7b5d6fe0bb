"""Promises and requests to LLVM that make a loop faster, and change no answer."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from smcinfer.kernels.compiler.bits import hint_loop


def _type_widest(typing_context: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # LLVM would not use registers of eight doubles unasked.
        wide = {"vectorize.width": 8} if "+avx512f" in context.codegen().magic_tuple()[2] else {}
        hint_loop(builder, wide | {"interleave.count": count.literal_value})
        return context.get_dummy_value()

    return types.none(count), lower


def align_stack(builder: Any) -> None:
    """Otherwise the function's spilled registers straddle cache lines, and stall when read back."""
    builder.function.attributes.alignstack = 64
    builder.function.attributes.add("nounwind")  # llvmlite writes the above only beside another


def _type_unaliased(typing_context: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        align_stack(builder)
        for argument in builder.function.args:
            if isinstance(argument.type, ir.PointerType):
                argument.add_attribute("noalias")
        return context.get_dummy_value()

    return types.none(), lower


# In a loop's body, it is `bits.interleave` with the widest registers that the CPU has. A loop that
# sums would round differently under it.
widest: Any = intrinsic(prefer_literal=True)(_type_widest)
# In a function, it promises that nothing is written through one pointer and read through another.
unaliased: Any = intrinsic(_type_unaliased)
