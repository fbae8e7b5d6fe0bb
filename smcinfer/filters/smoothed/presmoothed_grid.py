"""The pre-smoothed update for a scalar state and any observation density, by quadrature."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, propagate
from smcinfer.filters.smoothed import bandwidth
from smcinfer.kernels import lattice
from smcinfer.kernels.compiler.jit import Floats, allocating, inline, kernel
from smcinfer.kernels.linalg import filled, weighted_sum
from smcinfer.kernels.memory import fill, shaped
from smcinfer.kernels.random import Stream, uniforms
from smcinfer.kernels.vector_math import exp
from smcinfer.kernels.weights import weighted_moments
from smcinfer.models.compiler.program import BoundModel

_NODES = 256
_SPACING = 2 * lattice.REACH / (_NODES - 1)
_Z = np.linspace(-lattice.REACH, lattice.REACH, _NODES)
_EDGE, _MOST_AT_EDGE, _MOST_IN_A_CELL = 4, 1e-3, 0.5


class GridWorkspace(NamedTuple):
    bandwidth: float  # NaN to choose it at each step
    lattice: lattice.Lattice
    normal_masses: Floats
    hermite: Floats  # (degree, node)
    nodes: Floats
    densities: Floats
    ones: Floats
    trouble: Floats  # the first time at which the grid could not hold the posterior, or NaN


def new_workspace(fixed_bandwidth: float, particles: int) -> GridWorkspace:
    degrees = np.arange(bandwidth.HERMITE_TERMS)[:, None]
    hermite = special.eval_hermitenorm(degrees, _Z) / np.sqrt(special.factorial(degrees))
    return GridWorkspace(
        fixed_bandwidth,
        lattice.new_lattice(_NODES),
        _SPACING * stats.norm.pdf(_Z),
        hermite,
        np.zeros((1, _NODES)),
        np.zeros(_NODES),
        np.ones(particles),
        np.zeros(1),
    )


@allocating
def _choose_bandwidth(workspace: GridWorkspace, standardised: Floats) -> float:
    masses, densities = workspace.normal_masses, workspace.densities
    coefficients = np.zeros(bandwidth.HERMITE_TERMS)
    remainder = weighted_sum(masses, densities, densities)
    for k in range(coefficients.size):
        coefficients[k] = weighted_sum(masses, densities, workspace.hermite[k])
        remainder -= coefficients[k] ** 2
    unit = filled(1, 1.0).reshape(1, 1)
    pilot, n = bandwidth.fit_pilot(standardised, unit, unit), standardised.shape[1]
    log_errors = bandwidth.hermite_log_errors(coefficients, max(remainder, 0.0), pilot, n)
    return bandwidth.soft_minimum(log_errors)


@kernel
def _defined_at(model: BoundModel, t: int, x: Floats, scratch: Floats) -> bool:
    log_density(model, t, shaped(x, (1, x.size)), scratch)
    defined = True
    for value in scratch:
        defined &= value < np.inf
    return defined


@kernel
def _update(
    workspace: GridWorkspace,
    model: BoundModel,
    t: int,
    x: Floats,
    log_factors: Floats,
    mean: float,
    sd: float,
    u: float,
) -> float:
    """Replace the predicted particles by draws from the posterior; return the increment."""
    densities, masses = workspace.densities, workspace.lattice.masses
    first = mean - lattice.REACH * sd
    for node in range(_NODES):
        workspace.nodes[0, node] = first + node * _SPACING * sd
    log_density(model, t, workspace.nodes, densities)
    peak, lowest, highest, checked = -np.inf, np.inf, -np.inf, False
    for node in range(_NODES):
        if not densities[node] < np.inf:  # outside the state's support, unless a particle agrees
            if not checked and not _defined_at(model, t, x, log_factors):
                return np.nan
            densities[node], checked = -np.inf, True
        if densities[node] > -np.inf:
            peak, place = max(peak, densities[node]), workspace.nodes[0, node]
            lowest, highest = min(lowest, place), place
    if peak == -np.inf:
        return peak
    for node in range(densities.size):
        densities[node] = exp(densities[node] - peak)

    for i in range(x.size):
        x[i] = (x[i] - mean) * (1.0 / sd)
    b = workspace.bandwidth
    if math.isnan(b):
        b = _choose_bandwidth(workspace, shaped(x, (1, x.size)))
    variance = (1.0 - b * b) / _SPACING**2 - lattice.ADDED_VARIANCE
    lattice.spread(workspace.lattice, x, workspace.ones, b / _SPACING, (_NODES - 1) / 2, variance)
    largest = 0.0
    for node in range(_NODES):
        prior = masses[node] / x.size + 1e-14 * workspace.normal_masses[node]
        masses[node] = prior * densities[node]
        largest = max(largest, masses[node])
    total = lattice.accumulate(masses)
    at_edge = masses[_EDGE] + 1.0 - masses[-_EDGE - 1]
    unreliable = at_edge > _MOST_AT_EDGE or largest > _MOST_IN_A_CELL * total
    if unreliable and not workspace.trouble[0] >= 0:
        workspace.trouble[0] = t
    lattice.quantiles(masses, u, first, _SPACING * sd, x)
    for i in range(x.size):
        x[i] = min(max(x[i], lowest), highest)
    return peak + math.log(total)


@inline
def _step(
    workspace: GridWorkspace,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    if t == 0:
        workspace.trouble[0] = np.nan
    propagate(model, t, parents, particles, stream)
    if not is_observed(model, t):
        return False
    mean, sd = weighted_moments(particles[0], workspace.ones)
    uniform = uniforms(stream, 1)[0]
    if sd > 1e-13 * abs(mean):
        fill(
            log_factors, _update(workspace, model, t, particles[0], log_factors, mean, sd, uniform)
        )
    else:  # the state is known, or NaN
        log_density(model, t, particles, log_factors)
    return True


LOOP = filtering_loop(_step)
