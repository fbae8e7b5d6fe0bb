"""A digest of everything that goes into one compiled function, to key its cached code by.

The walk starts from the function and follows each name that its bytecode uses, into whichever
module that leads. Editing a filter therefore recompiles that filter alone, and editing a comment
recompiles nothing.
"""

import hashlib
import types
from collections.abc import Iterator
from typing import Any

import numpy as np

_PACKAGE = __name__.partition(".")[0]


def nested_code(code: types.CodeType) -> Iterator[types.CodeType]:
    """A function's code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from nested_code(constant)


def code_facts(code: types.CodeType) -> tuple[object, ...]:
    """What decides the behaviour of a piece of code, without its file name or line numbers."""
    literals = [_literal(constant) for constant in code.co_consts]
    return code.co_code, literals, code.co_names, code.co_varnames, code.co_argcount


def _literal(constant: object) -> object:
    if isinstance(constant, frozenset):  # whose order differs between processes
        return sorted(map(repr, constant))
    return None if isinstance(constant, types.CodeType) else constant


def fingerprint(function: Any) -> str:
    """The digest of a function, of a Numba dispatcher with its options, or of a tuple of them."""
    walk = _Walk()
    walk.visit(function, ())
    return walk.digest.hexdigest()


def field_names(signature: Any) -> list[object]:
    """The fields of the named tuples among some Numba types, which their text leaves out."""
    found: list[object] = []
    for kind in getattr(signature, "args", signature):
        if hasattr(kind, "fields"):
            found.append((kind.instance_class.__module__, kind.fields))
        found += field_names(getattr(kind, "types", ()))
    return found


class _Walk:
    def __init__(self) -> None:
        self.digest = hashlib.sha256()
        self._seen: dict[int, int] = {}

    def _record(self, *facts: object) -> None:
        self.digest.update(repr(facts).encode())

    def visit(self, value: Any, names: tuple[str, ...]) -> None:
        """`names` are those that the referring code uses, and so may look up in a module."""
        if isinstance(value, types.ModuleType):
            self._visit_module(value, names)
        elif isinstance(value, np.ndarray | np.generic) and value.dtype != object:
            self._record(value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest())
        elif isinstance(value, tuple):
            self._record(getattr(value, "_fields", len(value)))
            for item in value:
                self.visit(item, names)
        elif value is None or isinstance(value, int | float | complex | str | bytes):
            self._record(value)
        elif hasattr(value, "py_func"):
            self._record(sorted((key, _option(item)) for key, item in value.targetoptions.items()))
            self._visit_function(value.py_func)
        elif isinstance(value, types.FunctionType) and _is_ours(value.__module__):
            self._visit_function(value)
        elif definition := getattr(value, "_defn", None):  # a Numba intrinsic
            self._visit_function(definition)
        else:
            label = getattr(value, "__qualname__", None) or getattr(value, "__name__", None)
            fields = getattr(value, "_fields", None) if isinstance(value, type) else None
            self._record(getattr(value, "__module__", None), label or type(value).__name__, fields)

    def _visit_module(self, module: types.ModuleType, names: tuple[str, ...]) -> None:
        self._record(module.__name__)
        if _is_ours(module.__name__):
            for name in names:
                if name in vars(module):
                    self.visit(vars(module)[name], tuple(other for other in names if other != name))

    def _visit_function(self, function: types.FunctionType) -> None:
        if id(function) in self._seen:
            self._record("again", self._seen[id(function)])
            return
        self._seen[id(function)] = len(self._seen)
        used: dict[str, None] = {}
        for code in nested_code(function.__code__):
            self._record(*code_facts(code))
            used |= dict.fromkeys(code.co_names)
        scope = function.__globals__
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        named = [scope[name] for name in used if name in scope]
        self.visit((*named, *captured, function.__defaults__), tuple(used))


def _option(value: object) -> str:
    return repr(sorted(value)) if isinstance(value, set) else repr(value)


def _is_ours(module: str | None) -> bool:
    return str(module).partition(".")[0] == _PACKAGE
