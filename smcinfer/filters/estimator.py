"""The estimator contract."""

import dataclasses
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

from smcinfer.errors import InputError, ModelError, require_choice, require_count
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.resampling import SCHEMES, Resampler
from smcinfer.limits import require_within
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model


class StepError(ModelError):
    """Raised in compiled code, with a sentence that its caller ends by saying when."""


class Plan(NamedTuple):
    """What the engine needs to run one filter on one thread."""

    loop: Callable[..., Any]  # `filtering_loop(step)`
    workspace: tuple[Any, ...]  # the step's settings and buffers
    most_normals: int = 0  # in one request, besides the model's noise
    self_resampling: bool = False  # whether the step leaves equal weights
    lifts: Floats | None = (
        None  # where the step leaves the log gain that a nudge gave each particle
    )
    resampler: Resampler | None = None  # the step's own, if it is the step that picks ancestors
    draw: Callable[..., None] | None = None  # as `bank.take_point`, if a particle is a whole law
    trouble: Floats | None = None  # where the step leaves the first time it was unreliable, or NaN


@dataclass(frozen=True, repr=False)
class Estimator(ABC):
    """A particle filter's settings. It turns a model, data and parameters into a likelihood.

    Attributes:
        particles: How many. If None, `fit` chooses by a pilot run.
        resampling: "systematic", "stratified", "multinomial" or "residual"; or "continuous",
            which makes the likelihood continuous in the parameters, and slightly biased.
        ess_threshold: Resample when the effective sample size falls below this share of the
            particles: 1 is at every step and 0 is never. If None it is the filter's own choice,
            usually 0.5; but `compare` makes it 1, as in the nudging paper.
    """

    particles: int | None = None
    _: KW_ONLY
    resampling: str = "systematic"
    ess_threshold: float | None = None

    # Where the pilot starts, and the count for a single run when none is given.
    _usual_particles: ClassVar[int] = 512
    # The noise of the log-likelihood that the pilot aims at.
    _best_noise: ClassVar[float] = 1.0
    _usual_threshold: ClassVar[float] = 0.5
    # What is wrong with an observation at which the step reports trouble.
    _trouble_cause: ClassVar[str] = ""

    def __post_init__(self) -> None:
        if self.particles is not None:
            object.__setattr__(self, "particles", require_count("particles", self.particles))
            require_within("particles", self.particles)
        require_choice("resampling", self.resampling, (*SCHEMES, "continuous"))
        if not isinstance(self._threshold, numbers.Real) or not 0 <= self._threshold <= 1:
            raise InputError(f"ess_threshold must lie from 0 to 1, not {self.ess_threshold!r}.")
        if self.continuous and self.ess_threshold not in (None, 1):
            raise InputError("Continuous resampling happens always, and takes no ess_threshold.")

    def __repr__(self) -> str:
        shown = [] if self.particles is None else [str(self.particles)]
        shown += [
            f"{field.name}={getattr(self, field.name)!r}"
            for field in dataclasses.fields(self)[1:]
            if getattr(self, field.name) != field.default
        ]
        return f"{type(self).__name__}({', '.join(shown)})"

    @property
    def unbiased(self) -> bool:
        """Whether exp(estimate) has the true likelihood as its mean, making particle MH exact."""
        return not self.continuous

    @property
    def continuous(self) -> bool:
        """Whether the estimate is continuous in the parameters under a fixed seed."""
        return self.resampling == "continuous"

    @property
    def online(self) -> bool:
        """Whether each step uses no later observation."""
        return True

    @property
    def _threshold(self) -> float:
        if self.continuous:
            return 1.0
        return self._usual_threshold if self.ess_threshold is None else self.ess_threshold

    @property
    def _keeps_ancestors(self) -> bool:
        return not self.continuous

    def _require_ordinary_resampling(self, always: bool = False) -> None:
        name = type(self).__name__
        require_choice(f"{name}'s resampling", self.resampling, SCHEMES)
        if always and self.ess_threshold not in (None, 1):
            raise InputError(f"This {name} resamples at every step, so it takes no ess_threshold.")

    def _carried(self, states: int) -> int:
        """Rows of the swarm below the state. The first hold each particle's own variances."""
        return 0

    def _needs(self, model: Model) -> tuple[str, ...]:
        """The model's optional functions to compile. Refuses a model that will not do."""
        return ()

    @abstractmethod
    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan: ...
