"""How the batched filter takes its guide along the series, with one parameter value in each lane.

It fits one window at a time, so that its memory stays in the cache however long the series is. The
first fit is around a frozen reference path. A lane whose own smoothed law then proves far from that
path fits again around its own, until it settles. Whether it does so depends on its parameters
alone, so each lane's guide is a function of them and of frozen values.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.filters.guided.fitting import settle, start_cold
from smcinfer.filters.guided.guide import (
    AT_LOW,
    CURVATURE,
    INVERSE_REACH,
    LOW,
    PATH,
    REACH,
    SHIFT,
    SKEW,
    SLOPE,
    VARIANCE,
    Guide,
    new_guide,
)
from smcinfer.filters.guided.nodes import evaluate
from smcinfer.kernels.compiler.jit import Floats, kernel
from smcinfer.kernels.compiler.lanes import LANES, Lanes, load, splat, store
from smcinfer.models.compiler.lanes import ROWS_PER_TIME, SAME_STATES, LaneProgram
from smcinfer.models.compiler.program import BoundModel

WINDOW = 128
# The later times that a window looks at, with a reference to end on and without one.
_LOOKAHEAD, _COLD_LOOKAHEAD = 16, 128
_MOST_ROUNDS, _MOST_COLD_ROUNDS = 4, 40  # few, since a whole batch waits for its slowest lane
_PROBES, _PROBED_REACHES = 32, 4.0
_SKEW_WEIGHT, _MOST_SKEW = 0.1, 3.0


class Reference(NamedTuple):
    """The guide at one set of values, as `Guide.reference`, and whether the move is steady."""

    guide: Floats
    steady: bool


def as_reference(program: LaneProgram, guide: Floats, values: dict[str, float]) -> Reference:
    """The move is probed at these values, from states that reach well beyond the guide's."""
    reach = _PROBED_REACHES * guide[:, REACH].max()
    states = np.linspace(guide[:, PATH].min() - reach, guide[:, PATH].max() + reach, _PROBES)
    try:
        return Reference(guide, program.has_steady_move(values, states))
    except Exception:  # the probes may leave the states that the model allows
        return Reference(guide, False)


def new_lane_guide(program: LaneProgram, reference: Reference | None, tolerance: float) -> Guide:
    """Without a reference, each lane finds its path from nothing."""
    rows, noises = WINDOW + _COLD_LOOKAHEAD, program.bind().noise_dim
    guide = new_guide(rows, noises, LANES, tolerance, _MOST_COLD_ROUNDS)
    if reference is None:
        return guide
    return guide._replace(
        reference=reference.guide,
        most_rounds=_MOST_ROUNDS,
        frozen=not (program.density_varies or program.branch_laws),  # branches read a lane's own
        steady=reference.steady,
    )


@kernel
def fit_window(guide: Guide, model: BoundModel, start: int, refitting: bool) -> Lanes:
    """Fit the guide for the window from this time on, after the one before it, as `settle` does."""
    fitted, reference, left = guide.fitted, guide.reference, len(model.y) - 1 - start
    rows = min(WINDOW + (_LOOKAHEAD if len(reference) else _COLD_LOOKAHEAD), left)
    model.packed[ROWS_PER_TIME], model.packed[SAME_STATES] = 1.0, not refitting
    for plane in (PATH, REACH, INVERSE_REACH, SHIFT, VARIANCE):
        store(fitted, plane, 0, load(fitted, plane, WINDOW) if start else splat(fitted, 0.0))
    if len(reference):
        # Only a step reads the quadratics from here, and the cache has no room to spare.
        for plane in range(1 + (CURVATURE if refitting else INVERSE_REACH)):
            for row in range(1, rows + 1):
                store(fitted, plane, row, reference[start + row - 1, plane])
    else:
        start_cold(guide, model, start, rows)
    return settle(guide, model, start, min(WINDOW, left), rows, refitting)


@kernel
def record_reference(guide: Guide, model: BoundModel, start: int, out: Floats) -> None:
    """Copy the window's guide, which is the same in every lane, into a reference."""
    fitted, x, found = guide.fitted, guide.scratch[LOW], guide.scratch[AT_LOW]
    for t in range(start, min(start + WINDOW, len(out))):
        for plane in range(SKEW):
            out[t, plane] = fitted[plane, t - start + 1, 0]
        far = 2.0 * out[t, REACH]
        store(guide.scratch, LOW, 0, out[t, PATH] - far)
        x[0, 0] = out[t, PATH] + far
        evaluate(model, model.log_density, t, 1, x, found, found)
        odd = 0.5 * (found[0, 0] - found[0, 1]) - out[t, SLOPE] * far  # which a quadratic lacks
        skew = _SKEW_WEIGHT * odd * odd
        out[t, SKEW] = skew if skew < _MOST_SKEW else _MOST_SKEW
