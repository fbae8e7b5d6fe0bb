"""The guided filter: a twisted particle filter (Guarniero, Johansen & Lee 2017).

The guide's psi_t(x) approximates the density of the data from t on. Each particle's noise is drawn
from the normal law that psi_t would give it if the move were linear, the model's own move is
applied to that noise, and the weight corrects for the change of law. The weights also carry the
guide's view of the later data, which is taken out again a step later. The estimate is therefore
unbiased for any guide and any move, and nearly noiseless if the guide is good.

This file has the step for a scalar state, and `vector_step.py` that for a vector.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, move
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.guided import vector_step
from smcinfer.filters.guided.fitting import settle, start_cold
from smcinfer.filters.guided.guide import (
    DIRECTION,
    SCALE,
    Guide,
    ahead_at,
    log_ahead,
    new_guide,
    twist_at,
    twisted_noise,
)
from smcinfer.kernels.compiler.jit import Floats, inline, kernel
from smcinfer.kernels.compiler.lanes import load
from smcinfer.kernels.lattice import Lattice, draw_scalar_mixture, new_lattice
from smcinfer.kernels.memory import aligned_zeros, fill
from smcinfer.kernels.random import Stream, draw_antithetic, uniforms
from smcinfer.kernels.resampling import Resampler
from smcinfer.kernels.vector_math import log
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

# The mismatch at which the guide has settled. Stopping early would make the likelihood jump.
_SETTLED, _SETTLED_EXACTLY = 0.7, 1e-14
_MOST_ROUNDS = 100


class _Workspace(NamedTuple):
    guide: Guide
    log_scales: Floats  # of each time's twisted noise
    noise: Floats
    scratch: Floats  # (2, particle)
    lattice: Lattice


@kernel
def _fit_guide(guide: Guide, model: BoundModel, start: int, log_scales: Floats) -> None:
    """In one window, since a state may depend on data far ahead."""
    times = log_scales.size
    start_cold(guide, model, start, times)
    settle(guide, model, start, times, times, True)
    for t in range(times):
        log_scales[t] = log(load(guide.fitted, SCALE, t + 1))


@inline
def _twist(fitted: Floats, row: int, parents: Floats, noise: Floats, log_factors: Floats) -> None:
    """Redraw the noise that moves the state, and start the weight factors."""
    twist, counted = twist_at(fitted, row), ahead_at(fitted, row - 1)
    for i in range(log_factors.size):
        noise[i], log_ratio = twisted_noise(twist, parents[i], noise[i])
        log_factors[i] = log_ratio - log_ahead(counted, parents[i])


@inline
def _twist_jointly(
    fitted: Floats, row: int, parents: Floats, noise: Floats, log_factors: Floats, scratch: Floats
) -> None:
    """With several noises, twist the one combination of them that moves the state."""
    plain, twisted = scratch[0], scratch[1]
    for k in range(len(noise)):
        share = load(fitted, DIRECTION + k, row)
        for i in range(log_factors.size):
            plain[i] = twisted[i] = share * noise[k, i] + (plain[i] if k else 0.0)
    _twist(fitted, row, parents, twisted, log_factors)
    for k in range(len(noise)):
        share = load(fitted, DIRECTION + k, row)
        for i in range(log_factors.size):
            noise[k, i] += share * (twisted[i] - plain[i])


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
    guide, noise, row = workspace.guide, workspace.noise, t + 1
    if t == 0:
        _fit_guide(guide, model, t, workspace.log_scales)
        fill(parents[0], 0.0)
    draw_antithetic(stream, noise)
    if model.noise_dim == 1:
        _twist(guide.fitted, row, parents[0], noise[0], log_factors)
    else:
        _twist_jointly(guide.fitted, row, parents[0], noise, log_factors, workspace.scratch)
    move(model, t, parents, noise, particles)

    densities, observed = workspace.scratch[0], is_observed(model, t)
    if observed:
        log_density(model, t, particles, densities)
    ahead, log_scale = ahead_at(guide.fitted, row), workspace.log_scales[t]
    for i in range(log_factors.size):
        density = densities[i] if observed else 0.0
        log_factors[i] += log_scale + density + log_ahead(ahead, particles[0, i])
    return True


@inline
def _draw_smoothly(
    workspace: _Workspace,
    resampler: Resampler,
    x: Floats,
    weights: Floats,
    out: Floats,
    stream: Stream,
) -> None:
    """From narrow kernels, since a weight here depends on more than its particle's position."""
    shrink, uniform = math.sqrt(1.0 - weights.size**-0.4), uniforms(stream, 1)[0]
    draw_scalar_mixture(workspace.lattice, x[0], weights, shrink, 0.0, uniform, out[0])


_LOOP = filtering_loop(_step, check_every=8)
_CONTINUOUS_LOOP = filtering_loop(_step, check_every=8, redraw=_draw_smoothly)


@dataclass(frozen=True, repr=False)
class GuidedPF(Filter):
    """The guided particle filter: unbiased, and far less noisy than BPF.

    It suits a Gaussian transition and a log density that is concave in the state. Where the state
    has several modes it follows one, and misses the others without any sign of it.
    It looks at all the data before it starts, and considers resampling at every eighth step,
    by default below an ESS of 0.98. `resampling="continuous"` is its smooth mode.
    """

    _usual_particles: ClassVar[int] = 16
    _best_noise: ClassVar[float] = 0.4
    _usual_threshold: ClassVar[float] = 0.98  # pairs cancel only while their weights are close

    @property
    def online(self) -> bool:
        return False

    def _needs(self, model: Model) -> tuple[str, ...]:
        return ("move_along", "log_density_along") if model.state_dim == 1 else ()

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        if model.state_dim > 1:
            return vector_step.plan(bound, particles, self.continuous)
        times, tolerance = len(bound.y) - 1, _SETTLED_EXACTLY if self.continuous else _SETTLED
        workspace = _Workspace(
            new_guide(times, bound.noise_dim, 1, tolerance, _MOST_ROUNDS),
            aligned_zeros(times),
            aligned_zeros((bound.noise_dim, particles)),
            aligned_zeros((2, particles)),
            new_lattice(64),
        )
        return Plan(_CONTINUOUS_LOOP if self.continuous else _LOOP, workspace)
