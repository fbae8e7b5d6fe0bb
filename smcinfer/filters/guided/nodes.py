"""The model's approximation around the guide's path, from its values at three nodes.

The nodes are those of Gauss-Hermite quadrature under the smoothed law: the path, and sqrt(3) sds
either side. A parabola through them is close to the least-squares fit over that whole law, and it
needs no derivatives. The model is given a chunk of rows at a time.
"""

import math

from smcinfer.filters.guided.formulas import finite_or_zero, parabola
from smcinfer.filters.guided.guide import (
    AT_HIGH,
    AT_LOW,
    CURVATURE,
    DIRECTION,
    HIGH,
    INVERSE_REACH,
    KICKED,
    LOW,
    PATH,
    REACH,
    SLOPE,
    UNKICKED,
    VALUE,
    Guide,
)
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import Real, load, root, splat, store
from smcinfer.kernels.memory import shaped
from smcinfer.models.compiler.program import BoundModel

NODE = math.sqrt(3.0)


@inline
def least_reach(path: Real) -> Real:
    """Nodes that were any closer would differ by little more than rounding."""
    return max(1e-7 * abs(path), 1e-70)


@inline
def set_reach(fitted: Floats, row: int, wanted: Real) -> None:
    reach = max(wanted, least_reach(load(fitted, PATH, row)))
    store(fitted, REACH, row, reach)
    store(fitted, INVERSE_REACH, row, 1.0 / reach)


@inline
def evaluate(
    model: BoundModel, function: int, t: int, rows: int, x: Floats, noise: Floats, out: Floats
) -> None:
    """Call one of the model's functions on so many rows."""
    call_block(function, model.packed, t, model.y, shaped(x, (1, rows)), noise, out)


@kernel
def _place_nodes(fitted: Floats, first: int, count: int, scratch: Floats) -> None:
    for k in range(count):
        path, reach = load(fitted, PATH, first + k), load(fitted, REACH, first + k)
        store(scratch, LOW, k, path - reach)
        store(scratch, HIGH, k, path + reach)


@kernel
def fit_densities(guide: Guide, model: BoundModel, start: int, rows: int) -> None:
    """Each row's slope and curvature, given its value. Where it is convex it counts as straight."""
    fitted, scratch, chunk = guide.fitted, guide.scratch, guide.scratch.shape[1]
    for first in range(1, rows + 1, chunk):
        t, count = start + first - 1, min(chunk, rows + 1 - first)
        _place_nodes(fitted, first, count, scratch)
        for side in range(2):
            x, out = scratch[LOW + side], scratch[AT_LOW + side]
            evaluate(model, model.log_density_along, t, count, x, out, out)
        for k in range(count):
            below, above = load(scratch, AT_LOW, k), load(scratch, AT_HIGH, k)
            value, inverse = load(fitted, VALUE, first + k), load(fitted, INVERSE_REACH, first + k)
            slope, second = parabola(below, value, above, inverse)
            store(fitted, SLOPE, first + k, slope)
            store(fitted, CURVATURE, first + k, max(-second, 0.0))


@inline
def _kick(noise: Floats, noises: int, kicked: int, rows: int) -> None:
    """Fill the second plane with a block in which one noise is 1 and any others are 0."""
    for number in range(noises):
        for k in range(rows):
            store(noise, 1, number * rows + k, number == kicked)


@kernel
def evaluate_moves(guide: Guide, model: BoundModel, t: int, first: int, count: int) -> None:
    """Fill `scratch` with the moves into so many rows from the `first`, whose time is t."""
    scratch, paths = guide.scratch, guide.fitted[PATH][first - 1 :]
    _place_nodes(guide.fitted, first - 1, count, scratch)
    k = 0
    while k < count:  # time 0 has a function, and so a call, of its own
        function, rows = (model.move_along, count - k) if t + k else (model.initial, 1)
        for plane in range(AT_LOW, len(scratch)):
            if plane >= KICKED:
                _kick(guide.noise, model.noise_dim, plane - KICKED, rows)
            x = scratch[LOW + plane - AT_LOW] if plane < UNKICKED else paths
            noise = guide.noise[int(plane >= KICKED)]
            evaluate(model, function, t + k, rows, x[k:], noise, scratch[plane][k:])
        k += rows


@inline
def mean_move(fitted: Floats, row: int, scratch: Floats, k: int) -> tuple[Real, Real, Real]:
    """The drift, persistence and bend of a row that is number k in `evaluate_moves`' chunk."""
    below, above = load(scratch, AT_LOW, k), load(scratch, AT_HIGH, k)
    middle, inverse = load(scratch, UNKICKED, k), load(fitted, INVERSE_REACH, row - 1)
    persistence, bend = parabola(below, middle, above, inverse)
    return finite_or_zero(middle - load(fitted, PATH, row)), persistence, bend


@inline
def noise_size(fitted: Floats, row: int, scratch: Floats, k: int) -> Real:
    """How far a unit of noise moves the state there. Several noises also get their direction."""
    noises, middle = len(scratch) - KICKED, load(scratch, UNKICKED, k)
    if noises == 1:
        return finite_or_zero(load(scratch, KICKED, k) - middle)
    variance = splat(fitted, 0.0)
    for noise in range(noises):
        loading = finite_or_zero(load(scratch, KICKED + noise, k) - middle)
        store(fitted, DIRECTION + noise, row, loading)
        variance += loading * loading
    inverse = finite_or_zero(1.0 / root(variance))
    for plane in range(DIRECTION, DIRECTION + noises):
        store(fitted, plane, row, load(fitted, plane, row) * inverse)
    return variance * inverse
