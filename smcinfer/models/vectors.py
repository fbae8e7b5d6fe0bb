"""Vector parameters, which the methods see as several scalar ones named like beta[0].

A matrix's entries are named like A[0, 1], and come row by row.
"""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from smcinfer.errors import InputError

_ENTRY = re.compile(r"(\w+)\[(\d+(?:, \d+)*)\]")


def entry_name(name: str, place: tuple[int, ...]) -> str:
    return f"{name}[{', '.join(map(str, place))}]" if place else name


def entry_names(name: str, shape: tuple[int, ...]) -> list[str]:
    return [entry_name(name, place) for place in np.ndindex(shape)]


def place_of(name: str) -> tuple[int, ...]:
    entry = _ENTRY.fullmatch(name)
    return tuple(map(int, entry[2].split(", "))) if entry else ()


def whole_name(name: str) -> str:
    """The name of the vector to which an entry belongs, or a scalar's own."""
    entry = _ENTRY.fullmatch(name)
    return entry[1] if entry else name


def shapes_of(names: Iterable[str]) -> dict[str, tuple[int, ...]]:
    """The smallest shape of each parameter that holds these entries; () for a scalar."""
    shapes: dict[str, tuple[int, ...]] = {}
    for name in names:
        whole, reach = whole_name(name), tuple(k + 1 for k in place_of(name))
        shapes[whole] = tuple(map(max, zip(reach, shapes.get(whole, reach), strict=False)))
    return shapes


def flattened(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same with each list or array replaced by its entries."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0:
            entries = np.array(value, dtype=object)
            if not entries.size:
                raise InputError(f"{name} has no entries.")
            flat |= dict(zip(entry_names(name, entries.shape), entries.flat, strict=True))
        else:
            flat[name] = value
    return flat
