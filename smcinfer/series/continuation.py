"""Whether new data are the old ones again, or carry on from them."""

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, warn
from smcinfer.series.containers import dates_of
from smcinfer.series.mismatch import mismatches
from smcinfer.series.observations import Observations, label
from smcinfer.series.spacing import (
    first_price_date,
    show_step,
    spacing_concerns,
    steps_of,
    usual_step,
)


def first_difference(old: Observations, new: Observations) -> str | None:
    """The first time that only one of two series has, or at which they differ."""
    count = min(len(old), len(new))
    if old.shape[1:] != new.shape[1:]:
        return label(old.index[0])
    ours, theirs = (data.to_numpy()[:count].reshape(count, old[:1].size) for data in (old, new))
    same = np.isclose(ours, theirs, rtol=1e-10, atol=0.0, equal_nan=True).all(axis=1)
    times = [data.index[:count] for data in (_dated_like(old, new), _dated_like(new, old))]
    if times[0].dtype.kind != times[1].dtype.kind or times[0].dtype.kind == "O":
        times = [pd.Index([str(time) for time in index]) for index in times]  # as files hold them
    moved = np.asarray(times[0] != times[1])
    if not (same & ~moved).all():
        k = int(np.argmin(same & ~moved))
        inserted = moved[k] and old.index[k] in new.index
        return label((new if inserted else old).index[k])
    return None if len(old) == len(new) else label(max(old, new, key=len).index[count])


def begins_with(whole: Observations, first: Observations) -> bool:
    parts = (data.iloc[: len(first)].reset_index(drop=True) for data in (first, whole))
    return first_difference(*parts) is None


def continued(old: Observations, new: Observations, whole: bool) -> Observations:
    """`old` followed by what `new` adds. Where they overlap they must agree."""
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
        seen = old if whole else old[old.index >= new.index[0]]
    else:
        repeated, seen = (len(old), old) if whole else (0, old.iloc[:0])
        if old.index.equals(pd.RangeIndex(len(old))):  # positions, and not labels
            new = new.set_axis(pd.RangeIndex(len(new)) + len(old) - repeated)
        elif not whole and new.index.isin(old.index).any():
            raise InputError("The new data repeat labels already seen: give dates, or whole=True.")
    if len(seen) and (changed := first_difference(seen, new.iloc[:repeated])):
        raise InputError(
            f"The data already seen have changed, or are cut short, first at {changed}."
        )
    if dated[0] and not repeated:
        _require_no_lost_return(old, new)
    if repeated < len(new):
        for sentence in [*mismatches(old, new.iloc[repeated:]), *_skipped(old, new, repeated)]:
            warn(sentence)
    joined = pd.concat(
        [
            old,
            new.iloc[repeated:].set_axis(old.columns, axis=1)
            if old.ndim > 1
            else new.iloc[repeated:].rename(old.name),
        ]
    )
    joined.attrs = old.attrs
    return joined.rename_axis(old.index.name)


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


def _skipped(old: Observations, new: Observations, repeated: int) -> list[str]:
    """Returns do not show where they begin, so the step to the first is held to the old steps."""
    before, after = dates_of(old.index), dates_of(new.index[repeated:])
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
