"""The regularised particle filters (Musso, Oudjane & Le Gland 2001).

Each particle becomes a normal kernel with h^2 times the particles' covariance, before the update or
after it. Unlike the pre-smoothed filter's kernels these are not shrunk, and so add variance.
"""

import math
from dataclasses import KW_ONLY, dataclass

from smcinfer.errors import require_between, require_choice
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.loop import filtering_loop
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian.update import gaussian_observation
from smcinfer.filters.particle.bootstrap import bootstrap_step
from smcinfer.filters.smoothed import presmoothed_gaussian
from smcinfer.kernels.compiler.jit import Floats, allocating
from smcinfer.kernels.linalg import centre, scaled
from smcinfer.kernels.matrices import duplicate
from smcinfer.kernels.mixture_draws import add_kernel_noise
from smcinfer.kernels.random import Stream
from smcinfer.kernels.resampling import Resampler, draw_ancestors, gather
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@allocating
def _draw_from_kernels(
    bandwidth: tuple[float],
    resampler: Resampler,
    x: Floats,
    weights: Floats,
    out: Floats,
    stream: Stream,
) -> None:
    draw_ancestors(resampler, weights, stream)
    gather(x, resampler.ancestors, out)
    cov = centre(duplicate(x), weights)[1]
    add_kernel_noise(scaled(bandwidth[0] ** 2, cov), stream, out)


_POST_LOOP = filtering_loop(bootstrap_step, redraw=_draw_from_kernels)


@dataclass(frozen=True, repr=False)
class RPF(Filter):
    """The regularised particle filter. It resamples at every step, and its likelihood is biased.

    Attributes:
        smoothing: "post" (after the update) suits any model; "pre" needs a linear Gaussian
            observation.
        bandwidth: h. By default (4 / ((d + 2) N))^(1 / (d + 4)), which is best for a normal law.
    """

    _accepts_rng = True

    smoothing: str = "post"
    _: KW_ONLY
    bandwidth: float | None = None

    _usual_threshold = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require_ordinary_resampling(always=True)
        require_choice("smoothing", self.smoothing, ("post", "pre"))
        if self.bandwidth is not None:
            require_between("bandwidth", self.bandwidth, 0.0, math.inf)

    @property
    def unbiased(self) -> bool:
        return False

    @property
    def _keeps_ancestors(self) -> bool:
        return False

    def _needs(self, model: Model) -> tuple[str, ...]:
        return gaussian_observation(self, model, linear=True) if self.smoothing == "pre" else ()

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        size = model.state_dim
        h = float(self.bandwidth or (4 / ((size + 2) * particles)) ** (1 / (size + 4)))
        if self.smoothing == "post":
            return Plan(_POST_LOOP, (h,), size * particles)
        # Unshrunk, the pre-smoothed update's kernels have h^2 = 1 / b^2 - 1.
        workspace = presmoothed_gaussian.new_workspace(
            model, particles, 1 / math.hypot(1, h), self.resampling, shrunk=False, augmented=False
        )
        return Plan(presmoothed_gaussian.LOOP, workspace, size * particles, self_resampling=True)
