"""The guided filter for many parameter values at once, with one in each vector lane."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.errors import InputError, require_count
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.estimator import Evaluator, Traits, traits_of
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.guided.guide import Guide, new_reference
from smcinfer.filters.guided.lane_filter import (
    NO_TRACE,
    WEIGHT,
    LaneParticles,
    Trace,
    filter_lanes,
    new_lane_particles,
)
from smcinfer.filters.guided.windows import Reference, as_reference, new_lane_guide
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.kernels.compiler.lanes import LANES
from smcinfer.kernels.per_thread import PerThread
from smcinfer.kernels.random import Stream, new_stream
from smcinfer.limits import require_memory
from smcinfer.models.compiler.lanes import LaneProgram
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.compiler.rebinding import UncompilableError
from smcinfer.models.model import Model
from smcinfer.series.observations import Data

# The mismatch between a path and its smoothed law at which a guide is fitted again: for the
# reference itself, for a lane that has none, and for one that has.
_REFERENCE_TOLERANCE, _COLD_TOLERANCE, _TOLERANCE = 0.01, 0.1, 2.0
_INTERVALS = (64, 8)
# A short series has a wide posterior, in parts of which one pair of particles, or rare resampling,
# now and then gives an estimate so high that a chain sticks. Caution there costs little,
# and leaves the noise with lighter tails, so more of it can be borne.
_SHORT, _BEST_NOISE_IF_SHORT = 2000, 0.5
_NUDGE = 0.01
_MOST_WORK = 2**27  # particle-steps in one call


@dataclass(frozen=True, repr=False)
class BatchedGuidedPF(GuidedPF):
    """The guided filter on many parameter values at once, as a default `fit` runs it.

    Attributes:
        resample_every: The number of steps from one resampling to the next.
        reference: The parameter values whose guide the others begin from. Without any, each finds
            its own from nothing, which is slower.
    """

    _: KW_ONLY
    resample_every: int = 8
    reference: tuple[tuple[str, float], ...] = field(default=(), repr=False)

    _usual_particles: ClassVar[int] = 4

    def __post_init__(self) -> None:
        super().__post_init__()
        require_count("resample_every", self.resample_every)
        reference = tuple((name, float(value)) for name, value in dict(self.reference).items())
        object.__setattr__(self, "reference", reference)

    def _traits(self) -> Traits:
        rule = f"systematic every {self.resample_every} steps"
        return replace(super()._traits(), resampling=rule)

    def _bind(self, y: Data, model: Model | None) -> Evaluator:
        return _batched(self._evaluator(y, model), self)

    def _evaluator(self, y: Data, model: Model | None) -> FilterEvaluator:
        """What needs each step of a run gets it from the filter that takes one value at a time."""
        count = max(self.particles or 0, GuidedPF._usual_particles)
        alone = GuidedPF(count, resampling=self.resampling, ess_threshold=self.ess_threshold)
        return alone._evaluator(y, model)


def in_lanes(evaluator: Evaluator) -> Evaluator:
    """The batched form of a plain `GuidedPF`. Any other is returned as it is.

    Its estimates have the same mean, but are not the same numbers.
    """
    settings = evaluator.estimator
    if type(settings) is not GuidedPF or settings != GuidedPF(settings.particles):
        return evaluator
    assert isinstance(evaluator, FilterEvaluator)
    return _batched(evaluator, BatchedGuidedPF(settings.particles))


def _batched(alone: FilterEvaluator, estimator: BatchedGuidedPF) -> Evaluator:
    """`alone` is kept where lanes cannot serve: for a vector state, or a model run as Python."""
    if alone.estimator != GuidedPF(alone.traits.particles) or alone.model.state_dim != 1:
        return alone
    evaluator = BatchedEvaluator(alone, estimator)
    try:
        evaluator.program(alone.guess())
    except UncompilableError:
        return alone
    return evaluator


class _Buffers(NamedTuple):
    guide: Guide
    model: BoundModel
    particles: LaneParticles
    stream: Stream


class _Batch(NamedTuple):
    """Rows of parameter values, both as they were given and packed for compiled code."""

    columns: Mapping[str, Floats]
    packed: Floats
    seeds: Words

    def only(self, rows: NDArray[Any]) -> "_Batch":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return _Batch(columns, self.packed[rows], self.seeds[rows])

    def values(self, row: int) -> dict[str, float]:
        return {name: float(column[row]) for name, column in self.columns.items()}


class BatchedEvaluator(Evaluator):
    """A lane's result depends on its own parameters and seed, and never on its neighbours."""

    estimator: BatchedGuidedPF
    lanes = LANES

    def __init__(self, alone: FilterEvaluator, estimator: BatchedGuidedPF) -> None:
        super().__init__(alone.y, alone.model, estimator)
        self._alone, self._local = alone, PerThread()
        self._program: LaneProgram | None = None
        self.traits = self._suited(self.traits)

    def _suited(self, traits: Traits) -> Traits:
        if len(self.rows) < _SHORT:
            return replace(traits, grain=4, best_noise=_BEST_NOISE_IF_SHORT)
        return replace(traits, grain=2)

    def run(self, values: dict[str, float], seed: int) -> float:
        columns = {name: np.array([value]) for name, value in values.items()}
        return float(self.run_many(columns, np.array([seed], np.uint64))[0])

    def run_many(self, columns: Mapping[str, Floats], seeds: Words) -> Floats:
        found, most = np.empty(len(seeds)), self._most_rows
        for first in range(0, len(seeds), most):
            rows = slice(first, first + most)
            batch = self._batch(
                {name: column[rows] for name, column in columns.items()}, seeds[rows]
            )
            totals, mismatches = self._filter(batch, self._reference is None)
            if mismatches.any():  # in order, so that lanes which need many refits share a batch
                far = np.argsort(mismatches)[-np.count_nonzero(mismatches) :]
                totals[far] = self._filter(batch.only(far), True)[0]
            found[rows] = totals
        return found

    @property
    def _most_rows(self) -> int:
        """The rows of one call, which is short enough for Ctrl-C to be heard soon."""
        return LANES * max(_MOST_WORK // (LANES * len(self.rows) * (self.particles + 4)), 1)

    def paths(
        self, columns: Mapping[str, Floats], seeds: Words, uniforms: Floats
    ) -> tuple[Floats, Floats]:
        """For one batch, a path from each run, shaped (run, time, state), and its log-likelihood.

        The first pass finds the chosen particle's ancestors, and a second one follows them.
        """
        times, count, lanes = len(self.rows), len(seeds), np.arange(LANES)
        batch = self._batch(columns, seeds)
        stretches = -(-times // self.estimator.resample_every)
        ancestors = np.zeros((stretches, self.particles, LANES), np.int32)
        totals, _ = self._filter(batch, True, NO_TRACE._replace(ancestors=ancestors))
        # A lane that took the ordinary filter's estimate has no path of its own to follow.
        totals[np.isnan(self._local.buffers.particles.particles[WEIGHT, 0, :count])] = -np.inf
        cumulative = np.cumsum(self._local.buffers.particles.particles[WEIGHT], axis=0)[:, :count]
        lineage = np.zeros((stretches, LANES), np.int32)
        lineage[-1, :count] = (cumulative < uniforms * cumulative[-1]).sum(axis=0)
        for number in range(stretches - 2, -1, -1):
            lineage[number] = ancestors[number, lineage[number + 1], lanes]
        trace = NO_TRACE._replace(lineage=lineage, paths=np.empty((times, LANES)))
        self._filter(batch, True, trace)
        return trace.paths.T[:count, :, None], totals

    def is_shareable(self, values: dict[str, float]) -> bool:
        self.program(values)
        return True

    def with_particles(self, particles: int) -> "BatchedEvaluator":
        return self.with_settings(particles=particles)

    def around(self, values: Mapping[str, float]) -> "BatchedEvaluator":
        return self.with_settings(reference=tuple(values.items()))

    def variants(self) -> list[Evaluator]:
        _ = self._reference  # found once, for them to share
        intervals = _INTERVALS[-1:] if len(self.rows) < _SHORT else _INTERVALS
        return [self.with_settings(resample_every=steps) for steps in intervals]

    def with_settings(self, **changes: Any) -> "BatchedEvaluator":
        other = object.__new__(BatchedEvaluator)
        vars(other).update(vars(self), _local=PerThread())
        other.estimator = replace(self.estimator, **changes)
        other.traits = self._suited(traits_of(other.estimator))
        other.particles = other.traits.particles or other.traits.usual_particles
        if "reference" in changes:
            vars(other).pop("_reference", None)
        return other

    def program(self, values: dict[str, float]) -> LaneProgram:
        if self._program is None:
            ordered = {name: values[name] for name in self.parameters.names}
            self._program = LaneProgram(self.model, (), ordered, self._alone.padded)
        return self._program

    @cached_property
    def _reference(self) -> Reference | None:
        """The guide at the reference values, or None if they are not this model's parameters."""
        try:
            values = self.parameters.complete(dict(self.estimator.reference))
        except InputError:
            return None
        program, trace = (
            self.program(values),
            NO_TRACE._replace(reference=new_reference(len(self.rows))),
        )
        buffers = self._new_buffers(program, None, _REFERENCE_TOLERANCE, 1)
        packed, seeds = program.load_many(values, 1)[0], np.zeros(1, np.uint64)
        filter_lanes(*buffers, trace, packed, seeds, True, np.zeros(1), np.zeros(1))
        # A coefficient of exactly zero, as in a guess, could hide a term that is not linear.
        for name, prior in self.parameters.free.items():
            values[name] += _NUDGE * (prior.quantile(0.8) - values[name])
        return as_reference(program, trace.reference, values)

    def _new_buffers(
        self, program: LaneProgram, reference: Reference | None, tolerance: float, particles: int
    ) -> _Buffers:
        bound = program.bind_lanes()
        noises, interval = bound.noise_dim, int(self.estimator.resample_every)
        require_memory(
            f"{particles:,} particles of this model", 8 * LANES * particles * (7 + 2 * noises)
        )
        return _Buffers(
            new_lane_guide(program, reference, tolerance),
            bound,
            new_lane_particles(particles, noises, interval, program.branch_laws),
            new_stream(LANES * noises * particles, LANES),
        )

    def _batch(self, columns: Mapping[str, Floats], seeds: Words) -> _Batch:
        program = self.program({name: float(column[0]) for name, column in columns.items()})
        if not hasattr(self._local, "buffers"):
            tolerance = _COLD_TOLERANCE if self._reference is None else _TOLERANCE
            self._local.program = program  # its addresses must outlive the buffers
            self._local.buffers = self._new_buffers(
                program, self._reference, tolerance, self.particles
            )
        packed, _ = program.load_many(dict(columns), len(seeds))
        return _Batch(columns, packed, np.array(seeds, np.uint64))

    def _filter(
        self, batch: _Batch, refitting: bool, trace: Trace = NO_TRACE
    ) -> tuple[Floats, Floats]:
        """The log-likelihoods, and the mismatch of any row that was deferred instead."""
        guide, model, own, stream = self._local.buffers
        totals, deferred = np.zeros((2, len(batch.seeds)))
        try:
            filter_lanes(
                guide,
                model,
                own,
                stream,
                trace,
                batch.packed,
                batch.seeds,
                refitting,
                totals,
                deferred,
            )
        except Exception:
            self._one_at_a_time(batch)
            raise
        # A lane at absurd values can stray to where the model overflows. If the model itself is at
        # fault, the ordinary filter finds that too.
        if (failed := np.isnan(totals) & (deferred == 0)).any():
            totals[failed] = self._one_at_a_time(batch.only(failed))
        return totals, deferred

    def _one_at_a_time(self, batch: _Batch) -> list[float]:
        """The ordinary filter's estimates. Its errors come with their time step and values."""
        seeds = batch.seeds.tolist()
        return [self._alone.run(batch.values(row), seed) for row, seed in enumerate(seeds)]
