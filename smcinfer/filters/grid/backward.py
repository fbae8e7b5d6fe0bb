"""The grid filter's backward pass, for the density of each observation given all the others.

With b[t](x) = p(y[t+1:] | x[t] = x), the likelihood is the sum of predicted[t] g[t] b[t]. That of
the data without y[t] is the sum of predicted[t] b[t], with b[t] found as if y[t] were missing,
since the next move and density may depend on it. Their ratio is the answer.
"""

import math

import numpy as np

from smcinfer.filters.grid.bell import BLOCK, TO_BASE_TWO, dot_bell
from smcinfer.filters.grid.sources import find_sources
from smcinfer.filters.grid.step import ROOT_TWO_PI, observe
from smcinfer.filters.grid.workspace import (
    COUNT,
    DEPTH,
    FIRST,
    SPACING,
    Accuracy,
    GridRecord,
    Rule,
    Workspace,
)
from smcinfer.kernels.compiler.jit import Floats, entry_point, kernel
from smcinfer.kernels.memory import copy, fill
from smcinfer.kernels.vector_math import exp, log
from smcinfer.models.compiler.program import BoundModel


@kernel
def _scaled_product(logs: Floats, values: Floats, out: Floats) -> float:
    """Fill `out` with values exp(logs) over their largest, and return the log of that."""
    peak = -np.inf
    for i in range(values.size):
        term = logs[i] + log(values[i])
        out[i] = term if term < np.inf else -np.inf
    for i in range(values.size):
        peak = max(peak, out[i])
    for i in range(values.size):
        out[i] = exp(out[i] - peak) if out[i] - peak > -650.0 else 0.0
    return peak


@kernel
def _step_back(
    work: Workspace,
    model: BoundModel,
    rule: Rule,
    accuracy: Accuracy,
    spans: Floats,
    t: int,
    later: Floats,
    out: Floats,
) -> float:
    """From b[t+1] to b[t], less a log scale that it returns."""
    first, spacing, nodes = spans[t + 1, FIRST], spans[t + 1, SPACING], int(spans[t + 1, COUNT])
    copy(spans[t + 1], work.header)
    observe(work, model, t + 1)
    scale = _scaled_product(work.logs, later[:nodes], work.predicted)
    copy(spans[t], work.header)
    n, parts = int(spans[t, COUNT]), find_sources(work, model, rule, accuracy, t + 1)[1]
    band = math.sqrt(2.0 * work.header[DEPTH])
    fill(out[:n], 0.0)
    for k in range(parts):
        for i in range(n):
            centre, width = (work.means[k * n + i] - first) / spacing, work.sds[k * n + i] / spacing
            low, high = max(centre - band * width, 0.0), min(centre + band * width, nodes - 1.0)
            if width > 0.0 and low <= high and abs(centre) < np.inf:
                step, total = TO_BASE_TWO / width, 0.0
                for start in range(int(low) // BLOCK * BLOCK, int(high) + 1, BLOCK):
                    total += dot_bell(work.predicted, start, (start - centre) * step, step)
                out[i] += work.shares[k * n + i] * total / (width * ROOT_TWO_PI)
    return scale


@kernel
def _log_sum(logs: Floats, values: Floats, scratch: Floats) -> float:
    peak, total = _scaled_product(logs, values, scratch), 0.0
    for i in range(values.size):
        total += scratch[i]
    return peak + math.log(total)


@entry_point
def leave_each_out(
    work: Workspace,
    model: BoundModel,
    rule: Rule,
    accuracy: Accuracy,
    record: GridRecord,
    spans: Floats,
    rows: Floats,
    out: Floats,
) -> None:
    """`spans` are the windows of `record`, widened. `rows` is room for four of them.

    It writes to `model.y`, which must be its own.
    """
    later, now, without, kept = rows[0], rows[1], rows[2], rows[3]
    end, last, columns = record.trail.size, len(out) - 1, model.observation_dim
    for t in range(last, -1, -1):
        count, n = int(record.windows[t, COUNT]), int(spans[t, COUNT])
        offset = round((record.windows[t, FIRST] - spans[t, FIRST]) / spans[t, SPACING]) if t else 0
        predicted, end = record.trail[end - count : end], end - count
        fill(work.masses[:n], 0.0)
        copy(predicted, work.masses[offset:])
        gain = 0.0
        if t == last:
            fill(now, 1.0)
            fill(without, 1.0)
        else:
            gain = _step_back(work, model, rule, accuracy, spans, t, later, now)
            copy(model.y[t + 1, :columns], kept)
            fill(model.y[t + 1, :columns], np.nan)
            gain -= _step_back(work, model, rule, accuracy, spans, t, later, without)
            copy(kept[:columns], model.y[t + 1])
        copy(spans[t], work.header)
        observe(work, model, t)
        for i in range(n):
            work.heights[i] = log(work.masses[i])
            work.logs[i] += work.heights[i]
        whole = _log_sum(work.logs, now[:n], work.predicted)
        out[t] = gain + whole - _log_sum(work.heights, without[:n], work.predicted)
        later, now = now, later
