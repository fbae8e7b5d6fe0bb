"""Compiling one of a model's functions into a loop over a block of particles.

The loop is written out as source, with the model's sizes as constants, so that the function
inlines into it and the whole vectorises.
"""

import hashlib
from collections.abc import Callable
from functools import partial
from typing import Any

from smcinfer.kernels.compiler.bits import interleave
from smcinfer.kernels.compiler.calls import BlockFunction
from smcinfer.kernels.compiler.fingerprint import fingerprint
from smcinfer.kernels.compiler.generator import seeded
from smcinfer.kernels.compiler.jit import compile_function
from smcinfer.kernels.memory import read_only, shaped
from smcinfer.kernels.samplers import METHODS
from smcinfer.models.compiler.layout import Layout
from smcinfer.models.compiler.rebinding import Rebinding, UncompilableError
from smcinfer.models.roles import Noises, Sizes, extra_rows, result_size

HEADER = "def block(packed_at, t, y_at, x_at, extra_at, out_at, n):"
_MOST_UNROLLED = 32
_outcomes: dict[str, BlockFunction | str] = {}  # by key: the code, or why there is none


def compile_block(
    function: Callable[..., Any],
    takes: tuple[str, ...],
    role: str,
    sizes: Sizes,
    layout: Layout,
    along_time: bool,
) -> BlockFunction:
    """Raises UncompilableError if Numba cannot compile the function.

    If `along_time`, column i of a block belongs to time t + i, and not all to time t.
    """
    as_tuple = getattr(function, "__annotations__", {}).get("noise") is Noises and sizes.noise > 1
    source = _source(takes, role, sizes, layout, along_time, as_tuple)
    return compile_source(function, takes, source, {})


def compile_source(
    function: Callable[..., Any], takes: tuple[str, ...], source: str, names: dict[str, Any]
) -> BlockFunction:
    """The same for the source of any loop around `function`, which may also use these names."""
    blockwise = "out" in takes
    rebind = partial(Rebinding, function, check_bounds=not blockwise, allocates=blockwise)
    samplers = fingerprint(METHODS) if "rng" in takes else ""
    key = hashlib.sha256((rebind(key_only=True).key + source + samplers).encode()).hexdigest()[:24]
    if key not in _outcomes:
        # Counting references stops a loop vectorising, so it is off unless the function allocates.
        attempts = [_dispatcher(source, key, rebind(), names)]
        if not blockwise:
            allocating = Rebinding(function, True, allocates=True)
            attempts.append(_dispatcher(source, key, allocating, names))
        _outcomes[key] = _first_to_compile(
            sorted(attempts, key=BlockFunction.is_cached, reverse=True)
        )
    outcome = _outcomes[key]
    if isinstance(outcome, str):
        raise UncompilableError(outcome)
    return outcome


def _dispatcher(source: str, key: str, rebound: Rebinding, names: dict[str, Any]) -> Any:
    scope: dict[str, Any] = names | {
        "__name__": __name__,
        "interleave": interleave,
        "read_only": read_only,
        "seeded": seeded,
        "shaped": shaped,
        "function": rebound.function,
    }
    exec(source, scope)
    scope["block"].__qualname__ = f"block_{key}_{rebound.allocates}"
    return compile_function(scope["block"], cached=rebound.repeatable, _nrt=rebound.allocates)


def _first_to_compile(dispatchers: list[Any]) -> BlockFunction | str:
    cause = ""
    for dispatcher in dispatchers:
        try:
            return BlockFunction.compiled(dispatcher)
        except Exception as error:  # Numba's refusals are of many kinds
            cause = _cause(error)
    return cause


def _cause(error: Exception) -> str:
    lines = [line.strip() for line in str(error).splitlines()]
    telling = (line for line in lines if line and not line.startswith("Failed in"))
    return next(telling, type(error).__name__).rstrip(".:")


def data_arguments(sizes: Sizes, time: str, blockwise: bool) -> dict[str, str]:
    """The source of each argument that depends on the time, so many steps after the block's."""
    entry = f"[{time}, 0]" if sizes.observation == 1 and not blockwise else f"[{time}]"
    if sizes.covariates and entry == f"[{time}]":
        entry = f"[{time}, :{sizes.observation}]"
    timed = {"y": f"y{entry}", "y_prev": f"y_prev{entry}", "t": f"t + {time}"}
    for name, (start, _, shape) in sizes.covariate_places.items():
        timed[name] = f"read_only(y[{time}, {start}:], {shape})" if shape else f"y[{time}, {start}]"
    return timed | {name: f"int({timed[name]})" for name in sizes.whole}


def is_observed(sizes: Sizes, time: str) -> str:
    """The source of a test that some of the observation at that time is present."""
    return " or ".join(f"y[{time}, {j}] == y[{time}, {j}]" for j in range(sizes.observed))


def _source(
    takes: tuple[str, ...],
    role: str,
    sizes: Sizes,
    layout: Layout,
    along_time: bool,
    as_tuple: bool,
) -> str:
    size, blockwise = result_size(role, sizes), "out" in takes
    states = "shaped" if role == "move" and not along_time else "read_only"  # parents are spent
    lines = [
        f"packed = shaped(packed_at, ({layout.size},))",
        f"y = read_only(y_at, (t + n + 1, {sizes.data_columns}))[t:]",
        "y_prev, y = y, y[1:]",
        f"x = {states}(x_at, ({sizes.state}, n))",
        f"extra = shaped(extra_at, ({extra_rows(role, sizes)}, n))",
        f"out = shaped(out_at, ({size}, n))",
    ]
    columns = "i : i + 1" if along_time else ":"

    def particle(block: str, rows: int) -> str:
        if blockwise:
            return f"{block}[:{rows}, {columns}]" if along_time else f"{block}[:{rows}]"
        return f"{block}[0, i]" if rows == 1 else f"{block}[:{rows}, i]"

    time = "i" if along_time else "0"
    passed = {
        "x": particle("x", sizes.state),
        "noise": particle("extra", sizes.noise),
        "rng": f"seeded(extra[{sizes.noise}, {0 if blockwise and not along_time else 'i'}])",
        "parent": particle("extra", sizes.state),
        "out": f"out[0, {columns}]" if role == "log_density" else particle("out", size),
    }
    if as_tuple:
        passed["noise"] = f"({', '.join(f'extra[{row}, i]' for row in range(sizes.noise))})"
    shared = {"step": "extra[-1, 0]"}
    (passed if along_time else shared).update(data_arguments(sizes, time, blockwise))
    for name, (start, _, shape) in layout.places.items():
        shared[name] = f"shaped(packed[{start}:], {shape})" if shape else f"packed[{start}]"
    for name in takes:
        if name in shared:  # read before the loop, where no store can be feared to change it
            lines.append(f"shared_{name} = {shared[name]}")
            passed[name] = f"shared_{name}"
    call = f"function({', '.join(f'{name}={passed[name]}' for name in takes)})"

    if blockwise:
        body = [call]
    elif size == 1:
        body = [f"out[0, i] = {call}"]
    elif size <= _MOST_UNROLLED:  # constant indices also suit a tuple of mixed types
        body = [f"result = {call}", *(f"out[{row}, i] = result[{row}]" for row in range(size))]
    else:
        body = [f"result = {call}", f"for row in range({size}): out[row, i] = result[row]"]
    if along_time and role == "log_density":  # which is never shown a missing observation
        observed = is_observed(sizes, "i")
        body = ["out[0, i] = 0.0", f"if {observed}: {body[0]}"]
        if not blockwise:
            body = [f"out[0, i] = {call} if {observed} else 0.0"]
    if along_time or not blockwise:
        body = ["for i in range(n):", *(f"    {line}" for line in ["interleave(4)", *body])]
    return "\n    ".join([HEADER, *lines, *body, "return True"])
