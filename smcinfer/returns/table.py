"""What every kind of source is turned into: named columns that remember their line numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from smcinfer.errors import InputError

SAMPLE = 200
# Arrow keeps a million cells in one buffer; as Python strings they take ten times as long.
TEXT = pd.ArrowDtype(pa.string())


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are text, unless the source had typed them as numbers or dates.

    Their index holds line or row numbers, and is named "Line" or "Row". There is a label for each
    header row, the most telling one first.

    Attributes:
        position: Its place in the table, from 0.
        aliases: Further cells above it, by which it may be asked for too.
        rows: Where its cells are in the table, if it is one ticker's part of a long one.
    """

    name: str
    labels: tuple[str, ...]
    cells: pd.Series
    position: int = 0
    aliases: tuple[str, ...] = ()
    rows: np.ndarray | None = None

    @property
    def label(self) -> str:
        return self.labels[0] if self.labels else ""

    @property
    def is_text(self) -> bool:
        return bool(self.cells.dtype == TEXT)

    def sample(self, size: int = SAMPLE) -> list[str]:
        """Cells from the whole length, in order, as text."""
        rows = np.linspace(0, len(self.cells) - 1, min(len(self.cells), size)).astype(int)
        return [str(cell).strip() for cell in self.cells.iloc[rows].tolist()]


@dataclass(frozen=True)
class Table:
    """Its length is its number of rows.

    Attributes:
        skipped: The lines that might have been data but are not in the columns, by what they are.
        point_is_decimal: Whether 1.234 is a little over one, where the cells leave that open.
        title: The lines above the heading.
        note: What the account should say of where the table came from.
        fault: Why it has no columns, if it is one of several and could not be read.
    """

    columns: list[Column]
    skipped: dict[str, int] = field(default_factory=dict)
    point_is_decimal: bool = True
    title: str = ""
    note: str = ""
    fault: str = ""

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else sum(self.skipped.values())


def name_columns(
    body: pd.DataFrame, labels: list[tuple[str, ...]], above: Sequence[list[str]] = ()
) -> list[Column]:
    """A column goes by its first label, or by all of them if it shares the first."""
    cleaned = [tuple(filter(None, map(_one_line, own))) for own in labels]
    shared = pd.Index([own[0] if own else "" for own in cleaned]).duplicated(keep=False)
    names = [" ".join(own if shared[k] else own[:1]) for k, own in enumerate(cleaned)]
    repeated = pd.Index(names).duplicated(keep=False)
    return [
        Column(
            f"{name} column {k + 1}".strip() if repeated[k] or not name else name,
            cleaned[k],
            body.iloc[:, k],
            k,
            tuple(_one_line(row[k]) for row in above if row[k]),
        )
        for k, name in enumerate(names)
    ]


def _one_line(label: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in label).split())


def filled(cells: pd.Series) -> np.ndarray:
    texts = pa.array(cells)
    return np.asarray(pc.binary_length(texts)).astype(bool) & ~np.asarray(pc.utf8_is_space(texts))


def in_one_piece(cells: pd.Series) -> pa.Array:
    """Arrow would otherwise join the pieces again for every sample of the cells."""
    texts = pa.array(cells)
    return texts.combine_chunks() if isinstance(texts, pa.ChunkedArray) else texts


def has_digits_at_both_ends(cells: pd.Series) -> np.ndarray:
    """It looks at two bytes of each cell, which is ten times as fast as any test of its text."""
    texts = in_one_piece(cells)
    _, offsets, data = texts.buffers()
    ends = np.frombuffer(offsets, np.int32)[texts.offset : texts.offset + len(texts) + 1]
    if ends[0] == ends[-1]:
        return np.zeros(len(texts), bool)
    first, last = (
        np.frombuffer(data, np.uint8).take(k, mode="clip") for k in (ends[:-1], ends[1:] - 1)
    )
    return (first - ord("0") < 10) & (last - ord("0") < 10) & (ends[1:] > ends[:-1])


def quote(cells: pd.Series, position: int) -> str:
    """Such as: Line 7 has 'abc'"""
    text = str(cells.iloc[position]).strip()
    shown = text if len(text) <= 40 else text[:37] + "..."
    return f"{cells.index.name} {cells.index[position]} has {shown!r}"


def refuse(cells: pd.Series, wrong: Any, expected: str, remedy: str = "") -> None:
    if wrong.any():
        fault = f"{quote(cells, int(np.argmax(wrong)))}, where {expected} is needed"
        raise InputError(f"{fault}: {remedy}." if remedy else f"{fault}.")
