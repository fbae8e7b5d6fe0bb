"""Tables from data frames and Stata files, whose columns already have names and types."""

import io
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.returns.formats.limits import require_expansion
from smcinfer.returns.layout.headers import known_names
from smcinfer.returns.table import TEXT, Table, name_columns
from smcinfer.series.containers import as_datetimes, as_pandas


def frame_table(data: Any) -> Table:
    try:
        frame = pd.DataFrame(as_pandas(data))
    except (TypeError, ValueError):
        raise InputError(
            f"The data must be a path, an open file or a table, not {type(data).__name__}."
        ) from None
    if frame.empty:
        raise InputError("The table holds no rows of data.")
    levels = [
        ["" if isinstance(frame.columns, pd.RangeIndex) else str(label) for label in level]
        for level in map(frame.columns.get_level_values, range(frame.columns.nlevels))
    ]
    labels = list(zip(*sorted(levels, key=known_names, reverse=True), strict=True))
    columns = [cells for _, cells in frame.items()]
    for level in reversed(range(frame.index.nlevels)):
        index = frame.index.get_level_values(level)
        # Small whole numbers only count the rows; large ones, like 20161230, are dates.
        if index.name is not None or index.dtype.kind not in "iu" or index.min() > 1e7:
            labels.insert(0, ("" if index.name is None else str(index.name),))
            columns.insert(0, index.to_series())
    rows = pd.RangeIndex(1, len(frame) + 1, name="Row")
    body = pd.concat([_typed(cells.set_axis(rows)) for cells in columns], axis=1, ignore_index=True)
    return Table(name_columns(body, labels))


def _typed(cells: pd.Series) -> pd.Series:
    """NumPy numbers, dates, or else text."""
    if isinstance(cells.dtype, pd.PeriodDtype):
        return cells.dt.to_timestamp()
    if cells.dtype.kind == "M":
        return pd.Series(as_datetimes(pd.Index(cells)), cells.index)
    if cells.dtype.kind in "iuf":
        return cells if isinstance(cells.dtype, np.dtype) else cells.astype(float)
    texts = [str(cell).encode(errors="replace").decode() for cell in cells.tolist()]
    return pd.Series(texts, cells.index, dtype=TEXT).mask(cells.isna(), "")


def stata_table(content: bytes, name: str) -> Table:
    try:
        frame = pd.read_stata(io.BytesIO(content))
    except Exception:  # The reader has no one type for a damaged file.
        raise InputError(f"{name} is a damaged Stata file: save the data as CSV.") from None
    # Any number of cells may share one long text, until they are copied.
    texts = (cells for _, cells in frame.items() if cells.dtype.kind == "O")
    require_expansion(name, len(content), sum(len(str(cell)) for cells in texts for cell in cells))
    return frame_table(frame)
