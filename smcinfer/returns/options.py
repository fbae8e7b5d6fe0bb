"""What a user may say about a file, where the file itself leaves it open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from smcinfer.errors import InputError, require_choice
from smcinfer.returns.cells.days import ORDERS
from smcinfer.returns.cells.numbers import is_number

Name: TypeAlias = str | int | tuple[str, ...]
Codes: TypeAlias = str | float | Sequence[str | float]
_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of `read_returns` that hold for the whole source."""

    date_order: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    date_column: Name | Sequence[Name] | None = None
    date_format: str | None = None
    missing: Codes | None = None
    table: str | int | None = None

    def __post_init__(self) -> None:
        if self.date_order is not None:
            require_choice("date_order", self.date_order, ORDERS)
        if self.decimal not in (None, ".", ","):
            require_choice("decimal", self.decimal, ("point", "comma"))
        if self.date_format is not None and "%" not in str(self.date_format):
            raise InputError(f"date_format must be such as %d.%m.%Y, not {self.date_format!r}.")

    @property
    def mark(self) -> str | None:
        return _MARKS[self.decimal] if self.decimal else None

    @property
    def codes(self) -> list[str]:
        """Commas separate them, unless the whole is a number such as -99,99."""
        given = self.missing
        if given is None:
            return []
        several = isinstance(given, Iterable) and not isinstance(given, str)
        texts = [str(code) for code in given] if several else [str(given)]  # type: ignore[union-attr]
        return [
            code.strip()
            for text in texts
            for code in ([text] if is_number(text) else text.split(","))
        ]
