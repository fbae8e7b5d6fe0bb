"""Single machine operations that Numba does not expose."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic


def _bit_cast(target: Any) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return builder.bitcast(arguments[0], context.get_value_type(target))

        return target(value), lower

    return intrinsic(typer)


to_bits = _bit_cast(types.uint64)
from_bits = _bit_cast(types.float64)


def _type_multiply_add(typing_context: Any, a: Any, b: Any, c: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        function = builder.module.declare_intrinsic(
            "llvm.fmuladd", [double], ir.FunctionType(double, [double] * 3)
        )
        return builder.call(function, arguments)

    return types.float64(types.float64, types.float64, types.float64), lower


# a * b + c, in one instruction where the CPU has it.
multiply_add: Any = intrinsic(_type_multiply_add)


class _LoopMetadata(ir.values.MDValue):
    __hash__ = object.__hash__  # it contains itself


def _type_interleave(typing_context: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        module = builder.module
        hint = module.add_metadata(
            ["llvm.loop.interleave.count", ir.IntType(32)(count.literal_value)]
        )
        loop_id = _LoopMetadata(module, [hint], name=str(len(module.metadata)))
        loop_id.operands = (loop_id, hint)  # LLVM wants a loop's metadata to name itself first

        def branch(target: Any) -> Any:
            jump = ir.IRBuilder.branch(builder, target)
            if target.is_terminated:  # a jump backwards closes the loop
                jump.set_metadata("llvm.loop", loop_id)
                del builder.branch
            return jump

        builder.branch = branch
        return context.get_dummy_value()

    return types.none(count), lower


# In a loop's body, asks for so many vectors in flight at once. LLVM alone takes one for a long
# polynomial, and the CPU then waits on each result in turn. It never changes an answer.
interleave: Any = intrinsic(prefer_literal=True)(_type_interleave)
