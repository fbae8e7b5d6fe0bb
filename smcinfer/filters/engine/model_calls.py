"""A model's functions as a filter's step calls them, on blocks of shape (state, particle)."""

import math

from smcinfer.kernels.compiler.calls import call_block
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.random import Stream, normals
from smcinfer.models.compiler.program import BoundModel

_DIFFERENCE_STEP = 2.0**-17  # near the cube root of the machine epsilon


@inline
def is_observed(model: BoundModel, t: int) -> bool:
    observed = False
    for entry in range(model.observation_dim):
        observed |= not math.isnan(model.y[t + 1, entry])
    return observed


@inline
def move(model: BoundModel, t: int, parents: Floats, noise: Floats, out: Floats) -> None:
    call_block(model.move if t else model.initial, model.packed, t, model.y, parents, noise, out)


@inline
def propagate(model: BoundModel, t: int, parents: Floats, out: Floats, stream: Stream) -> None:
    """Draw the states of time t from the model's own transition, or at t = 0 its initial law."""
    move(model, t, parents, normals(stream, model.noise_dim * out.shape[1]), out)


@inline
def log_density(model: BoundModel, t: int, x: Floats, out: Floats) -> None:
    call_block(model.log_density, model.packed, t, model.y, x, out, out)


@kernel
def gradient(model: BoundModel, t: int, x: Floats, out: Floats, scratch: Floats) -> None:
    """d log_density / dx, by central differences if need be. `scratch` has two rows."""
    if model.gradient:
        call_block(model.gradient, model.packed, t, model.y, x, out, out)
        return
    kept, below = scratch[0], scratch[1]
    for row in range(len(x)):
        values, above = x[row], out[row]
        for i in range(values.size):
            kept[i] = values[i]
            values[i] = kept[i] + _half_width(kept[i])
        log_density(model, t, x, above)
        for i in range(values.size):
            values[i] = kept[i] - _half_width(kept[i])
        log_density(model, t, x, below)
        for i in range(values.size):
            values[i] = kept[i]
            above[i] = (above[i] - below[i]) / (2.0 * _half_width(kept[i]))


@inline
def _half_width(value: float) -> float:
    return _DIFFERENCE_STEP * max(abs(value), 0.01)
