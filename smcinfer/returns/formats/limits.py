"""How much input is accepted."""

from smcinfer.errors import InputError

MAX_BYTES = 500_000_000
MAX_CELLS = 50_000_000
MAX_COLUMNS = 5_000


def require_size(name: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{name} holds at least {size / 1e6:,.0f} MB, and the limit is "
            f"{MAX_BYTES / 1e6:,.0f} MB: save only the dates and the column that you need."
        )


def require_shape(rows: int, columns: int) -> None:
    if rows * columns > MAX_CELLS or columns > MAX_COLUMNS:
        raise InputError(
            f"The table has {rows:,} rows of {columns:,} columns, and the limits are "
            f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns."
        )
