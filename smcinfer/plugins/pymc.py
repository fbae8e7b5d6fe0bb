"""A state-space likelihood as one line of a PyMC model."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from smcinfer.errors import InputError, require_extra, resolve_seed, warn
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import choose, choose_smooth
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.inference.data_checks import choice_concerns
from smcinfer.inference.mle.derivatives import Derivatives
from smcinfer.inference.mle.surface import Surface
from smcinfer.inference.pmmh.warmup import approach, first_position
from smcinfer.inference.seeds import START, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.plugins.points import seed_at
from smcinfer.series.observations import Data

require_extra("pymc", "pymc")

import pymc as pm  # noqa: E402
import pytensor.tensor as pt  # noqa: E402
from pytensor.graph import Op, ancestors  # noqa: E402

__all__ = ["add_likelihood"]

# A sampler's error from a fixed seed is systematic, so it needs a quieter filter than the pilot's.
_SMOOTH_OVER_PILOT = 2


def add_likelihood(
    y: Data,
    model: Model | None,
    params: Mapping[str, Any],
    estimator: Estimator | None = None,
    seed: int | None = None,
    *,
    name: str | None = None,
) -> Any:
    """Add log p(y | params) to the PyMC model in context, and return its `Potential`.

    The model's own priors are not added. The estimator decides the guarantee:

    - A continuous one, as by default, keeps its random numbers fixed. The likelihood is smooth and
      has a gradient, so NUTS works. The posterior is approximate, and closer with more particles.
    - An unbiased one, such as `GuidedPF()`, draws new random numbers at each new point and repeats
      them at an old one. The posterior is exact, if at least one of `params` varies continuously.
      There is no gradient: use `pm.DEMetropolisZ`.

    Args:
        params: A scalar PyMC variable or a number for each free parameter of the model.
        name: Of the potential; by default it is made from the name of `y`.
    """
    context = pm.Model.get_context(error_if_none=False)
    if context is None:
        raise InputError("add_likelihood must be called inside `with pm.Model():`.")
    choice = (choose_smooth if estimator is None else choose)(y, model, estimator)
    evaluator = choice.evaluator
    point, seed = _as_vector(params, evaluator), resolve_seed(seed)
    for concern in choice_concerns(choice):
        warn(concern)
    if not evaluator.estimator.unbiased:
        warn(
            "This likelihood is smoothed or otherwise biased, so the posterior is approximate; "
            "an unbiased estimator, such as GuidedPF() or BPF(), makes it exact."
        )
    elif _only_discrete(point, context):
        warn(
            "These parameters take only discrete values, and each value keeps one likelihood "
            "estimate for the whole run, so the posterior is approximate: use many particles."
        )
    if name is None:
        stem = f"{getattr(evaluator.y, 'name', None) or 'y'}_likelihood".replace("/", "_")
        names = (stem, *(f"{stem}_{k}" for k in range(2, len(context.named_vars) + 2)))
        name = next(free for free in names if context.name_for(free) not in context.named_vars)
    # Series that shared their random numbers would share their errors too.
    own_seed = seed_at(seed, np.nan_to_num(evaluator.y.to_numpy()).ravel())
    return pm.Potential(name, _operation(choice, own_seed)(point))


def _as_vector(params: Mapping[str, Any], evaluator: Evaluator) -> Any:
    parameters = evaluator.parameters
    if not hasattr(params, "keys"):
        raise InputError('params must be a dict, such as {"mu": mu, "phi": phi, "sigma": 0.2}.')
    parameters.require_known(params)
    if both := [name for name in params if name in parameters.fixed]:
        raise InputError(f"{both[0]} is fixed in the model, so it cannot be given in params too.")
    params = {**parameters.unless_given, **params}
    if missing := [name for name in parameters.free if name not in params]:
        raise InputError(f"No value was given for {', '.join(missing)}.")
    if not parameters.free:
        raise InputError("Every parameter is fixed, so the likelihood is a constant.")
    values = {name: pt.as_tensor_variable(params[name]) for name in parameters.free}
    if arrays := [name for name, value in values.items() if value.ndim]:
        raise InputError(f"{arrays[0]} must be a scalar: add each series with its own entry.")
    return pt.stack([value.astype("float64") for value in values.values()])


def _only_discrete(point: Any, context: Any) -> bool:
    """Whether the point recurs, which defeats drawing its random numbers from the point."""
    reached = set(ancestors([point], context.free_RVs))
    sources = [node for node in context.free_RVs if node in reached]
    return bool(sources) and not any(node.dtype.startswith("float") for node in sources)


def _operation(choice: Choice, seed: int) -> Op:
    evaluator = choice.evaluator
    choosing = evaluator.is_tunable
    if not (choosing or evaluator.estimator.continuous):
        return _LogLikelihood(Surface(evaluator, seed))
    target, (centre, *_) = approach(evaluator, first_position(choice), generator(seed, START))
    tuned = target.evaluator
    if not evaluator.estimator.continuous:
        return _LogLikelihood(Surface(tuned, seed))
    if choosing:
        tuned = tuned.with_particles(_SMOOTH_OVER_PILOT * tuned.particles)
    derivatives = Derivatives(Surface(tuned, seed), target.parameters.values_at(centre))
    return _SmoothLogLikelihood(derivatives)


class _LogLikelihood(Op):
    itypes, otypes = (pt.dvector,), (pt.dscalar,)

    def __init__(self, surface: Surface) -> None:
        self.surface = surface

    def perform(self, node: Any, inputs: Sequence[Floats], outputs: list[list[Any]]) -> None:
        (point,), surface, found = inputs, self.surface, -math.inf
        if surface.holds(point):
            values = dict(zip(surface.supports, point.tolist(), strict=True))
            smooth = surface.evaluator.estimator.continuous
            found = surface.evaluator.run(
                surface.evaluator.parameters.complete(values),
                surface.seed if smooth else seed_at(surface.seed, point),
            )
        outputs[0][0] = np.array(found)


class _SmoothLogLikelihood(_LogLikelihood):
    def __init__(self, derivatives: Derivatives) -> None:
        super().__init__(derivatives.surface)
        self._score = _Score(derivatives)

    def pullback(self, inputs: Sequence[Any], outputs: Any, weights: Sequence[Any]) -> list[Any]:
        return [weights[0] * self._score(*inputs)]

    if not hasattr(Op, "pullback"):  # its name before PyTensor 3
        L_op: Any = pullback


class _Score(Op):
    """By differences. NUTS accepts by the likelihood itself, so their error costs only speed."""

    itypes, otypes = (pt.dvector,), (pt.dvector,)

    def __init__(self, derivatives: Derivatives) -> None:
        self.derivatives = derivatives

    def perform(self, node: Any, inputs: Sequence[Floats], outputs: list[list[Any]]) -> None:
        (point,), derivatives = inputs, self.derivatives
        slope = derivatives.gradient(point) if derivatives.surface.holds(point) else 0.0 * point
        outputs[0][0] = np.where(np.isfinite(slope), slope, 0.0)
