"""The pre-smoothed particle filter (Kleppe & Skaug, arXiv 1310.7177).

Before the update, the predicted particles are shrunk towards their mean by a factor b, and each
becomes a normal kernel with 1 - b^2 of their covariance. That keeps two moments, and lets the
update be done exactly. b = 1 is the bootstrap update and b = 0 the Kalman update.
"""

import math
import numbers
from dataclasses import KW_ONLY, dataclass

from smcinfer.errors import InputError, ModelError, require_choice
from smcinfer.filters.engine.filter import Filter
from smcinfer.filters.engine.plan import Plan
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.smoothed import presmoothed_gaussian, presmoothed_grid
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


@dataclass(frozen=True, repr=False)
class PSPF(Filter):
    """The pre-smoothed particle filter. Its likelihood is smooth and quiet, but biased.

    It draws equally weighted particles at every step, so its ESS is always the particle count.

    Attributes:
        bandwidth: b, from 0 to 1. By default each step chooses the one of least error.
        update: "linear" or "augmented" for a model with `observation_mean` and `observation_cov`,
            and "grid" for a scalar state. By default, the first of these that the model allows.
        resampling: "continuous", or an ordinary scheme. The grid update is always continuous.
    """

    _: KW_ONLY
    resampling: str = "continuous"
    bandwidth: float | None = None
    update: str | None = None

    _trouble_cause = "is too far out, or too precise, for PSPF's grid"

    def __post_init__(self) -> None:
        super().__post_init__()
        b = self.bandwidth
        if b is not None and not (isinstance(b, numbers.Real) and 0 <= b <= 1):
            raise InputError(f"bandwidth must lie from 0 to 1, not {b!r}.")
        if self.update is not None:
            require_choice("update", self.update, ("linear", "augmented", "grid"))
        if self.ess_threshold not in (None, 1):
            raise InputError("PSPF resamples at every step, so it takes no ess_threshold.")

    @property
    def unbiased(self) -> bool:
        return False

    @property
    def _keeps_ancestors(self) -> bool:
        return False

    @property
    def _threshold(self) -> float:
        return 1.0

    def _route(self, model: Model) -> str:
        missing = missing_parts(model)
        lacks = f"has no {' or '.join(missing)}" if missing else ""
        if self.update in (None, "grid") and model.state_dim > 1 and (missing or self.update):
            raise ModelError(
                "PSPF needs a scalar state for its grid update, or else a Gaussian observation: "
                f"this model has {model.state_dim} states{' and ' * bool(lacks)}{lacks}."
            )
        if self.update in ("linear", "augmented") and missing:
            raise ModelError(f"PSPF's {self.update} update cannot run, as the model {lacks}.")
        if self.update == "linear" and not model.linear_observation:
            raise ModelError("PSPF's linear update needs a model with linear_observation=True.")
        usual = "grid" if missing else "linear" if model.linear_observation else "augmented"
        return self.update or usual

    def _needs(self, model: Model) -> tuple[str, ...]:
        return () if self._route(model) == "grid" else ("observation_mean",)

    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        b, route = math.nan if self.bandwidth is None else float(self.bandwidth), self._route(model)
        if route == "grid":
            workspace = presmoothed_grid.new_workspace(b, particles)
            return Plan(
                presmoothed_grid.LOOP, workspace, self_resampling=True, trouble=workspace.trouble
            )
        gaussian = presmoothed_gaussian.new_workspace(
            model, particles, b, self.resampling, shrunk=True, augmented=route == "augmented"
        )
        most_normals = max(model.state_dim, model.observation_dim) * particles
        return Plan(presmoothed_gaussian.LOOP, gaussian, most_normals, self_resampling=True)
