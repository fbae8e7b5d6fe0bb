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


class SeveralPartsError(InputError):
    """A workbook or an archive holds several sheets or files, and an option must choose one.

    Attributes:
        option: The argument that chooses.
        parts: Those that hold data.
        others: Those that do not, or that could not be read.
    """

    def __init__(
        self, message: str, option: str = "", parts: Sequence[str] = (), others: Sequence[str] = ()
    ) -> None:
        super().__init__(message)
        self.option, self.parts, self.others = option, parts, others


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
        """The texts and numbers that `missing` gives, without the words that stand for a rule."""
        return [code for code in self._missing if code.casefold() not in ("none", "non-positive")]

    @property
    def guesses_codes(self) -> bool:
        return "none" not in map(str.casefold, self._missing)

    @property
    def drops_non_positive(self) -> bool:
        return "non-positive" in map(str.casefold, self._missing)

    @property
    def _missing(self) -> list[str]:
        """Commas may separate them, unless the whole is a number such as -99,99."""
        given = self.missing
        if given is None:
            return []
        several = isinstance(given, Iterable) and not isinstance(given, str)
        texts = [str(code) for code in given] if several else [str(given)]  # type: ignore[union-attr]
        parts = [part for text in texts if not is_number(text) for part in text.split(",")]
        return list(dict.fromkeys(code.strip() for code in (*texts, *parts)))
