"""The batched filter's move, where it is a mixture of two normal laws.

A guide can steer a normal noise but not the choice of a branch. So each particle is drawn from the
mixture times the guide's psi, which is again a mixture of two normal laws, and its weight is the
integral of that product over psi at the draw. With u measured from the path, a branch of mean m
and variance v, log psi = slope u - curvature u^2 / 2, and d = 1 / (1 + curvature v):

    the integral is  sqrt(d) exp(d (log psi(m) + v slope^2 / 2))
    the draw is      normal, with the mean d (m + v slope) and the variance d v
"""

from smcinfer.filters.guided.formulas import bounded, finite_or_zero, quadratic
from smcinfer.filters.guided.guide import CURVATURE, SLOPE, ahead_at
from smcinfer.kernels.compiler.hints import widest
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import LANES, Lanes, load, root, select, store
from smcinfer.kernels.memory import shaped
from smcinfer.kernels.random import Stream, normals, uniforms
from smcinfer.kernels.vector_math import exp, log

# The rows of a particle's `laws`. Each branch has three, and the later ones reuse them.
_CHANCE, _MEAN, _VARIANCE = range(3)
_SECOND = 3
_MOST_BEHIND = 750.0  # beyond this a branch's share underflows, and it is never drawn


@inline
def _twisted(
    laws: Floats, i: int, first: int, path: Lanes, slope: Lanes, curvature: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """A branch's chance times sqrt(d), and its exponent; the mean and sd of its draw; and those
    again in the branch's own sds."""
    mean, variance = load(laws, i, first + _MEAN) - path, load(laws, i, first + _VARIANCE)
    scale, sd = root(1.0 / (1.0 + curvature * variance)), root(variance)
    shrink = scale * scale
    exponent = shrink * (quadratic(mean, slope, curvature) + 0.5 * variance * slope * slope)
    factor, shift = load(laws, i, first + _CHANCE) * scale, shrink * sd * (slope - curvature * mean)
    return factor, exponent, shrink * (mean + variance * slope), scale * sd, shift, scale


@kernel
def draw_branches(
    fitted: Floats, row: int, laws: Floats, stream: Stream, moved: Floats, log_weights: Floats
) -> None:
    """Fill `moved`, and add to the log weights. `laws` is shaped (particle, row, lane)."""
    count, (path, slope, curvature) = len(laws), ahead_at(fitted, row)
    slope = bounded(finite_or_zero(slope + load(fitted, SLOPE, row)))
    curvature = bounded(finite_or_zero(curvature + load(fitted, CURVATURE, row)))
    draws = shaped(normals(stream, (count + 1) // 2 * LANES), (count, 1, LANES))
    offset = load(shaped(uniforms(stream, LANES), (1, 1, LANES)), 0, 0)
    for i in range(count):
        factor, exponent, mean, sd, shift, scale = _twisted(laws, i, 0, path, slope, curvature)
        other = _twisted(laws, i, _SECOND, path, slope, curvature)
        spare = laws[i, 0]
        store(laws, i, 0, -abs(exponent - other[1]))
        for lane in range(LANES):
            widest(4)
            spare[lane] = exp(spare[lane])
        leads, ratio = exponent > other[1], load(laws, i, 0)
        first = factor * select(leads, 1.0, ratio)
        total = first + other[0] * select(leads, ratio, 1.0)
        place = offset + i / count  # so that the particles' branches are stratified
        stays = select(place < 1.0, place, place - 1.0) * total < first
        noise = (1.0 - 2.0 * (i & 1)) * load(draws, i >> 1, 0)
        u = select(stays, mean, other[2]) + select(stays, sd, other[3]) * noise
        z = select(stays, shift, other[4]) + select(stays, scale, other[5]) * noise
        store(laws, i, 0, total)
        for lane in range(LANES):
            widest(4)
            spare[lane] = log(spare[lane])
        # By the noises, since far out the exponent and log psi are huge and differ by rounding.
        behind = max(exponent, other[1]) - select(stays, exponent, other[1])
        gain = load(laws, i, 0) + min(behind, _MOST_BEHIND) + 0.5 * (noise - z) * (noise + z)
        before = load(log_weights, 0, i)
        store(log_weights, 0, i, select(before > -1e300, before + gain, before))
        store(moved, 0, i, path + u)
