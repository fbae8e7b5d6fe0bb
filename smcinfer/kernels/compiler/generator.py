"""The type of `rng` in a compiled model: one word of state, kept on the stack."""

import functools
from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, overload_method, register_model

from smcinfer.errors import ModelError

_WORD = ir.IntType(64)
_GOLDEN_STEP = 0x9E3779B97F4A7C15


class DrawError(ModelError):
    """A model asked for an impossible draw. The caller ends the sentence by saying when."""


class _GeneratorType(types.Type):
    pass


_GENERATOR: Any = _GeneratorType("rng")
register_model(_GeneratorType)(models.OpaqueModel)


def _type_seeded(typing_context: Any, draw: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state = cgutils.alloca_once(builder, _WORD)
        builder.store(builder.bitcast(arguments[0], _WORD), state)
        return builder.bitcast(state, cgutils.voidptr_t)

    return _GENERATOR(types.float64), lower


def _type_next_counter(typing_context: Any, rng: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state = builder.bitcast(arguments[0], _WORD.as_pointer())
        counter = builder.add(builder.load(state), _WORD(_GOLDEN_STEP))
        builder.store(counter, state)
        return counter

    return types.uint64(_GENERATOR), lower


# A generator seeded by the bits of a normal draw. It lasts as long as the calling function.
seeded: Any = intrinsic(_type_seeded)
next_counter: Any = intrinsic(_type_next_counter)


def options_of(given: Any) -> Any:
    """What `choice` picks from: a sequence as it is, or for a count the numbers below it."""


@overload(options_of, jit_options={"forceinline": True})
def _options_of(given: Any) -> Any:
    def numbers(given: Any) -> Any:
        return range(given)

    def entries(given: Any) -> Any:
        return given

    return numbers if isinstance(given, types.Integer) else entries


def as_methods(samplers: Iterable[Any]) -> None:
    """Let compiled code call each of these kernels as a method of its first argument."""
    options = {"error_model": "numpy", "forceinline": True}  # they allocate only if the model does
    for function in (sampler.py_func for sampler in samplers):
        overload_method(_GeneratorType, function.__name__, jit_options=options)(_chooser(function))


def _chooser(function: Any) -> Any:
    return functools.wraps(function)(lambda *arguments, **keywords: function)
