"""The estimator for a model when the user names none."""

from dataclasses import replace
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter, runs_compiled
from smcinfer.filters.estimator import Estimator, Evaluator, bind
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.catalogue import checked_model
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Data

_PROBES = 64
_TIMES = 16


def choose_evaluator(y: Data, model: Model | None, estimator: Estimator | None = None) -> Evaluator:
    """By default `GuidedPF` where that suits the model, and otherwise `BPF`."""
    return default_filter(y, model) if estimator is None else bind(y, model, estimator)


def smooth_evaluator(y: Data, model: Model | None, estimator: Estimator | None) -> Evaluator:
    """One that is continuous in the parameters under a fixed seed."""
    if estimator is None:
        usual = default_filter(y, model)
        scalar = usual.model.state_dim == 1
        estimator = replace(usual.estimator, resampling="continuous") if scalar else PSPF()
    found = bind(y, model, estimator)
    if not estimator.continuous:
        raise InputError(
            f"{estimator} jumps as the parameters move, which defeats an optimiser: "
            'use PSPF, or GuidedPF or BPF with resampling="continuous".'
            if runs_compiled(estimator)
            else f"{estimator} does not say that it is continuous in the parameters, as an "
            "optimiser needs: set continuous = True in its class if it is."
        )
    return found


def default_filter(y: Data, model: Model | None) -> FilterEvaluator:
    model = checked_model(model)
    if spec_of(model).family.suits_guide:
        return bind_filter(y, model, GuidedPF())
    plain = bind_filter(y, model, BPF())
    if model.state_dim > 1 or plain.spec.sizes.seeded:
        return plain
    values = plain.guess()
    if plain.program(values).interpreted:
        return plain
    try:
        suits = _suits_a_guide(model, plain.spec.with_constants(values), plain.padded)
    except (ArithmeticError, ValueError):  # the probe left the states that the model allows
        suits = False
    return bind_filter(y, model, GuidedPF()) if suits else plain


def _suits_a_guide(model: Model, values: dict[str, Any], y: Floats) -> bool:
    """Whether the transition is Gaussian, and nothing can give the state a second mode.

    That is probed: moves must be linear in the noise and monotone in the state, and the log
    density concave.
    """
    sizes, times = spec_of(model).sizes, len(y) - 1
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
    observed = np.flatnonzero(~np.isnan(y[1:, : sizes.observation]).all(axis=1))
    for t in observed[:: len(observed) // _TIMES + 1]:
        densities = run("log_density", int(t), grid, noise)
        if not np.isfinite(densities).all():
            return False
        if np.any(np.diff(densities, 2) > 1e-9 * np.abs(densities).max()):
            return False
    return True
