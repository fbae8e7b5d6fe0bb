"""The one line that says what was read."""

import logging
import re
import sys
from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from smcinfer.series.differences import IN_POINTS
from smcinfer.series.observations import label

_log = logging.getLogger("smcinfer.returns")
if _log.level == logging.NOTSET:
    _log.setLevel(logging.INFO)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun if count == 1 else noun.replace('(s)', 's')}".replace("(s)", "")


class Account(NamedTuple):
    """Rows are counted by what they were, with (s) where the plural goes.

    Attributes:
        dropped: Those that belong to what was asked for, but could not be used.
        left_out: Those that were not asked for.
    """

    kind: str
    notes: list[str]
    dropped: dict[str, int]
    left_out: dict[str, int]


def _counts(rows: Mapping[str, int]) -> str:
    return ", ".join(_counted(count, what) for what, count in rows.items() if count)


def describe(returns: pd.Series, account: Account) -> str:
    units = returns.attrs["units"]
    parts = [
        _counted(len(returns), re.sub(r"(return|difference)s", r"\1(s)", units))
        + ("" if "percent" in units or IN_POINTS in units else " in their own units")
    ]
    if isinstance(returns.index, pd.DatetimeIndex):
        parts.append(f"{label(returns.index[0])} to {label(returns.index[-1])}")
    else:
        parts.append("no dates, taken as oldest first")
    if missing := int(returns.isna().sum()):
        parts.append(f"{missing} of them missing")
    notes = [", ".join(parts), *account.notes, f"dropped {_counts(account.dropped) or 'no rows'}"]
    if left_out := _counts(account.left_out):
        notes.append(f"left out {left_out}")
    return f"Read {account.kind} from {returns.name!r}: {'; '.join(filter(None, notes))}."


def announce(account: str) -> None:
    """Logged at INFO, which Python would hide from a user who has not set up logging."""
    if _log.hasHandlers():
        _log.info("%s", account)
    elif _log.isEnabledFor(logging.INFO):
        print(account, file=sys.stderr)
