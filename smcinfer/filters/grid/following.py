"""An approximate filter of a scalar state, on a small grid that follows it.

The predicted state is taken to be normal, and its next mean and variance are found by quadrature.
It is for checks that every printout makes, as it compiles in a small fraction
of the exact grid filter's time.
"""

import math

import numpy as np
from scipy import special

from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.model_calls import is_observed, log_density, move
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.kernels.compiler.jit import Floats, entry_point
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model
from smcinfer.series.observations import Observations

_NODES = np.linspace(-6.0, 6.0, 49)  # in sds of the predicted state
_FURTHER_NOISES = 8  # values that stand for a move's second noise


@entry_point
def _follow(model: BoundModel, nodes: Floats, noise: Floats, rows: Floats, out: Floats) -> None:
    """`nodes` has an entry for each column of `noise`, and `rows` is room for three more."""
    states, moved, logs = rows[0], rows[1], rows[2, 0]
    for t in range(len(out)):
        move(model, t, states, noise, moved)
        peak, total, first, second = -np.inf, 0.0, 0.0, 0.0
        for i in range(nodes.size):
            logs[i] -= 0.5 * nodes[i] ** 2
            peak = logs[i] if logs[i] > peak else peak
        for i in range(nodes.size):
            weight, step = math.exp(logs[i] - peak), moved[0, i] - moved[0, nodes.size // 2]
            total, first, second = total + weight, first + weight * step, second + weight * step**2
        out[t, 0] = moved[0, nodes.size // 2] + first / total
        out[t, 1] = math.sqrt(abs(second / total - (first / total) ** 2))
        for i in range(nodes.size):
            states[0, i], logs[i] = out[t, 0] + out[t, 1] * nodes[i], 0.0
        if is_observed(model, t):
            log_density(model, t, states, logs)


def predicted_moments(y: Observations, model: Model, values: dict[str, float]) -> Floats:
    """The state's mean and sd given the data before each time, for a model with a `Transition`."""
    program = bind_filter(y, model, BPF()).program(values)
    bound = program.bind()
    program.load(bound, values)
    # The move is linear in its first noise, so two values of that give its moments exactly.
    further = special.ndtri((np.arange(_FURTHER_NOISES) + 0.5) / _FURTHER_NOISES)
    axes = np.meshgrid(_NODES, [-1.0, 1.0], *[further] * (bound.noise_dim - 1), indexing="ij")
    nodes, *noise = (axis.ravel() for axis in axes)
    out = np.empty((len(y), 2))
    _follow(bound, nodes, np.array(noise), np.zeros((3, 1, nodes.size)), out)
    return out
