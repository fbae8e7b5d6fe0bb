"""`GridFilter`, and its evaluator."""

import copy
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from smcinfer.errors import ModelError, warn
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.estimator import Estimator, Evaluator, LikelihoodEstimate
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.backward import leave_each_out
from smcinfer.filters.grid.bell import BLOCK
from smcinfer.filters.grid.lane_loop import LaneGrids
from smcinfer.filters.grid.loop import advance
from smcinfer.filters.grid.workspace import COUNT, PROBLEM, TIME, TOTAL, GridRecord
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.kernels.compiler.calls import CallbackError
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.per_thread import PerThread
from smcinfer.models.compiler.program import BoundModel, Program
from smcinfer.models.model import Model
from smcinfer.series.observations import Data

_NOT_SMOOTH = "a density has an edge, a kink or a spike that no grid of a usable size resolves"
_CAUSES = {
    grid.COARSE: _NOT_SMOOTH,
    grid.COARSE_BEFORE: _NOT_SMOOTH,
    grid.SHALLOW: "the observation is impossible, or so far out that the masses underflow",
    grid.TOO_WIDE: "it would need too many nodes, as the state's range is so wide beside the "
    "finest detail of its densities",
    grid.NOT_NORMAL: "the state is not normal given the one before, since `initial` or `move` is "
    "not linear in its noise (a jump, a bound, a count, or a state that belongs on the log scale)",
    grid.NO_NOISE: "the state moves without noise",
    grid.NOT_A_NUMBER: "the model gave NaN or +inf",
}
# A bootstrap filter's estimate is unbiased, so its chance of being this much too high is e^-15.
_IMPLAUSIBLE_LEAD = 15.0
_CHECKED_TIMES = 500


class GridError(ModelError):
    """The grid filter cannot resolve this model, or these values of it."""


@dataclass(frozen=True, repr=False)
class GridFilter(Estimator):
    """The exact likelihood of a model with a scalar state, by quadrature. It takes no settings.

    The state must be normal given the one before, with any mean and sd, and the observation's
    density must be smooth in it. The grid is refined and widened until the error is negligible,
    and a model for which that fails is refused.
    """

    unbiased = continuous = online = True

    def log_likelihood(
        self, y: Data, model: Model, params: Mapping[str, float], seed: int = 0
    ) -> float:
        """The log-likelihood, whatever the seed."""
        evaluator = GridEvaluator(y, model, self)
        return evaluator.checked_run(evaluator.parameters.complete(params), seed)

    def _bind(self, y: Data, model: Model | None) -> Evaluator:
        as_built = type(self).log_likelihood is GridFilter.log_likelihood
        return GridEvaluator(y, model, self) if as_built else super()._bind(y, model)


class _Runner(NamedTuple):
    work: grid.Workspace
    bound: BoundModel
    rule: grid.Rule
    programs: list[Program]  # their addresses must outlive the runner


class GridEvaluator(Evaluator):
    """A filter's state is one array: a header, the masses and their doubts."""

    def __init__(
        self, y: Data, model: Model | None, estimator: Estimator | None = None, quick: bool = False
    ) -> None:
        """With `quick`, a smooth model's log-likelihood is good to about 1e-3, and not 1e-6."""
        super().__init__(y, model, estimator or GridFilter())
        if self.model.state_dim != 1:
            raise GridError("GridFilter needs a scalar state: use BPF, or another particle filter.")
        try:
            self.spec.require_noise_alone("GridFilter")
        except ModelError as error:
            raise GridError(str(error)) from None
        self._transition = self.spec.family.transition
        choices = grid.CAUTIOUS if self._transition is None else (grid.PRECISE, grid.QUICK)
        self.accuracy = choices[quick]
        self._bootstrap = bind_filter(self.y, self.model, BPF())
        self._local, self._no_record = PerThread(), grid.new_grid_record()
        self._scratch = PerThread()  # its workspace holds nothing from one run to the next
        self._lanes: LaneGrids | None = None
        self._checked, self._warned = self._transition is not None, False

    @property
    def padded(self) -> Floats:
        return self._bootstrap.padded

    def with_data(self, y: Data) -> "GridEvaluator":
        """The same on other data, without building the model's functions again."""
        other = GridEvaluator(y, self.model, self.estimator)
        other.accuracy, other._scratch = self.accuracy, self._scratch
        other._bootstrap.share_program(self._bootstrap)
        return other

    def run(self, values: dict[str, float], seed: int) -> float:
        """A search may stray to absurd values, so there it gives a lower bound and goes on."""
        state = self.advance(values, None, 0, len(self.y))
        if state[PROBLEM] not in (grid.SHALLOW, grid.TOO_WIDE):
            self.require_resolved(state, values)
        elif state[PROBLEM] == grid.TOO_WIDE and self._transition is None and not self._warned:
            self._warned = True
            warn(f"{self.refusal(state, values)} Such values are treated as impossible.")
        return float(state[TOTAL])

    def checked_run(self, values: dict[str, float], seed: int) -> float:
        return float(self.filter(values)[TOTAL])

    def estimate(self, values: dict[str, float], runs: int, seed: int) -> LikelihoodEstimate:
        return LikelihoodEstimate(self.checked_run(values, seed), 0.0, 0.0)

    def troubles(self, values: dict[str, float], seed: int) -> list[str]:
        state = self.advance(values, None, 0, len(self.y))
        return [self.refusal(state, values)] if state[PROBLEM] else []

    def is_shareable(self, values: dict[str, float]) -> bool:
        return self._bootstrap.is_shareable(values)

    def filter(self, values: dict[str, float], record: GridRecord | None = None) -> Floats:
        """The state after all the data, which it must resolve."""
        state = self.advance(values, None, 0, len(self.y), record)
        self.require_resolved(state, values)
        return state

    def advance(
        self,
        values: dict[str, float],
        state: Floats | None,
        start: int,
        stop: int,
        record: GridRecord | None = None,
    ) -> Floats:
        """The state after times start to stop - 1. Its header says if they were not resolved."""
        work, bound, rule, _ = self._runner_at(values)
        if state is None:
            state = grid.first_state(self.accuracy.fineness, self.accuracy.depth)
        try:
            advance(work, bound, rule, self.accuracy, state, start, stop, record or self._no_record)
        except Exception as error:
            cause = error.original if isinstance(error, CallbackError) else error
            if not isinstance(cause, Exception):
                raise cause from None
            raise GridError(
                f"GridFilter cannot resolve this model, which raised {cause!r} at one of the "
                "grid's states or noises: use BPF."
            ) from cause
        count = int(work.header[COUNT])
        state = np.concatenate([work.header, work.masses[:count], work.doubts[:count]])
        if not self._checked and not state[PROBLEM]:
            self._check_against_particles(values, min(stop, _CHECKED_TIMES))
        return state

    def in_lanes(self, values: dict[str, float]) -> LaneGrids | None:
        """What advances many of these filters at once, if the model allows."""
        if self._lanes is None and self._transition and self._transition.is_one_normal:
            ordered = {name: values[name] for name in self.parameters.names}
            self._lanes = LaneGrids(self.model, ordered, self._bootstrap.padded, self.accuracy)
        return self._lanes

    def refusal(self, state: Floats, values: dict[str, float]) -> str:
        where, cause = self.where(int(state[TIME]), values), _CAUSES[int(state[PROBLEM])]
        return f"GridFilter cannot resolve this model {where}: {cause}. Use a particle filter."

    def require_resolved(self, state: Floats, values: dict[str, float]) -> None:
        if state[PROBLEM]:
            raise GridError(self.refusal(state, values))

    def leave_one_out(self, values: dict[str, float]) -> Floats:
        """log p(y[t] | all the other y) at each time; 0 where y[t] is missing."""
        times = len(self.y)
        record = self._no_record._replace(windows=np.zeros((times, 3)))
        settled = self.filter(values, record)
        first, spacing, counts = record.windows.T
        record = record._replace(trail=np.zeros(int(counts.sum())))
        self.advance(values, settled, 0, times, record)
        # Without y[t], the state may go where the filter did not; the widest range covers that.
        spans = record.windows.copy()
        if times > 1:
            low, high = first[1:].min(), (first + spacing * counts)[1:].max()
            before = np.ceil((first[1:] - low) / spacing[1:] / BLOCK) * BLOCK
            spans[1:, grid.FIRST] -= before * spacing[1:]
            after = np.ceil((high - first[1:]) / spacing[1:] / BLOCK) * BLOCK
            spans[1:, COUNT] = before + after
        work, bound, rule, _ = self._runner_at(values)
        widest, out = int(spans[:, COUNT].max()), np.zeros(times)
        if widest * bound.noise_dim * min(len(rule.weights), grid.MOST_ORDER) > grid.MOST_NODES:
            raise GridError(f"GridFilter cannot go back over the data: {_CAUSES[grid.TOO_WIDE]}.")
        if not self.is_shareable(values):
            raise GridError("GridFilter's backward pass needs a model that compiles.")
        rows = np.zeros((4, widest + bound.observation_dim))
        own = bound._replace(y=bound.y.copy())
        leave_each_out(work, own, rule, self.accuracy, record, spans, rows, out)
        return out

    def _check_against_particles(self, values: dict[str, float], stop: int) -> None:
        """Once for a user's model, since a spike could lie between the nodes at every step."""
        self._checked = True
        total = self.advance(values, None, 0, stop)[TOTAL]
        lead = self._bootstrap.runner_at(values).advance(0, stop, 1) - total
        if _IMPLAUSIBLE_LEAD < lead < math.inf:
            self._checked = False
            raise GridError(
                f"GridFilter cannot resolve this model: a bootstrap filter finds a log-likelihood "
                f"that is higher by {lead:.0f}, so a density has a spike between the nodes. "
                "Use a particle filter."
            )

    def _runner_at(self, values: dict[str, float]) -> _Runner:
        program = self._bootstrap.program(values)
        if not hasattr(self._local, "runner"):
            programs, share, bound = [program], 0, program.bind()
            if self._transition is not None and self._transition.share is not None:
                other = copy.copy(self.model)  # the share takes what a move takes
                vars(other)["move"] = self._transition.share
                programs.append(bind_filter(self.y, other, BPF()).program(values))
                share = programs[1].bind().move
            rule = grid.new_rule(self._transition, bound.noise_dim, share)
            if not hasattr(self._scratch, "work"):
                self._scratch.work = grid.new_workspace()
            self._local.runner = _Runner(self._scratch.work, bound, rule, programs)
        runner: _Runner = self._local.runner
        program.load(runner.bound, values)
        return runner


def usable_grid(
    y: Data, model: Model, values: dict[str, float], most_terms: float
) -> GridEvaluator | None:
    """A quick grid filter, unless a user's model is not compiled or not resolved at these values,
    or one step of it sums more than so many terms."""
    try:
        evaluator = GridEvaluator(y, model, quick=True)
        if evaluator.spec.family.transition is not None:
            return evaluator
        if not evaluator.is_shareable(values):
            return None
        state = evaluator.filter(values)
    except GridError:
        return None
    terms = state[COUNT] * 2 * math.sqrt(state[grid.DEPTH]) / state[grid.FINENESS]
    return evaluator if terms <= most_terms else None
