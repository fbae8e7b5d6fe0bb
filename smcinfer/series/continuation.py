"""Whether new data are the old ones again, or carry on from them."""

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, warn
from smcinfer.series.containers import dates_of
from smcinfer.series.mismatch import mismatches
from smcinfer.series.observations import Observations, label
from smcinfer.series.rounding import beyond_rounding
from smcinfer.series.spacing import (
    first_price_date,
    numbering_concerns,
    show_step,
    spacing_concerns,
    steps_of,
    usual_step,
)

REVISE = "use --revise, or revise=True, to go back to that row"
_OF_THE_FILE = ("source", "account")  # attributes that tell of the latest reading


def first_difference(old: Observations, new: Observations) -> str | None:
    """The first time that only one of two series has, or at which they differ."""
    return _difference_at(old, new, rows_alike(old, new))


def rows_alike(old: Observations, new: Observations, rounded: bool = False) -> int:
    """How many first rows are the same in both. `rounded` returns may differ by that."""
    count = min(len(old), len(new))
    if old.shape[1:] != new.shape[1:]:
        return 0
    times = [data.index[:count] for data in (_dated_like(old, new), _dated_like(new, old))]
    if times[0].dtype.kind != times[1].dtype.kind or times[0].dtype.kind == "O":
        times = [pd.Index([str(time) for time in index]) for index in times]  # as files hold them
    count = int(np.argmax(np.r_[times[0] != times[1], True]))
    ours, theirs = (data.to_numpy()[:count].reshape(count, old[:1].size) for data in (old, new))
    changed = ~np.isclose(ours, theirs, rtol=1e-10, atol=0.0, equal_nan=True).all(axis=1)
    if rounded and changed.any():
        changed = beyond_rounding(ours[:, 0], theirs[:, 0])
    return int(np.argmax(np.r_[changed, True]))


def _difference_at(old: Observations, new: Observations, k: int) -> str | None:
    if k == min(len(old), len(new)):
        return None if len(old) == len(new) else label(max(old, new, key=len).index[k])
    inserted = old.index[k] in new.index[k + 1 :]
    return label((new if inserted else old).index[k])


def begins_with(whole: Observations, first: Observations) -> bool:
    parts = (data.iloc[: len(first)].reset_index(drop=True) for data in (first, whole))
    return first_difference(*parts) is None


def continued(
    old: Observations,
    new: Observations,
    whole: bool,
    revise: bool = False,
    rounded: bool = False,
    uneven: bool = False,
) -> Observations:
    """`old` followed by what `new` adds.

    Where they overlap they must agree. With `revise`, the new rows prevail instead. A gap is
    warned of, unless the times may be `uneven`.
    """
    if not len(old):
        return new
    old, new = _dated_like(old, new), _dated_like(new, old)
    dated = [isinstance(data.index, pd.DatetimeIndex | pd.PeriodIndex) for data in (old, new)]
    zones = {getattr(data.index, "tz", None) is None for data in (old, new)}
    if dated[0] != dated[1] or len(zones) > 1 or old.shape[1:] != new.shape[1:]:
        raise InputError("The new data must have the same columns and kind of dates as the old.")
    if dated[0]:
        if getattr(old.index, "tz", None):
            new = new.tz_convert(old.index.tz)
        repeated = int((new.index <= old.index[-1]).sum())
        first = 0 if whole else int((old.index < new.index[0]).sum())
    else:
        if revise and not whole and len(new) < len(old):
            raise InputError(
                "Without dates, revise needs the whole series: give it, and whole=True."
            )
        repeated, first = (len(old), 0) if whole or revise else (0, len(old))
        new = _following_labels(old, new, repeated)
    seen, again = old.iloc[first:], new.iloc[:repeated]
    alike = rows_alike(seen, again, rounded)
    if len(seen) and not revise and (changed := _difference_at(seen, again, alike)):
        remedy = "give all the rows" if alike == len(new) else REVISE
        raise InputError(
            f"The data already seen have changed, or are cut short, first at {changed}: {remedy}."
        )
    if dated[0] and not repeated:
        _require_no_lost_return(old, new)
    if alike < len(new):
        for sentence in mismatches(old, new.iloc[alike:]):
            warn(sentence)
    for sentence in (
        _skipped(old, new, repeated, rounded) if repeated < len(new) and not uneven else ()
    ):
        warn(sentence)
    later = old[old.index > new.index[-1]] if dated[0] and not whole else old.iloc[:0]
    added = new.set_axis(old.columns, axis=1) if old.ndim > 1 else new.rename(old.name)
    joined = pd.concat([old.iloc[: first + alike], added.iloc[alike:], later])
    joined.attrs = old.attrs | {key: new.attrs[key] for key in _OF_THE_FILE if key in new.attrs}
    return joined.rename_axis(old.index.name)


def _following_labels(old: Observations, new: Observations, repeated: int) -> Observations:
    if old.index.equals(pd.RangeIndex(len(old))):  # positions, and not labels
        return new.set_axis(pd.RangeIndex(len(new)) + len(old) - repeated)
    if not repeated and new.index.isin(old.index).any():
        raise InputError("The new data repeat labels already seen: give dates, or whole=True.")
    return new


def _dated_like(y: Observations, other: Observations) -> Observations:
    """Dates that are held as text, as some are in saved files, become dates if the other's are."""
    if isinstance(other.index, pd.DatetimeIndex) and not isinstance(y.index, pd.PeriodIndex):
        dates = dates_of(y.index)
        if dates is not None and dates.is_monotonic_increasing:
            return y.set_axis(dates)
    return y


def _require_no_lost_return(old: Observations, new: Observations) -> None:
    began, last = first_price_date(new), old.index[-1]
    if began is None or not isinstance(last, pd.Timestamp):
        return
    if began > last:
        effect = "the move between them would be lost"
    elif old[old.index > began].notna().to_numpy().any():
        effect = "the move between them would count twice"
    else:
        return
    raise InputError(
        f"The new returns start from the price of {label(began)}, but the data so far end on "
        f"{label(last)}, so {effect}: give prices that include {label(last)}."
    )


def _skipped(old: Observations, new: Observations, repeated: int, of_returns: bool) -> list[str]:
    """Returns do not show where they begin, so the step to the first is held to the old steps."""
    before, after = dates_of(old.index), dates_of(new.index[repeated:])
    if before is None and not numbering_concerns(old.index, of_returns):
        return numbering_concerns(old.index.append(new.index[repeated:]), of_returns)
    if (
        before is None
        or after is None
        or len(before) < 3
        or (before.tz is None) != (after.tz is None)
    ):
        return []
    steps, step = steps_of(before), (after[0] - before[-1]) / pd.Timedelta(days=1)
    # Easter makes five days, and the very longest steps may be gaps themselves.
    ordinary = max(5.5, 1.5 * usual_step(steps), np.quantile(steps, 0.998, method="lower"))
    if not repeated and first_price_date(new) is None and step > ordinary:
        return [
            f"The new data begin on {label(after[0])}, a gap of {show_step(step)} after "
            f"{label(before[-1])}. It counts as one period: include any data in between."
        ]
    dates = before.append(after.tz_convert(before.tz) if after.tz else after)
    found, known = (spacing_concerns(pd.Series(0.0, index)) for index in (dates, before))
    return [sentence for sentence in found if sentence not in known]
