"""The numbers of the chosen column, and what they are: prices or returns, percent or not."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells.codes import find_codes, suspected_codes
from smcinfer.returns.cells.numbers import (
    decimal_mark,
    is_number,
    missing_options,
    parse_numbers,
    to_number,
)
from smcinfer.returns.cells.vocabulary import DIFFERENCES, LETTER_CODE, PERCENT, words
from smcinfer.returns.layout.columns import holds_numbers
from smcinfer.returns.options import Options
from smcinfer.returns.table import Column, Table, quote, refuse
from smcinfer.series.differences import IN_OWN_UNITS, IN_POINTS

_PERCENT_LOG = "percent log returns"


class Values(NamedTuple):
    """`codes` holds each code that was taken for a missing value, and where it stood."""

    numbers: np.ndarray
    kind: str
    units: str
    codes: dict[str, np.ndarray]

    @property
    def are_levels(self) -> bool:
        """Whether each return is to be made from two of the numbers."""
        return self.kind in ("prices", "levels")


def read_numbers(table: Table, column: Column, options: Options) -> np.ndarray:
    """As they are written, with NaN for a missing value or its code."""
    column, numbers, mark, _ = _decoded(table, column, options)
    if mark is None:
        _require_one_reading(table, column, numbers, "numbers")
    return numbers


def _decoded(
    table: Table, column: Column, options: Options
) -> tuple[Column, np.ndarray, str | None, dict[str, np.ndarray]]:
    mark, codes = options.mark or _evident_mark(table, column), {}
    try:
        numbers = parse_numbers(column.cells, mark or ".")
    except InputError:
        if not column.is_text:
            raise
        texts = column.cells.str.strip()
        letters = texts[texts.str.fullmatch(LETTER_CODE.pattern)].unique().tolist()
        for code in [*letters, *(code for code in options.codes if not is_number(code))]:
            codes[code] = (texts == code).to_numpy(bool)
        column = replace(column, cells=column.cells.mask(texts.isin(list(codes)), ""))
        numbers = parse_numbers(column.cells, mark or ".")
    stated = [to_number(code, "," if "," in code else ".") for code in options.codes]
    found = [code for code in stated if code is not None]
    found += find_codes(numbers[~np.isin(numbers, found)]) if options.guesses_codes else []
    if found:
        codes |= {f"{code:.12g}": numbers == code for code in found}
        numbers = np.where(np.isin(numbers, found), np.nan, numbers)
    if options.guesses_codes:
        _refuse_suspected_codes(column, numbers, options)
    if np.isnan(numbers).all():
        raise InputError(f"{column.name!r} holds no numbers: choose another with --column.")
    return column, numbers, mark, codes


def _refuse_suspected_codes(column: Column, numbers: np.ndarray, options: Options) -> None:
    if codes := suspected_codes(numbers[numbers > 0] if options.drops_non_positive else numbers):
        raise InputError(
            f"{quote(column.cells, int(np.argmax(numbers == codes[0])))}, which recurs far beyond "
            f"all other values: add {missing_options(f'{code:.12g}' for code in codes)} if it "
            "marks a gap, or --missing none."
        )


def read_values(
    table: Table,
    column: Column,
    kind: str | None,
    options: Options,
    judge: Callable[[np.ndarray], str],
) -> Values:
    """`judge` tells the kind from the numbers, where neither the user nor a percent sign does."""
    column, numbers, mark, codes = _decoded(table, column, options)
    has_signs = _has_percent_signs(column, numbers)
    if kind is None:
        kind = (
            "returns" if has_signs else "prices" if options.drops_non_positive else judge(numbers)
        )
    if kind == "absolute-prices":
        kind, numbers = "prices", np.abs(numbers)
    if mark is None:
        _require_one_reading(table, column, numbers, kind)
    if options.drops_non_positive and kind != "returns":
        codes["values of zero or less"] = numbers <= 0
        numbers = np.where(numbers > 0, numbers, np.nan)
    if kind == "gross-returns":
        refuse(column.cells, numbers <= 0, "a gross return such as 1.01")
        return Values(100 * np.log(numbers), "gross returns", _PERCENT_LOG, codes)
    found = _units(column, kind, has_signs)
    return Values(numbers, "levels" if kind == "differences" else kind, found, codes)


def _units(column: Column, kind: str, has_signs: bool) -> str:
    if kind == "prices":
        return _PERCENT_LOG
    names = words(" ".join(column.labels))
    in_percent = has_signs or PERCENT.search(names)
    if kind == "differences" or DIFFERENCES.search(names):
        return IN_POINTS if in_percent else IN_OWN_UNITS
    percent = "percent " if in_percent else ""
    return percent + ("log returns" if "log" in names.split() else "returns")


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
    ratios = np.abs(parse_numbers(column.cells, ",")[present] / numbers[present])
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
