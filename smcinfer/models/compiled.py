"""Compiling one of a model's functions into a loop over a block of particles.

The loop is written out as source, with the model's sizes as constants, so that the function
inlines into it and the whole vectorises.
"""

import hashlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.errors import NumbaError, UnsupportedBytecodeError

from smcinfer.kernels.bits import interleave
from smcinfer.kernels.calls import BlockFunction
from smcinfer.kernels.jit import compile_function
from smcinfer.models.layout import Layout
from smcinfer.models.rebinding import Rebinding, UncompilableError
from smcinfer.models.roles import Sizes, extra_rows, result_size

_MOST_UNROLLED = 32
_outcomes: dict[str, BlockFunction | str] = {}  # by key: the code, or why there is none


def compile_block(
    function: Callable[..., Any], takes: tuple[str, ...], role: str, sizes: Sizes, layout: Layout
) -> BlockFunction:
    """Raises UncompilableError if Numba cannot compile the function."""
    rebound = Rebinding(function, check_bounds="out" not in takes)
    source = _source(takes, role, sizes, layout)
    key = hashlib.sha256((rebound.key + source).encode()).hexdigest()[:24]
    if key not in _outcomes:
        scope: dict[str, Any] = {
            "__name__": __name__,
            "carray": numba.carray,
            "interleave": interleave,
            "function": rebound.function,
        }
        exec(source, scope)
        scope["block"].__qualname__ = f"block_{key}"
        try:
            dispatcher = compile_function(scope["block"], cached=rebound.repeatable, _nrt=True)
            _outcomes.setdefault(key, BlockFunction.compiled(dispatcher))
        except (NumbaError, UnsupportedBytecodeError, TypeError, NotImplementedError) as error:
            _outcomes[key] = _cause(error)
    outcome = _outcomes[key]
    if isinstance(outcome, str):
        raise UncompilableError(outcome)
    return outcome


def _cause(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines()]
    telling = (line for line in lines if line and not line.startswith("Failed in"))
    return next(telling, type(error).__name__).rstrip(".:")


def _source(takes: tuple[str, ...], role: str, sizes: Sizes, layout: Layout) -> str:
    size = result_size(role, sizes)
    blockwise = "out" in takes
    lines = [
        f"packed = carray(packed_at, {layout.size})",
        f"y = carray(y_at, (t + 2, {sizes.observation}))",
        f"x = carray(x_at, ({sizes.state}, n))",
        f"extra = carray(extra_at, ({extra_rows(role, sizes)}, n))",
        f"out = carray(out_at, ({size}, n))",
    ]

    def particle(block: str, rows: int) -> str:
        if blockwise:
            return f"{block}[:{rows}]"
        return f"{block}[0, i]" if rows == 1 else f"{block}[:{rows}, i]"

    entry = ", 0" if sizes.observation == 1 and not blockwise else ""
    shared = {"y": f"y[t + 1{entry}]", "y_prev": f"y[t{entry}]", "step": "extra[-1, 0]", "t": "t"}
    for name, (start, stop, shape) in layout.places.items():
        shared[name] = f"packed[{start}:{stop}].reshape({shape})" if shape else f"packed[{start}]"
    passed = {
        "x": particle("x", sizes.state),
        "noise": particle("extra", sizes.noise),
        "parent": particle("extra", sizes.state),
        "out": "out[0]" if role == "log_density" else "out",
    }
    for name in takes:
        if name in shared:  # read before the loop, where no store can be feared to change it
            lines.append(f"shared_{name} = {shared[name]}")
            passed[name] = f"shared_{name}"
    call = f"function({', '.join(f'{name}={passed[name]}' for name in takes)})"

    if blockwise:
        lines.append(call)
    else:
        lines += ["for i in range(n):", "    interleave(4)", f"    result = {call}"]
        if size == 1:
            lines.append("    out[0, i] = result")
        elif size <= _MOST_UNROLLED:  # constant indices also suit a tuple of mixed types
            lines += [f"    out[{row}, i] = result[{row}]" for row in range(size)]
        else:
            lines.append(f"    for row in range({size}): out[row, i] = result[row]")
    header = "def block(packed_at, t, y_at, x_at, extra_at, out_at, n):"
    return "\n    ".join([header, *lines, "return True"])
