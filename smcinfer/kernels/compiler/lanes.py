"""A number type for compiled code that holds one float in each lane of the vector registers.

A recursion in time cannot vectorise, but many of them side by side can. With this type such a
recursion is written as it is for one float, and every lane does exactly the same arithmetic.
Comparisons give a mask, which `select` uses in place of a branch.
"""

import hashlib
import operator
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
# In annotations: a value with a float in each lane, and one that may also be a plain float.
Lanes: TypeAlias = Any
Real: TypeAlias = Any

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_CONTRACT = ("contract",)
# No bytecode names the operators below, so `load` and `splat` carry this to the cache's key.
_SOURCE = hashlib.sha256(Path(__file__).read_bytes()).digest()


class _VectorType(types.Type):
    def __init__(self, name: str, element: Any) -> None:
        self.element = element
        super().__init__(name)


_LANES, _MASK = _VectorType("lanes", ir.DoubleType()), _VectorType("mask", ir.IntType(1))


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(kind.element, LANES))


def _widened(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    """The value in every lane, if it is a plain number."""
    if isinstance(kind, _VectorType):
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_VECTOR(ir.Undefined), number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, LANES)(None))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


def _define_binary(operations: tuple[Any, ...], result: Any, emit: Callable[..., Any]) -> None:
    def typer(first: Any, second: Any) -> Any:
        kinds = (first, second)
        usable = all(isinstance(kind, _VectorType | types.Number) for kind in kinds)
        return result if usable and any(isinstance(kind, _VectorType) for kind in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_widened(context, builder, *pair) for pair in pairs))

    for operation in operations:
        type_callable(operation)(lambda context: typer)
        lower_builtin(operation, _VectorType, _VectorType)(lower)
        lower_builtin(operation, _VectorType, types.Number)(lower)
        lower_builtin(operation, types.Number, _VectorType)(lower)


def _define_unary(operation: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda context: lambda value: value if value == _LANES else None)
    lower_builtin(operation, _VectorType)(
        lambda context, builder, _, values: emit(builder, *values)
    )


def _arithmetic(name: str) -> Callable[..., Any]:
    return lambda builder, a, b: getattr(builder, name)(a, b, flags=_CONTRACT)


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _extreme(symbol: str) -> Callable[..., Any]:
    """As in Python, the first argument stands unless the second is known to beat it."""
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, b, a), b, a)


_define_binary((operator.add, operator.iadd), _LANES, _arithmetic("fadd"))
_define_binary((operator.sub, operator.isub), _LANES, _arithmetic("fsub"))
_define_binary((operator.mul, operator.imul), _LANES, _arithmetic("fmul"))
_define_binary((operator.truediv,), _LANES, _arithmetic("fdiv"))
_define_binary((max,), _LANES, _extreme(">"))
_define_binary((min,), _LANES, _extreme("<"))
_define_binary((operator.lt,), _MASK, _comparison("<"))
_define_binary((operator.gt,), _MASK, _comparison(">"))
_define_binary((operator.ge,), _MASK, _comparison(">="))
_define_binary((operator.eq,), _MASK, _comparison("=="))
_define_binary((operator.and_,), _MASK, lambda builder, a, b: builder.and_(a, b))
_define_unary(operator.neg, lambda builder, a: builder.fneg(a))
_define_unary(abs, lambda builder, a: _call(builder, "fabs", a))


def _type_select(typing_context: Any, condition: Any, chosen: Any, other: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = list(zip(values[1:], signature.args[1:], strict=True))
        if condition == _MASK:
            pairs = [(_widened(context, builder, *pair), None) for pair in pairs]
        return builder.select(values[0], *(value for value, _ in pairs))

    if condition == _MASK:
        return _LANES(condition, chosen, other), lower
    return types.float64(types.boolean, types.float64, types.float64), lower


def _type_splat(typing_context: Any, value: Any, source: bytes = _SOURCE) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _widened(context, builder, values[0], value)

    return _LANES(value), lower


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    rows = cgutils.unpack_tuple(builder, array.shape)[1]
    row = builder.add(builder.mul(values[1], rows), values[2])
    first = builder.gep(array.data, [builder.mul(row, row.type(LANES))])
    return builder.bitcast(first, _VECTOR.as_pointer())


def _type_load(array: Any, source: bytes = _SOURCE) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return _LANES(array, types.intp, types.intp), lower


def _type_store(typing_context: Any, array: Any, plane: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, values)
        builder.store(_widened(context, builder, values[3], value), pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), lower


def _type_any(typing_context: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower


def _type_inverse_root(typing_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        single = ir.VectorType(ir.FloatType(), LANES)
        kind = ir.FunctionType(single, [single])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f32")
        rough = builder.call(function, [builder.fptrunc(values[0], single)])
        return builder.fpext(builder.fdiv(single([1.0] * LANES), rough), _VECTOR)

    return _LANES(_LANES), lower


def _type_root(typing_context: Any, value: Any) -> Any:
    return _LANES(_LANES), lambda context, builder, _, values: _call(builder, "sqrt", *values)


# `chosen` where the condition holds and `other` elsewhere. It also serves plain floats.
select: Any = intrinsic(_type_select)
# A number in every lane.
splat: Any = intrinsic(lambda context, value: _type_splat(context, value))
# `array[plane, row]` as one value, in a contiguous array whose last axis is the lanes.
load: Any = intrinsic(lambda context, array, plane, row: _type_load(array))
store: Any = intrinsic(_type_store)
any_lane: Any = intrinsic(_type_any)
root: Any = intrinsic(_type_root)
# 1 / sqrt(x) in single precision, which takes a third of the time.
rough_inverse_root: Any = intrinsic(_type_inverse_root)
