"""The grid filter's loop. When a step finds its grid wanting, the past is rerun on a better one.

What was reported for earlier times stands, so nothing depends on later data, and a series gives
the same results however it is cut into pieces.
"""

import math

import numpy as np

from smcinfer.filters.engine.model_calls import is_observed, log_density
from smcinfer.filters.grid.step import predict, share_of_cell, trim, update
from smcinfer.filters.grid.workspace import (
    COARSE,
    COARSE_BEFORE,
    COUNT,
    DEPTH,
    FINENESS,
    FIRST,
    FIRST_FINENESS,
    HEADER,
    MOST_DEPTH,
    NOT_A_NUMBER,
    ORIGIN,
    PROBLEM,
    RESOLVED,
    SHALLOW,
    SPACING,
    TIME,
    TOTAL,
    WORST_DOUBT,
    WORST_ROUGHNESS,
    Accuracy,
    GridRecord,
    Rule,
    Workspace,
)
from smcinfer.filters.grid.zoom import zoom
from smcinfer.kernels.compiler.jit import Floats, entry_point, inline, kernel
from smcinfer.kernels.memory import copy, fill, shaped
from smcinfer.models.compiler.program import BoundModel

_FINEST, _FINEST_FIRST = 1e-4, 1e-6


@kernel
def _quantiles(masses: Floats, header: Floats, places: Floats, out: Floats) -> None:
    n, i, passed = int(header[COUNT]), 0, 0.0
    for k in range(places.size):
        while i < n - 1:
            if passed + masses[i] + (masses[i + 1] - masses[i]) * (1 / 24) > places[k]:
                break
            i, passed = i + 1, passed + masses[i]
        within = 0.5
        if 0 < i < n - 1:
            within = share_of_cell(masses[i - 1], masses[i], masses[i + 1], places[k] - passed)
        out[k] = header[FIRST] + (i + within - 0.5) * header[SPACING]


@kernel
def _report(
    work: Workspace, model: BoundModel, t: int, increment: float, record: GridRecord, row: int
) -> None:
    header = work.header
    record.increments[row] = increment
    if len(record.moments):
        mean = variance = 0.0
        for i in range(int(header[COUNT])):
            mean += i * work.masses[i]
        for i in range(int(header[COUNT])):
            variance += (i - mean) ** 2 * work.masses[i]
        record.moments[row, 0] = header[FIRST] + mean * header[SPACING]
        record.moments[row, 1] = math.sqrt(variance) * header[SPACING]
    if len(record.draws):
        _quantiles(work.masses, header, record.places, record.draws[row, 1])
        size = 2 * record.places.size
        ratios = shaped(record.log_ratios[row], (size,))
        fill(ratios, 0.0)
        if is_observed(model, t):
            log_density(model, t, shaped(record.draws[row], (1, size)), ratios)
            for k in range(size):
                ratios[k] -= increment


@inline
def _restart(work: Workspace) -> None:
    """A single node of mass 1, from which the move is the initial law."""
    header = work.header
    header[FIRST], header[SPACING], header[COUNT] = 0.0, 0.0, 1.0
    header[TOTAL], header[WORST_DOUBT], header[WORST_ROUGHNESS] = 0.0, 0.0, 0.0
    work.masses[0], work.doubts[0] = 1.0, 0.0


@kernel
def improve(header: Floats, ending: int, error: float, t: int) -> bool:
    """Choose a better grid after the filter's step number t has ended so, if there is one."""
    if ending == SHALLOW:
        header[DEPTH] = min(1.5 * header[DEPTH] + 10.0, MOST_DEPTH)
        return True
    if ending not in (COARSE, COARSE_BEFORE):
        return False
    first = t == (0 if ending == COARSE else 1)
    factor = 0.4 if error > 0.5 else 0.85 if header[FINENESS] > 0.4 and not first else 0.7
    header[FIRST_FINENESS if first else FINENESS] *= factor
    return bool(header[FINENESS] > _FINEST and header[FIRST_FINENESS] > _FINEST_FIRST)


@kernel
def _judge(
    work: Workspace, accuracy: Accuracy, t: int, increment: float, doubt: float, roughness: float
) -> int:
    header = work.header
    if math.isnan(increment):
        return NOT_A_NUMBER
    if not doubt <= accuracy.doubt:
        if header[DEPTH] < MOST_DEPTH:
            return SHALLOW
        # The likelihood is now only a lower bound, which still shows that it is tiny.
        if header[PROBLEM] == RESOLVED:
            header[PROBLEM], header[TIME] = SHALLOW, t
        fill(work.doubts[: int(header[COUNT])], 0.0)
    elif roughness > accuracy.roughness and header[PROBLEM] == RESOLVED:
        return COARSE
    header[WORST_DOUBT] = max(header[WORST_DOUBT], doubt)
    header[WORST_ROUGHNESS] = max(header[WORST_ROUGHNESS], roughness if t > header[ORIGIN] else 0.0)
    return RESOLVED


@kernel
def _take_in(
    work: Workspace, model: BoundModel, accuracy: Accuracy, t: int, sources: int
) -> tuple[int, float, float]:
    """The update's ending, roughness and increment. Given the count of sources, it may zoom in."""
    header, finer = work.header, 1.0
    increment, doubt, roughness = update(work, model, t)
    while sources and roughness > accuracy.roughness and doubt <= accuracy.doubt:
        factor = zoom(work, sources)
        if factor == 1:
            break
        finer *= factor
        increment, doubt, roughness = update(work, model, t)
    ending = _judge(work, accuracy, t, increment, doubt, roughness)
    if ending == COARSE:  # earlier steps may have missed the detail that this one has found
        header[FINENESS if t > header[ORIGIN] else FIRST_FINENESS] /= finer
    return ending, roughness, increment


@inline
def _leave_trail(work: Workspace, record: GridRecord, t: int, used: int) -> int:
    """Keep the prediction, if that is wanted. Returns the length of the trail."""
    if not len(record.windows):
        return used
    copy(work.header[:3], record.windows[t])
    count = int(work.header[COUNT])
    if used + count <= record.trail.size:
        copy(work.predicted[:count], record.trail[used:])
    return used + count


@entry_point
def advance(
    work: Workspace,
    model: BoundModel,
    rule: Rule,
    accuracy: Accuracy,
    state: Floats,
    start: int,
    stop: int,
    record: GridRecord,
) -> None:
    """Filter times start to stop - 1 from `state`, and leave the new one in the workspace.

    A filter that has seen nothing first catches up from its origin.
    If the grid fails for good, the total becomes -inf and the header says why.
    """
    header, count = work.header, int(state[COUNT])
    copy(state[:HEADER], header)
    copy(state[HEADER : HEADER + count], work.masses)
    copy(state[HEADER + count :], work.doubts)
    t = predicted = filtered = start  # the last two are the first times not yet reported
    used, origin, increment = 0, int(header[ORIGIN]), 0.0
    if count == 0:
        t = origin
    while t < stop and header[TOTAL] > -np.inf:
        if t == origin:
            _restart(work)
            used = 0
        sources = int(header[COUNT])
        ending, error = predict(work, model, rule, accuracy, t if t > origin else 0)
        if ending == RESOLVED:
            if t == predicted and len(record.draws):
                _quantiles(work.predicted, header, record.places, record.draws[t - start, 0])
                predicted += 1
            used = _leave_trail(work, record, t, used)
            # The lanes and the backward pass keep to one spacing.
            sources = 0 if rule.trusted or len(record.windows) else sources
            ending, error, increment = _take_in(work, model, accuracy, t, sources)
        if ending == RESOLVED:
            header[TOTAL] += increment
            if t == filtered and len(record.increments) and increment > -np.inf:
                _report(work, model, t, increment, record, t - start)
                filtered += 1
            trim(work)
            t += 1
        elif improve(header, ending, error, t - origin):
            t, header[PROBLEM] = origin, RESOLVED
        else:
            header[PROBLEM], header[TIME], header[TOTAL] = ending, t, -np.inf
