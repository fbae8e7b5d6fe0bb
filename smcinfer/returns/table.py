"""What every kind of source is turned into: named columns that remember their line numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from smcinfer.errors import InputError

SAMPLE = 200
# Arrow keeps a million cells in one buffer; as Python strings they take ten times as long.
TEXT = pd.ArrowDtype(pa.string())


@dataclass(frozen=True, eq=False)
class Column:
    """Cells are text, unless the source had typed them as numbers or dates.

    Their index holds line or row numbers, and is named "Line" or "Row". There is a label for each
    header row, the most telling one first.
    """

    name: str
    labels: tuple[str, ...]
    cells: pd.Series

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
    columns: list[Column]
    footer_lines: int = 0
    # Whether the format makes 1.234 a little over one, where the cells leave that open.
    point_is_decimal: bool = True


def name_columns(body: pd.DataFrame, labels: list[tuple[str, ...]]) -> list[Column]:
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
        )
        for k, name in enumerate(names)
    ]


def _one_line(label: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in label).split())


def filled(cells: pd.Series) -> np.ndarray:
    return (cells.str.strip() != "").to_numpy(bool)


def quote(cells: pd.Series, position: int) -> str:
    """Such as: Line 7 has 'abc'"""
    text = str(cells.iloc[position]).strip()
    shown = text if len(text) <= 40 else text[:37] + "..."
    return f"{cells.index.name} {cells.index[position]} has {shown!r}"


def refuse(cells: pd.Series, wrong: Any, expected: str) -> None:
    if wrong.any():
        raise InputError(f"{quote(cells, int(np.argmax(wrong)))}, where {expected} is needed.")
