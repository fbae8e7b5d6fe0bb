"""The guided filter's step for a vector state. `filter.py` explains why it is unbiased."""

import math
from typing import NamedTuple

from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, move
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.guided.formulas import bounded
from smcinfer.filters.guided.vector_guide import (
    VectorGuide,
    fit_vector_guide,
    new_vector_guide,
    twist,
)
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.memory import aligned_zeros, fill
from smcinfer.kernels.random import Stream, draw_antithetic
from smcinfer.models.compiler.program import BoundModel

# The rise in the path's log density that is left unclaimed. Any would make the likelihood jump.
_SETTLED, _SETTLED_EXACTLY = 0.5, 1e-10
# No noise's posterior sd exceeds 1, so a longer shift is a stray particle feeding on its distance.
_FARTHEST = 8.0


class _Workspace(NamedTuple):
    guide: VectorGuide
    tolerance: float
    noise: Floats
    distances: Floats  # (state, particle)
    scratch: Floats  # (2, particle)


@kernel
def _add_ahead(workspace: _Workspace, t: int, x: Floats, sign: float, log_factors: Floats) -> None:
    """Add or remove the guide's log density of the data after t. It leaves x's `distances`."""
    guide, distances = workspace.guide, workspace.distances
    slope, curvature = guide.rules.slope_ahead[t], guide.rules.curvature_ahead[t]
    total, pull = workspace.scratch[0], workspace.scratch[1]
    fill(total, 0.0)
    for j in range(len(x)):
        own, state, centre = distances[j], x[j], guide.path.states[t, j]
        linear, half = slope[j], 0.5 * curvature[j, j]
        for i in range(own.size):
            own[i] = state[i] - centre
            pull[i] = linear - half * own[i]
        for k in range(j):
            other, cross = distances[k], curvature[j, k]
            for i in range(own.size):
                pull[i] -= cross * other[i]
        for i in range(own.size):
            total[i] += own[i] * pull[i]
    for i in range(total.size):
        log_factors[i] += sign * bounded(total[i])


@kernel
def _add_squares(workspace: _Workspace, t: int, factor: float, log_factors: Floats) -> None:
    """Of the noises that are twisted at this time."""
    rules = workspace.guide.rules
    for j in range(rules.counts[t]):
        noise = workspace.noise[rules.noises[t, j]]
        for i in range(noise.size):
            log_factors[i] += factor * noise[i] * noise[i]


@inline
def _step(
    workspace: _Workspace,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    guide, noise, log_jacobian = workspace.guide, workspace.noise, 0.0
    if t == 0:
        fit_vector_guide(guide, model, workspace.tolerance)
    for j in range(guide.rules.counts[t]):
        log_jacobian -= math.log(guide.rules.rows[t, j, j])
    fill(log_factors, log_jacobian)
    if t:
        _add_ahead(workspace, t - 1, parents, -1.0, log_factors)
    else:
        for row in workspace.distances:
            fill(row, 0.0)
    draw_antithetic(stream, noise)
    _add_squares(workspace, t, 0.5, log_factors)
    twist(guide, t, 1.0, _FARTHEST, workspace.distances, noise, workspace.scratch[0])
    _add_squares(workspace, t, -0.5, log_factors)
    move(model, t, parents, noise, particles)

    if is_observed(model, t):
        densities = workspace.scratch[0]
        log_density(model, t, particles, densities)
        for i in range(densities.size):
            log_factors[i] += densities[i]
    _add_ahead(workspace, t, particles, 1.0, log_factors)
    return True


_LOOP = filtering_loop(_step, check_every=8)


def plan(bound: BoundModel, particles: int, continuous: bool) -> Plan:
    """No resampling of vectors is continuous, so the continuous form does without any."""
    workspace = _Workspace(
        new_vector_guide(len(bound.y) - 1, bound.state_dim, bound.noise_dim),
        _SETTLED_EXACTLY if continuous else _SETTLED,
        *(aligned_zeros((rows, particles)) for rows in (bound.noise_dim, bound.state_dim, 2)),
    )
    return Plan(_LOOP, workspace, self_resampling=continuous)
