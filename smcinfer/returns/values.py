"""The numbers of the chosen column, and what they are: prices or returns, percent or not."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from smcinfer.errors import InputError
from smcinfer.returns.cells.codes import find_codes, suspected_code
from smcinfer.returns.cells.numbers import decimal_mark, is_number, parse_numbers, to_number
from smcinfer.returns.cells.vocabulary import LETTER_CODE, PERCENT, words
from smcinfer.returns.kinds import evident_kind
from smcinfer.returns.layout.columns import holds_numbers
from smcinfer.returns.options import Options
from smcinfer.returns.table import Column, Table, quote, refuse


class Values(NamedTuple):
    """`codes` holds each code that was taken for a missing value, and where it stood."""

    numbers: np.ndarray
    kind: str
    units: str
    codes: dict[str, np.ndarray]


def read_numbers(table: Table, column: Column, options: Options) -> np.ndarray:
    """As they are written, with NaN for a missing value or its code."""
    column, numbers, mark, _ = _decoded(table, column, options)
    if mark is None:
        _require_one_reading(table, column, numbers, "numbers")
    return numbers


def _decoded(
    table: Table, column: Column, options: Options
) -> tuple[Column, np.ndarray, str | None, dict[str, np.ndarray]]:
    mark = options.mark or _evident_mark(table, column)
    given, codes = [code for code in options.codes if code.casefold() != "none"], {}
    try:
        numbers = parse_numbers(column.cells, mark or ".")
    except InputError:
        if not column.is_text:
            raise
        texts = column.cells.str.strip()
        letters = texts[texts.str.fullmatch(LETTER_CODE.pattern)].unique().tolist()
        for code in [*letters, *(code for code in given if not is_number(code))]:
            codes[code] = (texts == code).to_numpy(bool)
        column = replace(column, cells=column.cells.mask(texts.isin(list(codes)), ""))
        numbers = parse_numbers(column.cells, mark or ".")
    stated = [to_number(code, "," if "," in code else ".") for code in given]
    found = [code for code in stated if code is not None]
    guessing = len(given) == len(options.codes)
    found += find_codes(numbers[~np.isin(numbers, found)]) if guessing else []
    if found:
        codes |= {f"{code:.12g}": numbers == code for code in found}
        numbers = np.where(np.isin(numbers, found), np.nan, numbers)
    if guessing and (code := suspected_code(numbers)) is not None:
        raise InputError(
            f"{quote(column.cells, int(np.argmax(numbers == code)))}, which recurs far beyond all "
            f"other values: add --missing {code:.12g} if it marks a gap, or --missing none."
        )
    if np.isnan(numbers).all():
        raise InputError(f"{column.name!r} holds no numbers: choose another with --column.")
    return column, numbers, mark, codes


def read_values(table: Table, column: Column, kind: str | None, options: Options) -> Values:
    column, numbers, mark, codes = _decoded(table, column, options)
    has_signs = _has_percent_signs(column, numbers)
    kind = kind or ("returns" if has_signs else evident_kind(column, numbers[~np.isnan(numbers)]))
    unsigned = kind == "absolute-prices"
    kind = "prices" if unsigned else kind
    if mark is None:
        _require_one_reading(table, column, numbers, kind)
    if kind == "gross-returns":
        refuse(column.cells, numbers <= 0, "a gross return such as 1.01")
        return Values(100 * np.log(numbers), "gross returns", "percent log returns", codes)
    names = words(" ".join(column.labels))
    if kind == "prices":
        return Values(np.abs(numbers) if unsigned else numbers, kind, "percent log returns", codes)
    percent = "percent " if has_signs or PERCENT.search(names) else ""
    units = percent + ("log returns" if "log" in names.split() else "returns")
    return Values(numbers, kind, units, codes)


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
