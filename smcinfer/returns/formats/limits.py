"""How much input is accepted."""

from smcinfer.errors import InputError
from smcinfer.limits import most_unpacked, require_memory

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 5_000
_COPIES = 6  # of a text that are in memory at once while it is parsed
_CELL_BYTES = 60


def require_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds at least {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_BYTES / 1e6:,.0f} MB: save only the dates and the column that you need."
        )
    require_memory(f"Reading {name}", _COPIES * size)


def require_expansion(name: str, packed: int, size: int) -> None:
    """`size` is what is known so far of how much it unpacks to."""
    if size > most_unpacked(packed):
        raise InputError(
            f"{name} would expand from {packed / 1e6:,.2f} MB to at least {size / 1e6:,.0f} MB, "
            "far more than real data do: if you trust it, save the table as plain CSV."
        )
    require_size(f"{name}, once unpacked,", size)


def require_shape(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {rows:,} rows of {columns:,} columns, and the limits are "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns: save only the part that you need."
        )
    require_memory(
        f"A table of {rows:,} rows and {columns:,} columns", _CELL_BYTES * rows * columns
    )
