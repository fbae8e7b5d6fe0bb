"""The bootstrap filter (Gordon, Salmond & Smith 1993): move by the model, weight by the data."""

from dataclasses import dataclass
from typing import Any

from smcinfer.errors import ModelError
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.model_calls import is_observed, log_density, propagate
from smcinfer.filters.engine.plan import Plan
from smcinfer.kernels.compiler.jit import Floats, inline
from smcinfer.kernels.interpolation import Sorter, interpolate, new_sorter
from smcinfer.kernels.random import Stream, uniforms
from smcinfer.kernels.resampling import Resampler
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@inline
def bootstrap_step(
    workspace: Any,
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    log_factors: Floats,
    stream: Stream,
) -> bool:
    propagate(model, t, parents, particles, stream)
    if not is_observed(model, t):
        return False
    log_density(model, t, particles, log_factors)
    return True


@inline
def _interpolate(
    sorter: Sorter, resampler: Resampler, x: Floats, weights: Floats, out: Floats, stream: Stream
) -> None:
    interpolate(sorter, x[0], weights, uniforms(stream, 1)[0], out[0])


_LOOP = filtering_loop(bootstrap_step)
_CONTINUOUS_LOOP = filtering_loop(bootstrap_step, redraw=_interpolate)


@dataclass(frozen=True, repr=False)
class BPF(Filter):
    """The bootstrap particle filter. It suits any model, and its likelihood is unbiased.

    Continuous resampling gives that up for a smooth likelihood, and needs a scalar state.
    """

    _accepts_rng = True

    def _needs(self, model: Model) -> tuple[str, ...]:
        if self.continuous and model.state_dim != 1:
            raise ModelError(
                f"BPF's continuous resampling needs a scalar state, and this model's has "
                f"{model.state_dim} dimensions: leave the estimator out."
            )
        return ()

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        return Plan(_CONTINUOUS_LOOP, new_sorter(particles)) if self.continuous else Plan(_LOOP, ())
