"""The compiler settings that all compiled code shares."""

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from smcinfer.kernels.compiler.cache import DiskCache
from smcinfer.kernels.compiler.linking import LinkOnlyCompiler

Floats: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.uint32]
Words: TypeAlias = NDArray[np.uint64]
F = TypeVar("F", bound=Callable[..., Any])


def compile_function(function: F, *, cached: bool = False, **options: Any) -> F:
    """Compile lazily. Cached code is linked by name, so cached closures need distinct names."""
    settings: dict[str, Any] = {
        "error_model": "numpy",
        "fastmath": {"contract"},  # full fast-math would delete the checks for NaN and infinity
        "_nrt": False,  # no allocation, and so no reference counting in the loops
        "no_cpython_wrapper": True,
        "no_cfunc_wrapper": True,
    }
    dispatcher: Any = numba.njit(**settings | options)(function)
    if cached:
        dispatcher._cache = DiskCache(dispatcher)
    return cast(F, dispatcher)


def kernel(function: F, **options: Any) -> F:
    """A function that only compiled code calls."""
    return compile_function(function, pipeline_class=LinkOnlyCompiler, **options)


def inline(function: F) -> F:
    """A kernel that is always inlined, so that a loop around it can vectorise."""
    return kernel(function, forceinline=True)


def view(function: F) -> F:
    """A kernel that returns part of an array, which needs inlining before Numba types it."""
    return kernel(function, inline="always")


def reduction(function: F) -> F:
    """A kernel whose sums may be reordered, which they need to vectorise."""
    return kernel(function, fastmath={"contract", "reassoc"})


def allocating(function: F) -> F:
    """A kernel that makes arrays, for matrix work that is long beside their cost.

    Only another such kernel may receive an array from it: the rest count no references.
    """
    return kernel(function, _nrt=True)


def full_name(*functions: Any) -> str:
    """A name for code that is built around these functions, which no others could give."""
    names = (f"{function.__module__}.{function.__qualname__}" for function in functions)
    return "__".join(names).replace(".", "_")


def entry_point(function: F) -> F:
    """A kernel that Python calls. It releases the GIL and is cached on disk."""
    return compile_function(function, cached=True, nogil=True, no_cpython_wrapper=False)
