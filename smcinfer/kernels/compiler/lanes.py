"""A number type for compiled code that holds one float in each lane of the vector registers.

A recursion in time cannot vectorise, but many of them side by side can. With this type such a
recursion is written as it is for one float, and every lane does exactly the same arithmetic.
Comparisons give a mask, which `select` uses in place of a branch.

The functions here also serve plain floats. Code that reads its numbers with `load` is therefore
compiled for lanes if its arrays are shaped (plane, row, lane), and for floats if (plane, row).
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

from smcinfer.kernels.compiler.hints import align_stack

LANES = 32
# In annotations: a value with a float in each lane, and one that may also be a plain float.
Lanes: TypeAlias = Any
Real: TypeAlias = Any

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), LANES), ir.IntType(32)
_SINGLES = ir.VectorType(ir.FloatType(), LANES)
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


def _call(builder: Any, name: str, value: Any) -> Any:
    suffix = {_VECTOR: f"v{LANES}f64", _SINGLES: f"v{LANES}f32"}.get(value.type, "f64")
    kind = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, [value])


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


def _held_by(array: Any) -> Any:
    return _LANES if array.ndim == 3 else types.float64


def _converted(context: Any, builder: Any, value: Any, kind: Any, array: Any) -> Any:
    """The value as the type of number that the array holds."""
    if _held_by(array) == _LANES:
        return _widened(context, builder, value, kind)
    return context.cast(builder, value, kind, types.float64)


def _type_splat(array: Any, value: Any, source: bytes = _SOURCE) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _converted(context, builder, values[1], value, array)

    return _held_by(array)(array, value), lower


def _row_pointer(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    align_stack(builder)
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    rows = cgutils.unpack_tuple(builder, array.shape)[1]
    first = builder.bitcast(array.data, context.get_value_type(_held_by(kind)).as_pointer())
    return builder.gep(first, [builder.add(builder.mul(values[1], rows), values[2])])


def _type_load(array: Any, source: bytes = _SOURCE) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, values), align=8)

    return _held_by(array)(array, types.intp, types.intp), lower


def _type_store(typing_context: Any, array: Any, plane: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _row_pointer(context, builder, signature, values)
        builder.store(_converted(context, builder, values[3], value, array), pointer, align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), lower


def _type_any(typing_context: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES if mask == _MASK else 1))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), lower


def _type_inverse(typing_context: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if value == _LANES:
            capped = _extreme("<")(builder, values[0], _VECTOR([1e30] * LANES))
            rough = _call(builder, "sqrt", builder.fptrunc(capped, _SINGLES))
            root = builder.fpext(builder.fdiv(_SINGLES([1.0] * LANES), rough), _VECTOR)
            inverse = builder.fmul(root, root)
        else:
            inverse = builder.fdiv(values[0].type(1.0), values[0])
            root = _call(builder, "sqrt", inverse)
        return context.make_tuple(builder, signature.return_type, (inverse, root))

    return types.UniTuple(value, 2)(value), lower


def _type_root(typing_context: Any, value: Any) -> Any:
    return value(value), lambda context, builder, _, values: _call(builder, "sqrt", *values)


# `chosen` where the condition holds and `other` elsewhere.
select: Any = intrinsic(_type_select)
# A plain number as the type that an array holds, and so in every lane if it has lanes.
splat: Any = intrinsic(lambda context, array, value: _type_splat(array, value))
# `array[plane, row]` as one value, in a contiguous array.
load: Any = intrinsic(lambda context, array, plane, row: _type_load(array))
store: Any = intrinsic(_type_store)
any_lane: Any = intrinsic(_type_any)
root: Any = intrinsic(_type_root)
# 1 / x and its root. Lanes cap x at 1e30 and use single precision, which takes a third of the time.
inverse_and_root: Any = intrinsic(_type_inverse)
