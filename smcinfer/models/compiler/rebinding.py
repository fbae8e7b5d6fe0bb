"""Preparing a plain Python function for compilation.

The function is copied with exp, log, log1p and sqrt bound to the vector versions, and the helpers
that it calls treated likewise. The same walk records all that the compiled code would freeze,
which becomes the cache key: change a global or a helper, and the key changes.
"""

import dis
import hashlib
import math
import random
import types
import uuid
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted, overload

from smcinfer.kernels import vector_math
from smcinfer.kernels.compiler.fingerprint import code_facts, fingerprint, nested_code
from smcinfer.kernels.compiler.jit import compile_function

_LIBRARIES = ("numpy", "math", "cmath", "scipy", "numba", "builtins", "operator", "_operator")
_RANDOM_MODULES = (np.random, random)
_GENERATORS = (np.random.RandomState, np.random.Generator, random.Random)
OWN_RANDOMNESS = "it draws random numbers of its own"
USE_RNG = (
    "A seed cannot repeat its results unless all its randomness is `noise` or `rng`: give it an "
    "argument `rng`, and write rng.poisson(rate) for np.random.poisson(rate)."
)


class UncompilableError(Exception):
    """The function should run as Python; the message says why."""


def _vector_version(fast: Callable[[float], float], general: Any) -> Callable[[Any], Any]:
    def stand_in(x: Any) -> Any:
        return general(x)

    def on_number(x: Any) -> Any:
        return fast(float(x))

    def choose(x: Any) -> Any:
        return on_number if isinstance(x, numba.types.Float | numba.types.Integer) else stand_in

    for function in (stand_in, on_number):
        function.__qualname__ += f"_{general.__name__}"
    overload(stand_in, jit_options={"forceinline": True})(choose)
    return stand_in


_FAST = {name: getattr(vector_math, name) for name in ("exp", "log", "log1p", "sqrt")}
_VECTOR_MATH = fingerprint((_vector_version, vector_math.newton_inverse_root, *_FAST.values()))
_VECTOR_VERSIONS: dict[int, Callable[[Any], Any]] = {
    id(vector_math.inverse_root): _vector_version(
        vector_math.newton_inverse_root, vector_math.inverse_root
    )
}
for _name, _fast in _FAST.items():
    _version = _vector_version(_fast, getattr(np, _name))
    _VECTOR_VERSIONS |= {id(getattr(module, _name)): _version for module in (np, math)}


def _outer_names(code: types.CodeType) -> list[str]:
    """The names that may be globals or a module's members. `rng.random` is not `np.random`."""
    if "random" not in code.co_names:
        return list(code.co_names)
    owners = [a for a, b in pairwise(dis.get_instructions(code)) if b.argval == "random"]
    local = all(owner.opname.startswith("LOAD_FAST") or owner.argval == "rng" for owner in owners)
    local = local and "random" not in {
        step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL"
    }
    return [name for name in code.co_names if name != "random" or not local]


def has_own_randomness(function: Any) -> bool:
    """Whether it, or a helper, draws from a global generator."""
    try:
        Rebinding(function, check_bounds=False, allocates=False, key_only=True)
    except UncompilableError as reason:
        return str(reason) == OWN_RANDOMNESS
    return False


class Rebinding:
    """`key` identifies what a function computes. `function` is ready for Numba, unless only the
    key was wanted, which takes far less time."""

    def __init__(
        self, function: Any, check_bounds: bool, allocates: bool, key_only: bool = False
    ) -> None:
        self._check_bounds, self.allocates, self._key_only = check_bounds, allocates, key_only
        self._digest = hashlib.sha256()
        self._copies: dict[int, Any] = {}
        self.repeatable = True  # whether another process would arrive at the same key
        if not isinstance(getattr(function, "py_func", function), types.FunctionType):
            raise UncompilableError("it is not a plain function")
        self.function = self._rebind_function(function)
        self.key = self._digest.hexdigest()[:24]

    def _record(self, *facts: object) -> None:
        self._digest.update(repr(facts).encode())

    def _rebind_function(self, function: Any) -> Any:
        function = getattr(function, "py_func", function)
        if id(function) in self._copies:
            self._record("again", list(self._copies).index(id(function)))
            if self._copies[id(function)] is None:
                raise UncompilableError("it is recursive")
            return self._copies[id(function)]
        self._copies[id(function)] = None
        names: dict[str, None] = {}
        for code in nested_code(function.__code__):
            self._record(*code_facts(code))
            names |= dict.fromkeys(_outer_names(code))
        scope = {"__name__": __name__} | self._rebind_names(function.__globals__, names, ())
        cells = [self._rebind(cell.cell_contents, names) for cell in function.__closure__ or ()]
        defaults = tuple(self._rebind(value, names) for value in function.__defaults__ or ())
        if function.__kwdefaults__:
            raise UncompilableError("it has keyword-only defaults")
        copy = types.FunctionType(
            function.__code__, scope, None, defaults or None, tuple(map(types.CellType, cells))
        )
        # Cached code from different processes is linked by name, so names must not collide.
        copy.__qualname__ = f"function_{self._digest.hexdigest()[:24]}"
        options = {"forceinline": True, "boundscheck": self._check_bounds, "_nrt": self.allocates}
        self._copies[id(function)] = copy if self._key_only else compile_function(copy, **options)
        return self._copies[id(function)]

    def _rebind_names(
        self, scope: dict[str, Any], names: dict[str, None], within: tuple[Any, ...]
    ) -> dict[str, Any]:
        present = [name for name in names if name in scope]
        self._record(present)
        return {name: self._rebind(scope[name], names, within) for name in present}

    def _rebind(self, value: Any, names: dict[str, None], within: tuple[Any, ...] = ()) -> Any:
        if isinstance(value, types.ModuleType):
            return self._rebind_module(value, names, within)
        owner = getattr(value, "__self__", None)
        if isinstance(owner, _GENERATORS) or isinstance(value, _GENERATORS):
            raise UncompilableError(OWN_RANDOMNESS)
        if id(value) in _VECTOR_VERSIONS:
            self._record(value.__name__, _VECTOR_MATH)
            return _VECTOR_VERSIONS[id(value)]
        package = str(getattr(value, "__module__", "")).partition(".")[0]
        if isinstance(value, np.ufunc) or (package in _LIBRARIES and hasattr(value, "__name__")):
            self._record(package, getattr(value, "__module__", None), value.__name__)
            if not isinstance(value, numba.np.ufunc.dufunc.DUFunc):
                return value
        if isinstance(value, types.FunctionType) or is_jitted(value):
            return self._rebind_function(value)
        self._record_data(value)
        return value

    def _rebind_module(
        self, module: types.ModuleType, names: dict[str, None], within: tuple[Any, ...]
    ) -> Any:
        if module in _RANDOM_MODULES:
            raise UncompilableError(OWN_RANDOMNESS)
        if module in within:
            return module
        offered = set(dir(module))
        members = {name: getattr(module, name) for name in names if name in offered}
        stand_in = types.ModuleType(module.__name__)
        vars(stand_in).update(self._rebind_names(members, names, (*within, module)))
        return stand_in

    def _record_data(self, value: Any) -> None:
        if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            self._record(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, tuple):
            self._record(getattr(value, "_fields", len(value)))
            for item in value:
                self._record_data(item)
        elif value is None or type(value) in (bool, int, float, complex, str, bytes):
            self._record(value)
        else:
            self.repeatable = False
            self._record(uuid.uuid4())
