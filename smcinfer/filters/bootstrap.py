"""The bootstrap filter (Gordon, Salmond & Smith 1993): move by the model, weight by the data."""

from dataclasses import dataclass

from smcinfer.filters.estimator import Estimator, Plan
from smcinfer.filters.loop import filtering_loop
from smcinfer.filters.model_calls import is_observed, log_density, propagate
from smcinfer.kernels.jit import Floats, inline
from smcinfer.kernels.random import Stream
from smcinfer.models.program import BoundModel


@inline
def bootstrap_step(
    workspace: tuple[()],
    model: BoundModel,
    t: int,
    parents: Floats,
    particles: Floats,
    gains: Floats,
    stream: Stream,
) -> bool:
    propagate(model, t, parents, particles, stream)
    if not is_observed(model, t):
        return False
    log_density(model, t, particles, gains)
    return True


_LOOP = filtering_loop(bootstrap_step)


@dataclass(frozen=True, repr=False)
class BPF(Estimator):
    """The bootstrap particle filter. It suits any model, and its likelihood is unbiased."""

    def _plan(self, model: BoundModel, particles: int) -> Plan:
        return Plan(_LOOP, ())
