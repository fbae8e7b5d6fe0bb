"""Returns from a plain CSV file of prices or returns."""

import io
import sys
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_choice
from smcinfer.returns.selection import select

_PRICE_NAMES = ("adj close", "close", "price", "return")
_MISSING = ("", ".", "na", "n/a", "nan", "null")


def read_returns(
    source: str | PathLike[str],
    column: str | None = None,
    kind: str | None = None,
    *,
    start: Any = None,
    end: Any = None,
    demean: bool = False,
) -> "pd.Series[float]":
    """Read a comma-separated file, with ISO dates in its first column if it has dates.

    Prices become percent log returns; returns are kept in the units they have.

    Args:
        source: A path, or "-" for standard input.
        column: Needed if there are several and none is Adj Close, Close or Price.
        kind: "prices" or "returns". By default, a column of positive numbers is prices.
        start: The date of the first return to keep.
        end: The date of the last return to keep.
        demean: Subtract the mean of the returns kept.
    """
    if kind is not None:
        require_choice("kind", kind, ("prices", "returns"))
    table = _read_table(source)
    dated = table.shape[1] > 1
    cells = table[_choose_column(list(table.columns[int(dated) :]), column)]
    values = pd.to_numeric(cells, errors="coerce").astype(float)
    _refuse(cells, ~np.isfinite(values) & ~cells.str.lower().isin(_MISSING), "a finite number")
    if values.isna().all():
        raise InputError(f"The column {cells.name} holds no numbers.")
    if kind is None:
        named_returns = "return" in str(cells.name).lower()
        kind = "prices" if (values.dropna() > 0).mean() > 0.9 and not named_returns else "returns"
    if kind == "prices":
        _refuse(cells, values <= 0, "a positive price")
    if dated:
        dates = pd.to_datetime(table.iloc[:, 0], format="ISO8601", errors="coerce", utc=True)
        _refuse(table.iloc[:, 0], dates.isna(), "a date such as 2016-12-30")
        _refuse(table.iloc[:, 0], dates.duplicated(), "a new date")
        values = values.set_axis(pd.DatetimeIndex(dates.dt.tz_localize(None), name="date"))
    returns = values.sort_index()
    if kind == "prices":
        returns = 100 * np.log(returns.dropna()).diff().iloc[1:]
    if not dated:
        returns = returns.reset_index(drop=True)
    returns.attrs["units"] = "percent log returns" if kind == "prices" else "returns"
    return select(returns, start, end, demean)


def _read_table(source: str | PathLike[str]) -> pd.DataFrame:
    """Text cells, indexed by line number."""
    try:
        content = sys.stdin.buffer.read() if source == "-" else Path(source).read_bytes()
        table = pd.read_csv(
            io.BytesIO(content), header=None, dtype=str, na_filter=False, skip_blank_lines=False
        )
    except OSError as error:
        raise InputError(f"Cannot read {source}: {error.strerror}.") from None
    except pd.errors.EmptyDataError:
        raise InputError(f"{source} is empty.") from None
    except (pd.errors.ParserError, UnicodeDecodeError):
        raise InputError(f"{source} is not a plain comma-separated file in UTF-8.") from None
    table = table.set_axis(table.index + 1).apply(lambda cells: cells.str.strip())
    table = table[(table != "").any(axis=1)]
    if len(table) and pd.to_numeric(table.iloc[0], errors="coerce").isna().all():
        table = table.iloc[1:].set_axis(list(table.iloc[0]), axis=1)
    else:
        table.columns = [f"column {number + 1}" for number in table.columns]
    if table.empty:
        raise InputError(f"{source} holds no rows of data.")
    return table.loc[:, ~table.columns.duplicated()]


def _choose_column(names: list[str], column: str | None) -> str:
    by_lower_case = {name.lower(): name for name in names}
    for wanted in _PRICE_NAMES if column is None else [column.lower()]:
        if wanted in by_lower_case:
            return by_lower_case[wanted]
    if column is None and len(names) == 1:
        return names[0]
    cause = "The file has several columns" if column is None else f"There is no column {column!r}"
    raise InputError(f"{cause}: choose one of {', '.join(names)} with --column.")


def _refuse(cells: "pd.Series[str]", wrong: "pd.Series[bool]", expected: str) -> None:
    if wrong.any():
        line = wrong.idxmax()
        raise InputError(f"Line {line} has {cells[line]!r}, where {expected} is needed.")
