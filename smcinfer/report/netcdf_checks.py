"""What a netCDF file must show before any of its data are read."""

from collections.abc import Iterator
from math import prod
from pathlib import Path
from typing import Any

from smcinfer.errors import InputError
from smcinfer.limits import most_unpacked, require_memory

_MOST_PARTS = 100_000


def require_self_contained(path: Path) -> None:
    """Refuse a file whose values lie in other files, or that would expand out of all proportion."""
    import h5py

    size = 0
    with h5py.File(path, "r") as file:
        variables = list(_variables(file, path))
        for variable in variables:
            if variable.external or variable.is_virtual:
                raise _points_outside(path, variable.name)
            # A chunk is unpacked whole, however little of it the variable uses.
            size += max(variable.size or 0, prod(variable.chunks or ())) * variable.dtype.itemsize
        require_proportionate(path, size)
        for variable in variables:
            if variable.dtype.hasobject:  # each entry may point to the same long text
                for length in _text_lengths(variable, path):
                    size += length
                    require_proportionate(path, size)


def require_proportionate(path: Path, size: int) -> None:
    packed = path.stat().st_size
    if size > most_unpacked(packed):
        raise InputError(
            f"{path} takes {packed / 1e6:,.2f} MB but declares {size / 1e6:,.0f} MB of values, "
            "so it is damaged, or is not a file that smcinfer saved."
        )
    require_memory(f"Loading {path}", size)


def _variables(file: Any, path: Path) -> Iterator[Any]:
    import h5py

    groups, parts = [file], 0
    while groups:
        group = groups.pop()
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise _points_outside(path, f"{group.name.rstrip('/')}/{name}")
            if (parts := parts + 1) > _MOST_PARTS:
                raise ValueError("A group holds itself.")
            member = group[name]
            if isinstance(member, h5py.Group):
                groups.append(member)
            elif isinstance(member, h5py.Dataset):
                yield member


def _text_lengths(variable: Any, path: Path) -> Iterator[int]:
    if variable.ndim > 1 or variable.dtype.kind != "O":
        raise ValueError("Only labels are saved as text.")
    step = max(100_000_000 // path.stat().st_size, 16)
    for start in range(0, variable.size if variable.ndim else 0, step):
        yield sum(map(len, variable[start : start + step]))


def _points_outside(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} keeps {name} in another file or behind a link, which smcinfer never does, "
        "so it was not opened."
    )
