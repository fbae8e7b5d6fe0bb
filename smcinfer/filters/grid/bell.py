"""A normal density at eight neighbouring nodes, as one vector of the processor.

A transition's band is only a few such blocks long, which is too short for a loop to vectorise.
The same power of two serves the filters in lanes.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import Chebyshev, Polynomial

BLOCK = 8
TO_BASE_TWO = math.sqrt(0.5 / math.log(2))  # exp(-z^2 / 2) = 2^-(z TO_BASE_TWO)^2

# 2^r for |r| <= 1/2, to 1e-12, highest power first.
_POWERS = tuple(
    Chebyshev.interpolate(lambda r: 2.0**r, 8, (-0.5, 0.5))
    .convert(kind=Polynomial)
    .coef[::-1]
    .tolist()
)
_ROUNDER = 1.5 * 2.0**52 + 1023  # adding it leaves the biased exponent in the low bits


def _vector(kind: Any, size: int = BLOCK) -> Any:
    return ir.VectorType(kind, size)


def _constant(value: float, size: int = BLOCK) -> Any:
    return ir.Constant(_vector(ir.DoubleType(), size), [value] * size)


def _broadcast(builder: Any, value: Any) -> Any:
    lane = ir.IntType(32)
    first = builder.insert_element(_constant(0.0), value, lane(0))
    return builder.shuffle_vector(first, first, ir.Constant(_vector(lane), [0] * BLOCK))


def _multiply_add(builder: Any, *terms: Any) -> Any:
    kind = ir.FunctionType(terms[0].type, [terms[0].type] * 3)
    name = f"llvm.fmuladd.v{terms[0].type.count}f64"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), terms)


def _bell(builder: Any, first: Any, step: Any) -> Any:
    """2^-u^2 at u = first, first + step and so on."""
    lanes = ir.Constant(_vector(ir.DoubleType()), [float(k) for k in range(BLOCK)])
    u = _multiply_add(builder, lanes, _broadcast(builder, step), _broadcast(builder, first))
    return _two_to_minus(builder, builder.fmul(u, u))


def _two_to_minus(builder: Any, power: Any) -> Any:
    size = power.type.count
    most, rounder, words = _constant(1000.0, size), _constant(_ROUNDER, size), _words(power)
    power = builder.select(builder.fcmp_ordered("<", power, most), power, most)
    rounded = builder.fsub(rounder, power)
    rest = builder.fsub(builder.fsub(rounder, rounded), power)
    series = _constant(_POWERS[0], size)
    for coefficient in _POWERS[1:]:
        series = _multiply_add(builder, series, rest, _constant(coefficient, size))
    exponent = builder.shl(builder.bitcast(rounded, words), words([52] * size))
    return builder.fmul(series, builder.bitcast(exponent, series.type))


def _words(value: Any) -> Any:
    return _vector(ir.IntType(64), value.type.count)


def _binary_exponent(builder: Any, value: Any) -> Any:
    size, words = value.type.count, _words(value)
    biased = builder.lshr(builder.bitcast(value, words), words([52] * size))
    shifted = builder.or_(biased, builder.bitcast(_constant(2.0**52, size), words))
    return builder.fsub(builder.bitcast(shifted, value.type), _constant(2.0**52 + 1023, size))


def _of_lanes(emit: Any) -> Any:
    def define(typing_context: Any, value: Any) -> Any:
        return value(value), lambda context, builder, _, values: emit(builder, *values)

    return intrinsic(define)


def _block(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [start]), _vector(ir.DoubleType()).as_pointer())


def _type_add(typing_context: Any, out: Any, start: Any, weight: Any, first: Any, step: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = _block(context, builder, out, *arguments[:2])
        factor, bell = _broadcast(builder, arguments[2]), _bell(builder, *arguments[3:])
        total = _multiply_add(builder, factor, bell, builder.load(block, align=8))
        builder.store(total, block, align=8)
        return context.get_dummy_value()

    return types.none(out, types.intp, *[types.float64] * 3), lower


def _type_dot(typing_context: Any, values: Any, start: Any, first: Any, step: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        block = builder.load(_block(context, builder, values, *arguments[:2]), align=8)
        product = builder.fmul(block, _bell(builder, *arguments[2:]))
        terms = [builder.extract_element(product, ir.IntType(32)(k)) for k in range(BLOCK)]
        while len(terms) > 1:
            terms = [builder.fadd(a, b) for a, b in zip(terms[::2], terms[1::2], strict=True)]
        return terms[0]

    return types.float64(values, types.intp, types.float64, types.float64), lower


# out[start + k] += weight 2^-(first + k step)^2. Two calls with one bell compute it once.
add_bell: Any = intrinsic(_type_add)
# The sum of values[start + k] 2^-(first + k step)^2.
dot_bell: Any = intrinsic(_type_dot)
# In each lane, 2^-x, which stops at 2^-1000; and the whole part of log2(x), for x >= 0.
two_to_minus: Any = _of_lanes(_two_to_minus)
binary_exponent: Any = _of_lanes(_binary_exponent)
