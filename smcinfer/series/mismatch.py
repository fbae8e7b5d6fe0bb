"""Signs that new data are not of the kind that a model was fitted to."""

import numpy as np

from smcinfer.errors import warn
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Data, Observations, as_observations
from smcinfer.series.spacing import show_step, steps_of, usual_step

# Percent and fractions differ by 100 times. Calm and crisis differ by up to about 10.
_OTHER_UNITS = 25
_RECENT = 20


def other_observations(fitted: Observations, y: Data) -> Observations:
    """Data to filter under a fit to other data, with a warning for each way they do not suit it."""
    new = as_observations(y)
    for sentence in mismatches(fitted, new):
        warn(sentence)
    return new


def mismatches(old: Observations, new: Observations) -> list[str]:
    return [sentence for sentence in (_units(old, new), _frequency(old, new)) if sentence]


def _moves(y: Observations) -> np.ndarray:
    values = y.to_numpy().ravel()
    return values[np.abs(values) > 0]


def _units(old: Observations, new: Observations) -> str | None:
    """Judged by size, as arithmetic on a Series keeps the attribute that names its units."""
    before, after = _moves(old), _moves(new)
    if old.ndim > 1 or len(before) < _RECENT or not len(after):
        return None
    # Returns change sign about every other time. A level or a count may grow by any factor.
    if np.mean(np.diff(before < 0)) < 0.25:
        return None
    usual = [np.median(np.abs(part)) for part in (before, before[-_RECENT:])]
    # A longer series may change its units only in what it adds.
    for part in (after, after[-_RECENT:], after[-5:]):
        size = np.median(np.abs(part))
        # One return can be tiny by chance, or a jump, so a few need their label to differ too.
        relabelled = len({"percent" in y.attrs.get("units", "") for y in (old, new)}) > 1
        enough = len(part) >= 5 or (relabelled and "units" in new.attrs)
        if enough and not min(usual) / _OTHER_UNITS < size < max(usual) * _OTHER_UNITS:
            return (
                f"The new data are typically {size:.2g} in size, and those fitted {usual[0]:.2g}, "
                "so they seem to be in other units, such as fractions for percent: rescale them."
            )
    if len(after) >= _RECENT and after.min() > 0:
        return "The new data are all positive, unlike those fitted: give returns, not prices."
    return None


def _frequency(old: Observations, new: Observations) -> str | None:
    before, after = dates_of(old.index), dates_of(new.index)
    if before is None or after is None or min(len(before), len(after)) < 3:
        return None
    fitted, given = usual_step(steps_of(before)), usual_step(steps_of(after))
    # Around Christmas, a few daily steps in a row can each be three or four days.
    factor = 1.8 if min(len(before), len(after)) > 10 else 5.5
    if 1 / factor < given / fitted < factor:
        return None
    return (
        f"The new data are {show_step(given)} apart, and those fitted {show_step(fitted)}. The "
        "parameters hold for one frequency only: give data at that frequency, or fit again."
    )
