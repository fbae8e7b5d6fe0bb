"""The returns of several series, side by side on the union of their dates."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_choice, warn
from smcinfer.returns.account import announce
from smcinfer.returns.assembly import Request
from smcinfer.returns.formats.sources import file_name
from smcinfer.returns.guard import only_input_errors
from smcinfer.returns.kinds import KINDS
from smcinfer.returns.layout.names import listed
from smcinfer.returns.options import Codes, Name, Options
from smcinfer.returns.parts import Parts
from smcinfer.returns.reading import Source, all_concerns
from smcinfer.series.observations import label
from smcinfer.series.spacing import first_price_date

_OTHER_UNITS = 20  # times the size of the others' returns; percent and fractions differ by 100
_SPARSE = 0.6  # of the dates; shares beside a coin that trades at weekends have 0.69


class _Read(NamedTuple):
    """`began` is when the first return began, if that is known."""

    returns: "pd.Series[float]"
    from_levels: bool
    began: pd.Timestamp | None

    @property
    def units(self) -> str:
        return str(self.returns.attrs["units"])


@only_input_errors
def read_panel(
    source: Source | Sequence[Source] | Mapping[str, Source],
    columns: Sequence[str | int] | str | None = None,
    kind: str | None = None,
    *,
    start: Any = None,
    end: Any = None,
    demean: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    date_column: Name | Sequence[Name] | None = None,
    date_format: str | None = None,
    missing: Codes | None = None,
    table: str | int | None = None,
) -> pd.DataFrame:
    """Read several series' returns as a table, with a column for each, named by its ticker.

    Each column holds the returns that `read_returns` gives for that series alone. The rows are the
    dates on which any series has a return, oldest first. Nothing is filled in, moved or dropped to
    make the calendars agree. Daily series that are stamped with different times or zones are
    matched by their local dates.

    A NaN means that the series has no return dated by that row, and is never a return of zero.
    Before a column's first number and after its last, the series had not begun or had ended.
    Between them, the meaning depends on what was read:

    - From prices (or levels), the series had no price on that date, as on its market's holiday.
      No move is lost, since a return runs from the series' last price and is dated by its later
      one. If A is shut on Tuesday while B trades, A has NaN on Tuesday, and its Wednesday return
      runs from Monday to Wednesday. The same period of B is the sum of Tuesday's and Wednesday's
      returns, and not Wednesday's alone. The column without its NaNs is the series on its own
      calendar, one period to a row.
    - From returns, that period's return is missing, or the source has no row for it. The numbers
      are as they were given, and whether the next one spans the gap is not known.

    A series that cannot be read is left out with a warning, unless `columns` names it.

    Args:
        source: What `read_returns` takes, in a wide or a long layout; a workbook with a sheet for
            each series; or a file for each, in a folder, a zip, a list of paths or a dict. A sheet
            or a file with one series names it, as does the key of a dict.
        columns: The series to read, in this order; or a field to read of each, such as "Open". By
            default every series, without details such as its volume or moving averages.

    The other arguments are those of `read_returns`, and hold for every series.

    Returns:
        The table. Its `attrs` hold the `units`, the `account` of the whole, the `accounts` of the
        series by name, and why each of those `left_out` was. `first_prices` has an entry for just
        those series that were read from prices or levels: the ISO dates on which its first return
        began and ended, joined by a slash, or None if that has no dates.
    """
    options: dict[str, Any] = {"date_order": date_order, "decimal": decimal, "sheet": sheet}
    options |= {"encoding": encoding, "date_column": date_column, "date_format": date_format}
    options |= {"missing": missing, "table": table}
    Options(**options)  # a mistake in them is one error, and not a failure of every file
    if kind is not None:
        require_choice("kind", kind, KINDS)
    wanted = [columns] if isinstance(columns, str | int) else columns
    parts = Parts(source, kind, options)
    found, left_out = {}, dict(parts.failures) if wanted is None else {}
    for name, (reader, column) in parts.find(wanted).items():
        try:
            y, from_levels = reader.read(column, kind, Request(start, end, demean, in_panel=True))
            found[name] = _Read(y, from_levels, first_price_date(y))
        except InputError as error:
            left_out[name] = str(error)
    left_out |= _unlike_the_rest(found)
    found = {name: each for name, each in found.items() if name not in left_out}
    if left_out and (wanted is not None or not found):
        name, cause = next(iter(left_out.items()))
        raise InputError(f"{name} cannot be read. {cause}")
    if not found:
        raise InputError("The source holds no prices or returns.")
    panel = _side_by_side(found)
    sparse = _sparse(panel)
    panel.attrs = _attributes(panel, found, left_out, parts.unread if wanted is None else [])
    if file := file_name(source):
        panel.attrs["source"] = file
    accounts = (f"{name}: {account}" for name, account in panel.attrs["accounts"].items())
    announce("\n".join([*accounts, panel.attrs["account"]]))
    _warn_once_of_each(found, left_out, sparse)
    return panel


def _unlike_the_rest(found: Mapping[str, _Read]) -> dict[str, str]:
    """A table holds prices or returns throughout, in one unit, whatever a name suggests."""
    if not found:
        return {}
    usual = Counter(each.units for each in found.values()).most_common(1)[0][0]
    alike = [each for each in found.values() if each.units == usual]
    size = np.median([each.returns.abs().mean() for each in alike])
    unlike = {}
    for name, each in found.items():
        similar = size / _OTHER_UNITS < each.returns.abs().mean() < size * _OTHER_UNITS
        if each.units != usual and not (similar and each.from_levels == alike[0].from_levels):
            unlike[name] = (
                f"It gives {each.units}, where the others give {usual}: if the table holds one "
                "kind of number, say which with kind=, or else read this series apart."
            )
    return unlike


def _side_by_side(found: Mapping[str, _Read]) -> pd.DataFrame:
    indexes = [each.returns.index for each in found.values()]
    dated = [index for index in indexes if isinstance(index, pd.DatetimeIndex)]
    if dated and len(dated) < len(indexes):
        undated = [name for name, each in found.items() if each.returns.index.name != "date"]
        raise InputError(f"There are no dates by which to match {listed(undated)} with the rest.")
    indexes = _on_one_clock(dated) if dated else indexes
    rows = indexes[0].append(indexes[1:]).unique().sort_values()
    values = np.full((len(rows), len(found)), np.nan)
    for k, (index, each) in enumerate(zip(indexes, found.values(), strict=True)):
        values[rows.get_indexer(index), k] = each.returns.to_numpy()
    return pd.DataFrame(values, rows, list(found))


def _on_one_clock(indexes: list[pd.DatetimeIndex]) -> list[pd.DatetimeIndex]:
    zones = {str(index.tz) for index in indexes}
    days = [index.tz_localize(None).normalize() for index in indexes]
    if all(each.is_unique for each in days):
        moments = indexes[0].append(indexes[1:]).unique() if len(zones) == 1 else None
        agree = moments is not None and moments.tz_localize(None).normalize().is_unique
        return indexes if agree else days
    if len(zones) == 1:
        return indexes
    if any(index.tz is None for index in indexes):
        raise InputError("Only some of the series' times have a zone, so they cannot be matched.")
    return [index.tz_convert("UTC") for index in indexes]


def _sparse(panel: pd.DataFrame) -> list[str]:
    """The series that lack many of the dates within their own lives."""
    present = panel.notna().to_numpy()
    lives = len(present) - present.argmax(axis=0) - present[::-1].argmax(axis=0)
    return list(panel.columns[present.sum(axis=0) < _SPARSE * lives])


def _attributes(
    panel: pd.DataFrame, found: Mapping[str, _Read], left_out: dict[str, str], unread: list[str]
) -> dict[str, Any]:
    units = Counter(each.units for each in found.values()).most_common(1)[0][0]
    dated = isinstance(panel.index, pd.DatetimeIndex)
    rows = f"dates, {label(panel.index[0])} to {label(panel.index[-1])}" if dated else "rows"
    notes = [
        f"Read {len(found)} series of {units} on {len(panel)} {rows}",
        f"{panel.notna().all(axis=1).sum()} have every series",
        f"could not read {listed(list(left_out))}" if left_out else "",
        f"left out {listed(list(dict.fromkeys(unread)))}, as not series" if unread else "",
    ]
    return {
        "units": units,
        "account": f"{'; '.join(filter(None, notes))}.",
        "accounts": {name: each.returns.attrs["account"] for name, each in found.items()},
        "left_out": left_out,
        "first_prices": {
            name: _first_period(each, panel[name])
            for name, each in found.items()
            if each.from_levels
        },
    }


def _first_period(read: _Read, column: "pd.Series[float]") -> str | None:
    """On the panel's clock, which may be another zone, or the local date alone."""
    if read.began is None:
        return None
    first = column.first_valid_index()
    began = read.began.tz_convert(first.tz) if first.tz else read.began.tz_localize(None)
    began = began if first == read.returns.index[0] else began.normalize()
    return f"{began.isoformat()}/{first.isoformat()}"


def _warn_once_of_each(
    found: Mapping[str, _Read], left_out: Mapping[str, str], sparse: list[str]
) -> None:
    for name, cause in left_out.items():
        warn(f"{name} was left out. {cause}")
    if sparse:
        warn(
            f"{listed(sparse)}: Many of the other series' dates are lacking, as when the "
            "frequencies differ, or periods are dated by different days: give all on one calendar."
        )
    concerned = defaultdict(list)
    for name, each in found.items():
        for sentence in all_concerns(each.returns):
            concerned[sentence].append(name)
    for sentence, names in concerned.items():
        warn(f"{listed(names)}: {sentence}")
