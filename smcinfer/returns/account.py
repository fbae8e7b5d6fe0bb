"""The one line that says what was read."""

import logging
import sys
from collections.abc import Mapping

import pandas as pd

_log = logging.getLogger("smcinfer.returns")
if _log.level == logging.NOTSET:
    _log.setLevel(logging.INFO)


def show_date(moment: pd.Timestamp) -> str:
    return str(moment.date() if moment == moment.normalize() else moment)


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun if count == 1 else noun.replace('(s)', 's')}".replace("(s)", "")


def describe(returns: pd.Series, kind: str, dropped: Mapping[str, int], order: str = "") -> str:
    """`dropped` counts rows by what they were, with (s) where the plural goes."""
    units = returns.attrs["units"]
    parts = [
        _counted(len(returns), units.replace("returns", "return(s)"))
        + ("" if "percent" in units else " in their own units")
    ]
    if isinstance(returns.index, pd.DatetimeIndex):
        parts.append(f"{show_date(returns.index[0])} to {show_date(returns.index[-1])}")
    else:
        parts.append("no dates, taken as oldest first")
    if missing := int(returns.isna().sum()):
        parts.append(f"{missing} of them missing")
    rows = [_counted(count, what) for what, count in dropped.items() if count]
    notes = [", ".join(parts), order, f"dropped {', '.join(rows) or 'no rows'}"]
    return f"Read {kind} from {returns.name!r}: {'; '.join(filter(None, notes))}."


def announce(account: str) -> None:
    """Logged at INFO, which Python would hide from a user who has not set up logging."""
    if _log.hasHandlers():
        _log.info("%s", account)
    elif _log.isEnabledFor(logging.INFO):
        print(account, file=sys.stderr)
