"""The numbers of the chosen column, and what they are: prices or returns, percent or not."""

from typing import NamedTuple

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells.numbers import decimal_mark, parse_numbers
from smcinfer.returns.cells.vocabulary import PERCENT, words
from smcinfer.returns.concerns import look_like_prices
from smcinfer.returns.layout.columns import holds_numbers, named_kind
from smcinfer.returns.table import Column, Table, quote, refuse


class Values(NamedTuple):
    numbers: np.ndarray
    kind: str
    units: str


def read_values(table: Table, column: Column, kind: str | None, decimal: str | None) -> Values:
    mark = decimal or _evident_mark(table, column)
    numbers = parse_numbers(column.cells, mark or ".")
    if np.isnan(numbers).all():
        raise InputError(f"{column.name!r} holds no numbers: choose another with --column.")
    has_signs = _has_percent_signs(column, numbers)
    kind = kind or ("returns" if has_signs else _kind(column, numbers[~np.isnan(numbers)]))
    if mark is None:
        _require_one_reading(table, column, numbers, kind)
    names = words(" ".join(column.labels))
    if kind == "prices":
        return Values(numbers, kind, "percent log returns")
    percent = "percent " if has_signs or PERCENT.search(names) else ""
    return Values(numbers, kind, percent + ("log returns" if "log" in names.split() else "returns"))


def _holding(column: Column, sign: str) -> np.ndarray:
    return column.cells.str.contains(sign, regex=False).to_numpy(bool)


def _evident_mark(table: Table, column: Column) -> str | None:
    if not column.is_text:
        return "."
    others = (other for other in table.columns if other.is_text and holds_numbers(other))
    return (
        decimal_mark(column.sample())
        or decimal_mark(
            column.cells[_holding(column, ".") | _holding(column, ",")].unique().tolist()
        )
        or decimal_mark(text for other in others for text in other.sample())
    )


def _require_one_reading(table: Table, column: Column, numbers: np.ndarray, kind: str) -> None:
    """1.234 may be a thousand times more, which matters unless every price is written so."""
    if table.point_is_decimal and not _holding(column, ",").any():
        return
    present = np.flatnonzero(np.nan_to_num(numbers))
    ratios = parse_numbers(column.cells, ",")[present] / numbers[present]
    if not np.allclose(ratios, ratios[:1] if kind == "prices" else 1):
        position = present[np.argmax(~np.isclose(ratios, 1))]
        raise InputError(
            f"{quote(column.cells, position)}, whose mark may stand before decimals or thousands: "
            "give the decimal mark with --decimal point or --decimal comma."
        )


def _has_percent_signs(column: Column, numbers: np.ndarray) -> bool:
    if not column.is_text or not (signed := _holding(column, "%")).any():
        return False
    refuse(column.cells, ~signed & (np.nan_to_num(numbers) != 0), "a percentage like the others")
    return True


def _kind(column: Column, present: np.ndarray) -> str:
    named = named_kind(column)
    # Returns computed from a column called Close often keep its name.
    centred = np.mean(present < 0) >= 0.25 and np.median(present) < np.ptp(present / 2)
    if named == "returns" or (named == "prices" and not centred):
        return named
    return "prices" if look_like_prices(present) else "returns"
