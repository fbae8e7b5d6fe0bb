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
from smcinfer.filters.guided.formulas import bounded
from smcinfer.filters.guided.guide import Guide, fit_guide, new_guide
from smcinfer.kernels.compiler.jit import Floats, inline
from smcinfer.kernels.lattice import Lattice, draw_scalar_mixture, new_lattice
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.kernels.random import Stream, draw_antithetic, uniforms
from smcinfer.kernels.resampling import Resampler
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model

# The last move of the guide's path, in its own sds. Stopping early would make the likelihood jump.
_SETTLED, _SETTLED_EXACTLY = 0.7, 1e-7


class _Workspace(NamedTuple):
    guide: Guide
    tolerance: float
    noise: Floats
    scratch: Floats  # (2, particle)
    lattice: Lattice


@inline
def _ahead(guide: Guide, t: int) -> tuple[float, float, float]:
    """The path, slope and curvature of the guide's log density of the data after t."""
    slope = guide.psi_slope[t] - guide.slope[t]
    return guide.path[t], slope, guide.psi_curvature[t] - guide.curvature[t]


@inline
def _twist(
    guide: Guide, t: int, parents: Floats, sd: float, noise: Floats, log_factors: Floats
) -> None:
    """Redraw a noise that moves the state by `sd` times itself, and start the weight factors."""
    path, slope_ahead, curvature_ahead = _ahead(guide, t - 1) if t else (0.0, 0.0, 0.0)
    drift, persistence, bend = guide.drift[t], guide.persistence[t], 0.5 * guide.bend[t]
    scale, pull = math.sqrt(guide.shrink[t]), guide.shrink[t] * sd
    slope, curvature = pull * guide.psi_slope[t], pull * guide.psi_curvature[t]
    log_jacobian, far = guide.half_log_shrink[t], 3.0 * guide.reach[max(t - 1, 0)]
    for i in range(log_factors.size):
        w, plain = parents[i] - path, noise[i]
        near = min(abs(w), far)  # or a stray particle would feed on its own distance
        mean = bounded(slope - curvature * (drift + w * persistence + near * near * bend))
        twisted = noise[i] = scale * plain + mean
        counted = bounded(w * (slope_ahead - 0.5 * curvature_ahead * w))
        log_factors[i] = 0.5 * (plain - twisted) * (plain + twisted) + log_jacobian - counted


@inline
def _twist_jointly(
    guide: Guide, t: int, parents: Floats, noise: Floats, log_factors: Floats, scratch: Floats
) -> None:
    """With several noises, twist the one combination of them that moves the state."""
    sd = math.sqrt(guide.variance[t])
    scale = 1.0 / sd if sd > 0.0 else 0.0
    plain, twisted = scratch[0], scratch[1]
    for row in range(len(noise)):
        share = guide.loadings[row, t] * scale
        for i in range(log_factors.size):
            plain[i] = twisted[i] = share * noise[row, i] + (plain[i] if row else 0.0)
    _twist(guide, t, parents, sd, twisted, log_factors)
    for row in range(len(noise)):
        share = guide.loadings[row, t] * scale
        for i in range(log_factors.size):
            noise[row, i] += share * (twisted[i] - plain[i])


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
    guide, n = workspace.guide, log_factors.size
    if t == 0:
        fit_guide(guide, model, workspace.tolerance)
        for i in range(n):
            parents[0, i] = 0.0
    noise = workspace.noise
    draw_antithetic(stream, noise)
    if model.noise_dim == 1:
        _twist(guide, t, parents[0], guide.loadings[0, t], noise[0], log_factors)
    else:
        _twist_jointly(guide, t, parents[0], noise, log_factors, workspace.scratch)
    move(model, t, parents, noise, particles)

    densities, observed = workspace.scratch[0], is_observed(model, t)
    if observed:
        log_density(model, t, particles, densities)
    path, slope, curvature = _ahead(guide, t)
    for i in range(n):
        u = particles[0, i] - path
        ahead = bounded(u * (slope - 0.5 * curvature * u))
        log_factors[i] += (densities[i] if observed else 0.0) + ahead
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
        workspace = _Workspace(
            new_guide(len(bound.y) - 1, bound.noise_dim),
            _SETTLED_EXACTLY if self.continuous else _SETTLED,
            aligned_zeros((bound.noise_dim, particles)),
            aligned_zeros((2, particles)),
            new_lattice(64),
        )
        return Plan(_CONTINUOUS_LOOP if self.continuous else _LOOP, workspace)
