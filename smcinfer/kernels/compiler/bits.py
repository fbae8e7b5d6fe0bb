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


def _on_floats(name: str, count: int) -> tuple[Any, Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double] * count)
        return builder.call(builder.module.declare_intrinsic(name, [double], kind), arguments)

    return types.float64(*[types.float64] * count), lower


# a * b + c, in one instruction where the CPU has it.
multiply_add: Any = intrinsic(lambda context, a, b, c: _on_floats("llvm.fmuladd", 3))
# Numba's own is a library call, which stops a loop vectorising when it stands in a branch.
square_root: Any = intrinsic(lambda context, x: _on_floats("llvm.sqrt", 1))


class _LoopMetadata(ir.values.MDValue):
    __hash__ = object.__hash__  # it contains itself


def hint_loop(builder: Any, hints: dict[str, int]) -> None:
    """Attach these of LLVM's hints to the loop whose body is being built."""
    module = builder.module
    nodes = [module.add_metadata([f"llvm.loop.{k}", ir.IntType(32)(n)]) for k, n in hints.items()]
    loop_id = _LoopMetadata(module, nodes, name=str(len(module.metadata)))
    loop_id.operands = (loop_id, *nodes)  # LLVM wants a loop's metadata to name itself first

    def branch(target: Any) -> Any:
        jump = ir.IRBuilder.branch(builder, target)
        if target.is_terminated:  # a jump backwards closes the loop
            jump.set_metadata("llvm.loop", loop_id)
            del builder.branch
        return jump

    builder.branch = branch


def _type_interleave(typing_context: Any, count: Any) -> Any:
    if not isinstance(count, types.IntegerLiteral):
        return None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        hint_loop(builder, {"interleave.count": count.literal_value})
        return context.get_dummy_value()

    return types.none(count), lower


# In a loop's body, asks for so many vectors in flight at once. LLVM alone takes one for a long
# polynomial, and the CPU then waits on each result in turn. It never changes an answer.
interleave: Any = intrinsic(prefer_literal=True)(_type_interleave)
