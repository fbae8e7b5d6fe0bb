"""Whether new data are the old ones again, or carry on from them."""

import numpy as np
import pandas as pd

from smcinfer.errors import InputError
from smcinfer.series.observations import Observations, label


def first_difference(old: Observations, new: Observations) -> str | None:
    """The first time that only one of two series has, or at which they differ."""
    count = min(len(old), len(new))
    if old.shape[1:] != new.shape[1:]:
        return label(old.index[0])
    ours, theirs = (data.to_numpy()[:count].reshape(count, old[:1].size) for data in (old, new))
    same = np.isclose(ours, theirs, rtol=1e-10, atol=0.0, equal_nan=True).all(axis=1)
    times = [data.index[:count] for data in (old, new)]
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
