"""A Gaussian approximation of a scalar-state model around its smoothed path.

Each log density becomes a quadratic, and each move a linear function of its noise, both fitted at
three Gauss-Hermite nodes of the smoothed law. A backward pass gives psi_t(x), the approximate
density of the data from t on. A forward pass gives a new smoothed law, and this repeats until the
path settles. Every quadratic is in the distance from the path at its time.

The result depends on the parameters and the data alone, and affects only a filter's variance.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from smcinfer.filters.engine.model_calls import move
from smcinfer.filters.guided.formulas import (
    MOST_HALVINGS,
    NODE,
    OVERSHOOT,
    finite_or_zero,
    parabola,
    pulled_back,
)
from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.memory import aligned_zeros, shaped
from smcinfer.kernels.vector_math import log
from smcinfer.models.compiler.program import BoundModel

_NO_NOISE: Any = np.int64(-1)  # not a literal, which would be compiled apart
_MOST_ROUNDS = 100


class Guide(NamedTuple):
    """Each has an entry per time."""

    path: Floats
    reach: Floats  # from the path to the outer nodes
    shift: Floats  # from the path to the new smoothed mean
    new_reach: Floats
    value: Floats  # log g(x) = value + slope u - curvature u^2 / 2, where u = x - path
    slope: Floats
    curvature: Floats
    drift: Floats  # with no noise, u = drift + persistence w + bend w^2 / 2, w being the parent's u
    persistence: Floats
    bend: Floats
    variance: Floats  # of the move
    psi_slope: Floats
    psi_curvature: Floats
    shrink: Floats  # psi's factor on the move's variance
    half_log_shrink: Floats
    nodes: Floats
    below: Floats
    above: Floats
    loadings: Floats  # (noise, time): the state's response to each noise
    noise: Floats  # flat, and zero between uses


def new_guide(times: int, noise_dim: int) -> Guide:
    rows = [aligned_zeros(times) for _ in Guide._fields[:-2]]
    return Guide._make([*rows, aligned_zeros((noise_dim, times)), aligned_zeros(noise_dim * times)])


@kernel
def _log_densities(model: BoundModel, x: Floats, out: Floats) -> None:
    call_block(model.log_density_along, model.packed, 0, model.y, shaped(x, (1, x.size)), x, out)


@kernel
def _moves(model: BoundModel, x: Floats, noise: Floats, noisy: int, out: Floats) -> None:
    """out[t] from x[t - 1], with noise number `noisy` at 1 and any others at 0."""
    later = x.size - 1
    if noisy >= 0:
        noise[noisy] = 1.0
    move(model, 0, shaped(x, (1, 1)), noise, shaped(out, (1, 1)))
    if noisy >= 0:
        noise[noisy] = 0.0
    ones = noise[noisy * later : (noisy + 1) * later] if noisy >= 0 else noise[:0]
    for t in range(ones.size):
        ones[t] = 1.0
    call_block(model.move_along, model.packed, 1, model.y, shaped(x, (1, later)), noise, out[1:])
    for t in range(ones.size):
        ones[t] = 0.0


@kernel
def _place(path: Floats, side: float, distance: Floats, out: Floats) -> None:
    for t in range(path.size):
        out[t] = path[t] + side * distance[t]


@kernel
def _fit_noise(guide: Guide, model: BoundModel) -> None:
    drift, variance = guide.drift, guide.variance
    _moves(model, guide.path, guide.noise, _NO_NOISE, drift)
    for row in range(model.noise_dim):
        loadings = guide.loadings[row]
        _moves(model, guide.path, guide.noise, row, loadings)
        for t in range(drift.size):
            loadings[t] = loading = finite_or_zero(loadings[t] - drift[t])
            variance[t] = loading * loading + (variance[t] if row else 0.0)


@kernel
def _fit(guide: Guide, model: BoundModel) -> None:
    """Needs `value` and `_fit_noise` at the current path."""
    path, reach, below, above = guide.path, guide.reach, guide.below, guide.above
    value, slope, curvature = guide.value, guide.slope, guide.curvature
    for side, out in ((-1.0, below), (1.0, above)):
        _place(path, side, reach, guide.nodes)
        _log_densities(model, guide.nodes, out)
    for t in range(path.size):
        first, second = parabola(below[t], value[t], above[t], 1.0 / reach[t])
        slope[t], curvature[t] = first, max(-second, 0.0)

    for side, out in ((-1.0, below), (1.0, above)):
        _place(path, side, reach, guide.nodes)
        _moves(model, guide.nodes, guide.noise, _NO_NOISE, out)
    drift, persistence, bend, below, above = (
        guide.drift[1:],
        guide.persistence[1:],
        guide.bend[1:],
        below[1:],
        above[1:],
    )
    for t in range(drift.size):
        persistence[t], bend[t] = parabola(below[t], drift[t], above[t], 1.0 / reach[t])
    drift = guide.drift
    for t in range(path.size):
        drift[t] = finite_or_zero(drift[t] - path[t])


@inline
def _mean_drift(guide: Guide, t: np.uint64, before: np.uint64) -> float:
    return guide.drift[t] + guide.bend[t] * guide.reach[before] ** 2 / (2.0 * NODE**2)


@kernel
def _backward(guide: Guide) -> None:
    slope_ahead = curvature_ahead = 0.0
    for time in range(guide.path.size - 1, -1, -1):
        t, before = np.uint64(time), np.uint64(max(time - 1, 0))
        slope, curvature = guide.slope[t] + slope_ahead, guide.curvature[t] + curvature_ahead
        if not abs(slope) + curvature < 1e150:
            slope = curvature = guide.slope[t] = guide.curvature[t] = 0.0
        shrink = 1.0 / (1.0 + guide.variance[t] * curvature)
        guide.psi_slope[t], guide.psi_curvature[t], guide.shrink[t] = slope, curvature, shrink
        pull = slope - curvature * _mean_drift(guide, t, before)
        slope_ahead, curvature_ahead = pulled_back(
            pull, curvature, shrink, guide.persistence[t], guide.bend[t]
        )


@kernel
def _forward(guide: Guide, tolerance: float) -> bool:
    """Returns whether the path and its spread have moved by under `tolerance` sds."""
    shift = variance = 0.0
    shifts, new_reach, reach = guide.shift, guide.new_reach, guide.reach
    for time in range(guide.path.size):
        t, before = np.uint64(time), np.uint64(max(time - 1, 0))
        shrink, noise = guide.shrink[t], guide.variance[t]
        carried = shrink * guide.persistence[t]
        shift = carried * shift + shrink * (
            _mean_drift(guide, t, before) + noise * guide.psi_slope[t]
        )
        variance = carried * carried * variance + shrink * noise
        shifts[t], new_reach[t] = shift, variance
    unsettled, path = 0, guide.path
    for k in range(shifts.size):
        sd = finite_or_zero(math.sqrt(new_reach[k]))
        shifts[k] = finite_or_zero(shifts[k])
        unsettled += max(abs(shifts[k]), sd - reach[k] / NODE) > tolerance * sd + 1e-14 * abs(
            path[k]
        )
        # Nodes that spread too fast can meet a wall of the density far from the path.
        new_reach[k] = min(NODE * sd, 4.0 * reach[k] if reach[k] > 0.0 else np.inf)
    return unsettled == 0


@kernel
def _step_path(guide: Guide, model: BoundModel) -> None:
    """Move to the new smoothed law, holding back wherever the quadratic proves too hopeful."""
    shift, found = guide.shift, guide.above
    value, slope, curvature = guide.value, guide.slope, guide.curvature
    for attempt in range(MOST_HALVINGS + 1):
        _place(guide.path, 1.0, shift, guide.nodes)
        _log_densities(model, guide.nodes, found)
        overshot = 0
        for t in range(shift.size):
            expected = value[t] + shift[t] * (slope[t] - 0.5 * curvature[t] * shift[t])
            short = (not found[t] >= expected - OVERSHOOT) & (expected > -np.inf)
            shift[t] *= 0.5 if short else 1.0
            overshot += short
        if overshot == 0 or attempt == MOST_HALVINGS:
            break
    for source, out in ((guide.nodes, guide.path), (found, value), (guide.new_reach, guide.reach)):
        for t in range(out.size):
            out[t] = source[t]


@kernel
def fit_guide(guide: Guide, model: BoundModel, tolerance: float) -> None:
    path, reach = guide.path, guide.reach
    move(model, 0, shaped(path, (1, 1)), guide.noise, shaped(guide.nodes, (1, 1)))
    first = finite_or_zero(guide.nodes[0])
    for t in range(path.size):
        path[t] = first
    _log_densities(model, path, guide.value)
    for number in range(_MOST_ROUNDS):
        _fit_noise(guide, model)
        if number == 0:
            for t in range(path.size):
                reach[t] = NODE * math.sqrt(guide.variance[t])
        _fit(guide, model)
        _backward(guide)
        if _forward(guide, tolerance) or number == _MOST_ROUNDS - 1:
            break
        _step_path(guide, model)
    shrink, half_log_shrink = guide.shrink, guide.half_log_shrink
    for t in range(path.size):
        half_log_shrink[t] = 0.5 * log(shrink[t])
