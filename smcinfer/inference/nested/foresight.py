"""Whether a model's priors took their scale from returns that it is then asked to forecast."""

import pandas as pd

from smcinfer.errors import InputError
from smcinfer.models.records import ModelRecord, Seen
from smcinfer.series.containers import dates_of
from smcinfer.series.observations import Observations, label


def foresight_concerns(record: ModelRecord, y: Observations, first: int) -> list[str]:
    """A sentence if they did, or may have. `first` is the position of the first forecast."""
    seen = record.seen
    if first >= len(y) or seen is None or not _has_seen(seen, y, first):
        return []
    return [
        f"The priors of {', '.join(seen.priors)} take their scale from {_described(seen)}, so "
        "the forecasts of those have seen later data: give these priors, or start after them."
    ]


def require_no_foresight(name: str, record: ModelRecord, y: Observations, first: int) -> list[str]:
    """Refuses the model of an earlier result that has seen too much. It warns if it cannot tell."""
    seen = record.seen
    if seen is not None and _has_seen(seen, y, first):
        raise InputError(
            f"The priors of {', '.join(seen.priors)} in {name} were scaled by {_described(seen)}, "
            f"and the forecasts start at {label(y.index[first])}, so they have seen later data: "
            "pass a new model in place of a result's, or start after those returns."
        )
    if seen is None and record.from_data.get("note"):
        return [
            f"{name}: Some priors were scaled by the data of an earlier result, whose file does "
            "not say when those ended. If they reach the first forecast, it has seen later data: "
            "pass a new model."
        ]
    return []


def _has_seen(seen: Seen, y: Observations, first: int) -> bool:
    dates = dates_of(y.index)
    if not seen.priors:
        return False
    if seen.until is None or dates is None:  # both series are taken to start together
        return seen.rows > first
    until, begins = pd.Timestamp(seen.until), dates[first]
    if (until.tz is None) != (begins.tz is None):
        until, begins = until.tz_localize(None), begins.tz_localize(None)
    return bool(until >= begins)


def _described(seen: Seen) -> str:
    until = "" if seen.until is None else f", up to {label(pd.Timestamp(seen.until))}"
    return f"the first {seen.rows} returns{until}"
