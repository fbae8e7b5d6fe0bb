"""The base of the built-in filters, which run as compiled code, and their evaluator."""

import dataclasses
import math
import numbers
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, NamedTuple

from smcinfer.errors import (
    InputError,
    ModelError,
    require_choice,
    require_count,
    resolve_seed,
    warn,
)
from smcinfer.filters.binding import bind
from smcinfer.filters.engine.faults import explain_nan
from smcinfer.filters.engine.loop import Record, new_record
from smcinfer.filters.engine.plan import Plan, StepError
from smcinfer.filters.engine.runner import Runner
from smcinfer.filters.estimator import Estimator, Evaluator, Traits
from smcinfer.kernels.compiler.generator import DrawError
from smcinfer.kernels.per_thread import PerThread
from smcinfer.kernels.resampling import SCHEMES
from smcinfer.limits import require_memory, require_within
from smcinfer.models.compiler.program import BoundModel, Program
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Data, label


@dataclass(frozen=True, repr=False)
class Filter(Estimator):
    """A built-in filter's settings. A subclass supplies `_plan`, and may replace the other hooks.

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

    # These are explained in `Traits`.
    _usual_particles: ClassVar[int] = 512
    _best_noise: ClassVar[float] = 1.0
    _trouble_cause: ClassVar[str] = ""
    _usual_threshold: ClassVar[float] = 0.5
    _accepts_rng: ClassVar[bool] = False  # whether it only ever samples the model's move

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
            if field.repr and getattr(self, field.name) != field.default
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

    def log_likelihood(
        self, y: Data, model: Model, params: Mapping[str, float], seed: int
    ) -> float:
        """One run of the filter. For many runs, `smcinfer.likelihood` sets up only once."""
        is_panel = getattr(model, "units", None) is not None
        evaluator = bind(y, model, self) if is_panel else self._evaluator(y, model)
        return evaluator.run(evaluator.parameters.complete(params), resolve_seed(seed))

    @abstractmethod
    def _plan(self, model: Model, bound: BoundModel, particles: int) -> Plan:
        """The compiled loop, with new buffers for one thread."""

    def _needs(self, model: Model) -> tuple[str, ...]:
        """The model's optional functions to compile. It refuses a model that will not do."""
        return ()

    def _carried(self, states: int) -> int:
        """The rows that each particle carries below its state, beginning with its variances."""
        return 0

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

    def _traits(self) -> Traits:
        if not runs_compiled(self):
            return super()._traits()
        threshold = self._threshold
        when = "at every step" if threshold == 1 else f"below an ESS of {threshold:.0%}"
        return Traits(
            particles=self.particles,
            usual_particles=self._usual_particles,
            best_noise=self._best_noise,
            resampling=f"{self.resampling} {when}",
            keeps_ancestors=self._keeps_ancestors,
            trouble_cause=self._trouble_cause,
            carried_rows=self._carried,
        )

    def _bind(self, y: Data, model: Model | None) -> Evaluator:
        return self._evaluator(y, model) if runs_compiled(self) else super()._bind(y, model)

    def _evaluator(self, y: Data, model: Model | None) -> "FilterEvaluator":
        return FilterEvaluator(y, model, self)


def runs_compiled(estimator: Estimator) -> bool:
    """Whether it is a built-in filter, or a subclass that leaves `log_likelihood` as it is."""
    return type(estimator).log_likelihood is Filter.log_likelihood


def bind_filter(
    y: Data, model: Model | None, estimator: Estimator, user: str = "This"
) -> "FilterEvaluator":
    """`bind` for a `user` that needs each step of a filter, and not just its likelihood."""
    if isinstance(model, Model):
        spec_of(model).require_one_series(user)
    if isinstance(estimator, Filter) and runs_compiled(estimator):
        return estimator._evaluator(y, model)
    evaluator = bind(y, model, estimator)
    if not isinstance(evaluator, FilterEvaluator):
        raise InputError(
            f"{user} needs a filter's states at each time, and {estimator} gives only a "
            "likelihood: use a built-in filter such as BPF."
        )
    return evaluator


class Outcome(NamedTuple):
    """What one run of a filter found.

    Attributes:
        last_time: The last time step begun, which is early if all the weights vanished.
        troubles: A sentence for each way in which the filter found the run unreliable.
    """

    log_likelihood: float
    last_time: int
    troubles: list[str]


class FilterEvaluator(Evaluator):
    """Compiles the model on first use, and keeps a `Runner` for each thread."""

    estimator: Filter

    def __init__(self, y: Data, model: Model | None, estimator: Filter) -> None:
        super().__init__(y, model, estimator)
        self.particles = estimator.particles or estimator._usual_particles
        self.padded = self.spec.padded_data(self.y)
        if estimator.continuous or not estimator._accepts_rng:
            self.spec.require_noise_alone(str(estimator))
        self._roles = estimator._needs(self.model)
        self._program: Program | None = None
        self._local = PerThread()

    def run(self, values: dict[str, float], seed: int) -> float:
        return self._advance(self.runner_at(values), values, seed, None)

    def observe(self, values: dict[str, float], seed: int, record: Record | None = None) -> Outcome:
        """`run`, with all else that the run finds. It fills `record` if one is given."""
        runner = self.runner_at(values)
        total, t = self._advance(runner, values, seed, record), runner.troubled_time
        if t is None:
            return Outcome(total, runner.time, [])
        cause = f"The observation at {label(self.y.index[t])} {self.traits.trouble_cause}"
        return Outcome(total, runner.time, [f"{cause}: use GuidedPF."])

    def troubles(self, values: dict[str, float], seed: int) -> list[str]:
        return self.observe(values, seed).troubles if self.traits.trouble_cause else []

    def is_shareable(self, values: dict[str, float]) -> bool:
        return not self.program(values).interpreted

    @property
    def is_interpreted(self) -> bool:
        """Whether the model has turned out to run as Python."""
        return self._program is not None and bool(self._program.interpreted)

    def with_particles(self, particles: int) -> "FilterEvaluator":
        return self.with_estimator(replace(self.estimator, particles=particles))

    def with_estimator(self, estimator: Filter) -> "FilterEvaluator":
        """The same with other settings, which must need the same functions of the model."""
        other = estimator._evaluator(self.y, self.model)
        other._program = self._program
        return other

    def share_program(self, other: "FilterEvaluator") -> None:
        """Take the functions that one of the same model and filter has built for other data."""
        self._program = other._program and other._program.with_data(self.padded)

    def program(self, values: dict[str, float], quietly: bool = False) -> Program:
        """The compiled model. On first use its functions are tried at these values.

        `quietly` withholds the notice that a function runs as Python.
        """
        if self._program is None:
            ordered = {name: values[name] for name in self.parameters.names}
            self._program = Program(self.model, self._roles, ordered, self.padded)
            for notice in () if quietly else self._program.notices:
                warn(notice)
        return self._program

    def runner_at(self, values: dict[str, float]) -> Runner:
        """This thread's runner, set to these parameter values."""
        program = self.program(values)
        if not hasattr(self._local, "runner"):
            self._local.program = program  # its addresses must outlive the runner
            self._local.runner = self._new_runner(program.bind())
        runner: Runner = self._local.runner
        program.load(runner.bound, values)
        return runner

    def _new_runner(self, bound: BoundModel) -> Runner:
        settings, particles = self.estimator, self.particles
        carried = settings._carried(bound.state_dim)
        rows = 2 * carried + 4 * bound.state_dim + bound.noise_dim + bound.observation_dim + 8
        require_memory(f"{particles:,} particles of this model", 8 * rows * particles)
        return Runner(
            settings._plan(self.model, bound, particles),
            bound,
            particles=particles,
            carried=carried,
            scheme=SCHEMES[0] if settings.continuous else settings.resampling,
            threshold=settings._threshold,
        )

    def _advance(
        self, runner: Runner, values: dict[str, float], seed: int, record: Record | None
    ) -> float:
        times = len(self.rows)
        try:
            result = runner.advance(0, times, seed, record)
        except (StepError, DrawError) as error:
            raise ModelError(f"{error} {self.where(runner.time, values)}.") from None
        except Exception as error:
            error.add_note(f"Raised by the model {self.where(runner.time, values)}.")
            raise
        if math.isnan(result):
            if record is None:  # recording looks at every step, and so finds the first bad one
                size = self.model.state_dim
                runner.advance(0, times, seed, new_record(size, self.particles, moments=times))
            t, states = runner.time, runner.particle_set.particles[: self.model.state_dim]
            raise ModelError(explain_nan(self.model, self.padded, t, states, self.where(t, values)))
        return result
