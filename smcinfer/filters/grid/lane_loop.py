"""Many grid filters, each under its own parameters, advanced together in the vector lanes.

They have the states, the checks and the accuracy of the filter in `loop.py`. One that finds its
grid wanting goes back to its origin with a better one, in company with any others that did. What
is beyond the lanes is left to that filter, for good: the header's TIME then says since when.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.grid.lane_step import (
    DOUBTS,
    ENDING,
    ERROR,
    INCREMENT,
    LANE_NODES,
    MASSES,
    NODES,
    NOISE,
    PREDICTED,
    SHRINKAGE,
    VALUES,
    new_rows,
    predict,
    quantile,
    update,
    widest_count,
)
from smcinfer.filters.grid.loop import improve
from smcinfer.filters.grid.workspace import (
    COARSE_BEFORE,
    COUNT,
    DEPTH,
    FIRST,
    FIRST_FINENESS,
    HEADER,
    ORIGIN,
    PROBLEM,
    RESOLVED,
    SPACING,
    TIME,
    TOTAL,
    Accuracy,
)
from smcinfer.filters.guided.nodes import evaluate
from smcinfer.kernels.compiler.jit import Floats, entry_point, kernel
from smcinfer.kernels.compiler.lanes import LANES, any_lane, load, store
from smcinfer.kernels.per_thread import PerThread
from smcinfer.models.compiler.lanes import LaneProgram, load_batch
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

Integers = NDArray[np.int64]

MOST_FILTERS = 1024  # of one call, whose memory grows with them
_DEEPEST = 300.0  # so that a mass times a density cannot underflow
_SHORTEST_LEG, _LONGEST_LEG = 2, 64


class BankRecord(NamedTuple):
    """Those fields of a `GridRecord` for each filter, with a row for each time from `start`.

    Attributes:
        due: Shaped (filter, 2): the first time whose prediction, and whose update, is not in yet.
    """

    increments: Floats
    places: Floats
    draws: Floats
    log_ratios: Floats
    due: Integers
    start: int
    stop: int

    def only(self, filters: slice) -> "BankRecord":
        arrays = self.increments, self.places, self.draws, self.log_ratios
        increments, places, draws, ratios = (array[filters] for array in arrays)
        return BankRecord(increments, places, draws, ratios, self.due[filters], *self[-2:])


@kernel
def _load_states(rows: Floats, own: Floats, states: Floats, batch: Integers) -> None:
    """A filter that has seen nothing starts as a single node of mass 1."""
    store(own, 0, COUNT, 0.0)
    for lane, k in enumerate(batch):
        for entry in range(HEADER):
            own[0, entry, lane] = states[k, entry]
    for i in range(max(widest_count(own), 1)):
        store(rows, MASSES, i, 0.0)
        store(rows, DOUBTS, i, 0.0)
    for lane, k in enumerate(batch):
        count = int(states[k, COUNT])
        for i in range(count):
            rows[MASSES, i, lane] = states[k, HEADER + i]
            rows[DOUBTS, i, lane] = states[k, HEADER + count + i]
        if count == 0:
            own[0, FIRST, lane] = own[0, SPACING, lane] = own[0, TOTAL, lane] = 0.0
            own[0, COUNT, lane] = rows[MASSES, 0, lane] = 1.0


@kernel
def _store_states(rows: Floats, own: Floats, states: Floats, batch: Integers) -> None:
    for lane, k in enumerate(batch):
        count = int(own[0, COUNT, lane])
        for entry in range(HEADER if count else 0):
            states[k, entry] = own[0, entry, lane]
        for i in range(count):
            states[k, HEADER + i] = rows[MASSES, i, lane]
            states[k, HEADER + count + i] = rows[DOUBTS, i, lane]


@kernel
def _send_back(own: Floats, states: Floats, batch: Integers, t: int) -> None:
    """Each lane that has just failed is to start afresh, on a better grid or out of the lanes."""
    if not any_lane(load(own, 0, ENDING) > 0.0):
        return
    for lane, k in enumerate(batch):
        header, ending = states[k], int(own[0, ENDING, lane])
        if ending == RESOLVED:
            continue
        steps, shrinkage, better = t - int(header[ORIGIN]), own[0, SHRINKAGE, lane], True
        if ending == COARSE_BEFORE and steps == 1 and 0.0 < shrinkage < 0.9:
            header[FIRST_FINENESS] *= shrinkage  # which lines the first grid up with the next
        else:
            better = improve(header, ending, own[0, ERROR, lane], steps)
        header[COUNT] = header[TOTAL] = 0.0
        header[TIME] = 0.0 if better and header[DEPTH] <= _DEEPEST else t + 1.0


@kernel
def _draw(
    rows: Floats, own: Floats, batch: Integers, t: int, record: BankRecord, kind: np.int64
) -> None:
    """Record the quantiles of the predicted law, or for a `kind` of 1 of the filtered."""
    for sample in range(record.places.shape[1]):
        for lane, k in enumerate(batch):
            rows[NODES, 0, lane] = record.places[k, sample]
        plane = MASSES if kind else PREDICTED
        store(rows, NODES, 0, quantile(rows, own, plane, load(rows, NODES, 0)))
        for lane, k in enumerate(batch):
            if own[0, COUNT, lane] and record.due[k, kind] == t:
                record.draws[k, t - record.start, kind, sample] = rows[NODES, 0, lane]
    for lane, k in enumerate(batch):
        if own[0, COUNT, lane] and record.due[k, kind] == t and not kind:
            record.due[k, 0] += 1


@kernel
def _report(
    rows: Floats, own: Floats, model: BoundModel, batch: Integers, t: int, record: BankRecord
) -> None:
    row, samples = t - record.start, record.places.shape[1]
    for lane, k in enumerate(batch):
        for kind in range(2):
            for sample in range(samples):
                rows[NODES, kind * samples + sample, lane] = record.draws[k, row, kind, sample]
    evaluate(model, model.log_density, t, 2 * samples, rows[NODES], rows[NOISE], rows[VALUES])
    for lane, k in enumerate(batch):
        if not (own[0, COUNT, lane] and record.due[k, 1] == t):
            continue
        record.due[k, 1] += 1
        record.increments[k, row] = increment = own[0, INCREMENT, lane]
        for kind in range(2):
            for sample in range(samples):
                logs = rows[VALUES, kind * samples + sample, lane]
                record.log_ratios[k, row, kind, sample] = logs - increment


@entry_point
def _advance(
    rows: Floats,
    own: Floats,
    model: BoundModel,
    accuracy: Accuracy,
    packed: Floats,
    states: Floats,
    chosen: Integers,
    start: int,
    stop: int,
    record: BankRecord,
) -> None:
    """The `chosen` filters, which have a row each of `packed`, are all at the time `start`."""
    for first in range(0, len(chosen), LANES):
        batch = chosen[first : first + LANES]
        fresh = states[batch[0], COUNT] == 0.0
        load_batch(model, packed, first)
        _load_states(rows, own, states, batch)
        for t in range(start, stop):
            predict(rows, own, model, accuracy, 0 if fresh and t == start else t)
            _send_back(own, states, batch, t)
            if t >= record.start:
                _draw(rows, own, batch, t, record, np.int64(0))
            update(rows, own, model, accuracy, t)
            _send_back(own, states, batch, t)
            if t >= record.start:
                _draw(rows, own, batch, t, record, np.int64(1))
                _report(rows, own, model, batch, t, record)
            if not widest_count(own):
                break
        _store_states(rows, own, states, batch)


class LaneGrids:
    """For a model whose `Transition` is one normal law."""

    def __init__(
        self, model: Model, values: dict[str, float], padded: Floats, accuracy: Accuracy
    ) -> None:
        self._program, self._accuracy = LaneProgram(model, (), values, padded), accuracy
        self._local = PerThread()

    def advance(
        self,
        columns: Mapping[str, Any],
        states: np.ndarray,
        record: BankRecord,
        check: Callable[[], None],
    ) -> None:
        """Replace each of the `states` by a later one. `record.due` says how far each has got."""
        if not hasattr(self._local, "buffers"):
            self._local.buffers = *new_rows(), self._program.bind_lanes()
            self._local.table = np.empty((MOST_FILTERS, HEADER + 2 * LANE_NODES))
        rows, own, model = self._local.buffers
        packed, _ = self._program.load_many(dict(columns), len(states))
        table = self._local.table[: len(states)]
        for row, state in zip(table, states, strict=True):
            row[: len(state)] = state[: len(row)]
        headers, origins = table[:, :HEADER], table[:, ORIGIN].astype(int)
        taken = (headers[:, [PROBLEM, TIME]] == 0).all(axis=1)
        taken &= (headers[:, COUNT] < LANE_NODES) & (headers[:, DEPTH] <= _DEEPEST)
        times, stop = np.full(len(states), record.start), record.stop
        while True:
            counts = headers[:, COUNT].copy()
            times = np.where(
                taken & (headers[:, TIME] == 0), np.where(counts, times, origins), stop
            )
            if (t := int(times.min())) >= stop:
                break
            # The hindmost go first, until they meet others. Those of a width share a batch.
            fresh = (times == t) & (counts == 0)
            chosen = np.flatnonzero(fresh if fresh.any() else times == t)
            chosen = chosen[np.argsort(counts[chosen])]
            leg = min(max(t - int(origins[chosen[0]]), _SHORTEST_LEG), _LONGEST_LEG)
            times[chosen] = end = min(t + leg, int(times[times > t].min(initial=stop)))
            _advance(
                rows, own, model, self._accuracy, packed[chosen], table, chosen, t, end, record
            )
            check()
        sizes = (HEADER + 2 * counts).astype(int).tolist()
        for k in np.flatnonzero(taken).tolist():
            states[k] = table[k, : sizes[k]].copy()
