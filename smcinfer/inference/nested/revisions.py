"""Updating the nested filter so that it ends where one pass over the same data would."""

from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.nested.state import State, advanced, begin
from smcinfer.models.model import Model, settled, unsettled
from smcinfer.models.records import ModelRecord
from smcinfer.series.observations import Observations


def updated(
    state: State,
    y: Observations,
    model: Model,
    settings: Settings,
    workers: int | None,
    progress: bool,
) -> tuple[State, Model]:
    """`y` is the state's data followed by the new. The model changes if its priors' scales do."""
    restart = state.covered < min(settings.stretch, len(y))  # the first stretch was cut short
    record = ModelRecord.of(model)
    if settings.settles and record.seen and len(state.y) <= record.seen.rows:
        model = settled(unsettled(model), y, settings.stretch)
        restart = restart or not record.describes(model)
    if restart:
        state = begin(y, model, settings, None, workers, progress)
    return advanced(state, y, model, settings, workers, progress), model
