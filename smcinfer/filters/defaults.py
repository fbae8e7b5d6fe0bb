"""The estimator for a model when the user names none."""

from dataclasses import replace
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.likelihood import Likelihood
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.model import Model
from smcinfer.models.sv.model import StochasticVolatility

_PROBES = 64
_TIMES = 16


def likelihood(
    y: Any, model: Model | None = None, estimator: Estimator | None = None
) -> Likelihood:
    """The function `(params, seed=None) -> float` that estimates log p(y | params).

    The default estimator is `GuidedPF` where that suits the model, and otherwise `BPF`.
    """
    if estimator is not None:
        return Likelihood(y, model, estimator)
    if model is None or type(model) is StochasticVolatility:
        return Likelihood(y, model, GuidedPF())
    plain = Likelihood(y, model, BPF())
    if model.state_dim > 1:
        return plain
    values = model._guess_values(plain.y.to_numpy())
    if plain._prepare(values).interpreted:
        return plain
    try:
        suits = _suits_a_guide(model, model._with_constants(values), plain._padded)
    except (ArithmeticError, ValueError):  # the probe left the states that the model allows
        suits = False
    return Likelihood(y, model, GuidedPF()) if suits else plain


def smooth_likelihood(y: Any, model: Model | None, estimator: Estimator | None) -> Likelihood:
    """One that is continuous in the parameters under a fixed seed."""
    if estimator is None:
        usual = likelihood(y, model)
        scalar = usual.model.state_dim == 1
        estimator = replace(usual.estimator, resampling="continuous") if scalar else PSPF()
    found = Likelihood(y, model, estimator)
    if not estimator.continuous:
        raise InputError(
            f"{estimator} jumps as the parameters move, which defeats an optimiser: "
            'use PSPF, or GuidedPF or BPF with resampling="continuous".'
        )
    return found


def _suits_a_guide(model: Model, values: dict[str, Any], y: Floats) -> bool:
    """Whether the transition is Gaussian, and nothing can give the state a second mode.

    That is probed: moves must be linear in the noise and monotone in the state, and the log
    density concave.
    """
    sizes, times = model._sizes, len(y) - 1
    noise = np.random.default_rng(0).standard_normal((sizes.noise, _PROBES))

    def run(role: str, t: int, x: Floats | float, noise: Floats) -> Floats:
        out = np.zeros((1, _PROBES))
        function = Interpreted(getattr(model, role), role, sizes, values)
        function(values, t, y[t : t + 2], out + x, noise.copy(), out)
        return out[0]

    second = min(1, times - 1)
    first = run("initial", 0, 0.0, noise)
    states = np.column_stack([first, *(run("move", second, x, noise) for x in first[:3])])
    if not np.isfinite(states).all():
        return False
    design = np.column_stack([np.ones(_PROBES), noise.T])
    unexplained = states - design @ np.linalg.lstsq(design, states)[0]
    if np.any(unexplained.std(axis=0) > 0.05 * states.std(axis=0) + 1e-12):
        return False

    reach = max(4 * first.std(), 10 * states[:, 1].std())
    grid = first.mean() + reach * np.linspace(-1, 1, _PROBES)
    slopes = np.diff(run("move", second, grid, 0 * noise))
    if not ((slopes >= 0).all() or (slopes <= 0).all()):
        return False
    observed = np.flatnonzero(~np.isnan(y[1:]).all(axis=1))
    for t in observed[:: len(observed) // _TIMES + 1]:
        densities = run("log_density", int(t), grid, noise)
        if not np.isfinite(densities).all():
            return False
        if np.any(np.diff(densities, 2) > 1e-9 * np.abs(densities).max()):
            return False
    return True
