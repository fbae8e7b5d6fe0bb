"""The estimator for a model when the user names none."""

from typing import Any

import numpy as np

from smcinfer.filters.bootstrap import BPF
from smcinfer.filters.estimator import Estimator
from smcinfer.filters.guided import GuidedPF
from smcinfer.filters.likelihood import Likelihood
from smcinfer.models.interpreted import Interpreted
from smcinfer.models.model import Model
from smcinfer.models.stochastic_volatility import StochasticVolatility

_PROBES = 64
_RACES = 10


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
    if plain._prepare(values).interpreted or not _has_gaussian_transition(plain, values):
        return plain
    guided = Likelihood(y, model, GuidedPF())
    # Both are unbiased, so a lower log estimate means a noisier one. That exposes a guide that
    # follows one of several modes, which its own spread would not.
    rivals = guided, plain._with_particles(4 * guided.particles)
    ours, theirs = ([rival._run(values, seed) for seed in range(_RACES)] for rival in rivals)
    worse = np.median(ours) < min(theirs) or min(ours) == -np.inf < min(theirs)
    return plain if worse else guided


def _has_gaussian_transition(likelihood: Likelihood, values: dict[str, float]) -> bool:
    """Whether the initial state, and a move from a few of them, are nearly linear in the noise."""
    model, sizes = likelihood.model, likelihood.model._sizes
    offered, t = model._with_constants(values), min(1, len(likelihood.y) - 1)
    noise = np.random.default_rng(0).standard_normal((sizes.noise, _PROBES))

    def run(role: str, parent: float) -> Any:
        out, function = (
            np.zeros((1, _PROBES)),
            Interpreted(getattr(model, role), role, sizes, offered),
        )
        function(offered, t, likelihood._padded[t : t + 2], out + parent, noise.copy(), out)
        return out[0]

    first = run("initial", 0.0)
    states = np.column_stack([first, *(run("move", parent) for parent in first[:3])])
    if not np.isfinite(states).all():
        return False
    design = np.column_stack([np.ones(_PROBES), noise.T])
    unexplained = states - design @ np.linalg.lstsq(design, states)[0]
    return bool(np.all(unexplained.std(axis=0) <= 0.05 * states.std(axis=0) + 1e-12))
