"""Banks of filters, one for each parameter particle, as the nested filter advances and reruns them.

A bank's state is a tuple of arrays with a row per filter. The last holds draws of the state.
"""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.filters.engine.bank import GROUP, SAMPLES, Bank, BankStep, new_bank
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.engine.loop import ESS, LOG_TOTAL
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.filter import GridError, GridEvaluator
from smcinfer.filters.grid.lane_loop import MOST_FILTERS, BankRecord, LaneGrids
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Workers

Rows: TypeAlias = tuple[np.ndarray, ...]

_SHORTEST_MEMORY, _FORGOTTEN = 24, 1.5e-3  # observations, and sds
_MOST_TOO_WIDE, _UNTRIED = 0.05, 0.01  # shares of the filters
_EXCUSED = (grid.RESOLVED, grid.SHALLOW, grid.TOO_WIDE)


def named(parameters: Parameters, column: Floats) -> dict[str, float]:
    return dict(zip(parameters.free, column.tolist(), strict=True)) | parameters.fixed


class Steps(NamedTuple):
    """What a bank found at each of some times.

    Attributes:
        draws: Shaped (time, predicted and then filtered, filter, state, sample).
        troubles: The first time at which each filter was unreliable, or NaN.
        log_ratios: From grid filters, `GridRecord.log_ratios`, shaped (time, filter, 2, sample).
    """

    increments: Floats  # (time, filter)
    draws: Floats
    troubles: Floats
    log_ratios: Floats | None = None


class Rerun(NamedTuple):
    """New filters that have seen the data up to a time."""

    past: Floats  # the log-likelihood before that time
    last: Floats  # its own increment
    rows: Rows


class Likelihoods(ABC):
    """What particle MH needs of a bank."""

    def __init__(self, evaluator: Evaluator, pool: Workers) -> None:
        self.evaluator, self.parameters, self._pool = evaluator, evaluator.parameters, pool

    @abstractmethod
    def rerun(self, values: Floats, t: int, rng: np.random.Generator) -> Rerun:
        """From the start to time t inclusive. `values` are shaped (parameter, filter)."""


class Estimates(Likelihoods):
    """Likelihoods alone, from an estimator of the data up to t that need not be online."""

    def __init__(self, evaluator: Evaluator, earlier: Evaluator | None, pool: Workers) -> None:
        """`earlier` stops a time sooner. Without it the whole likelihood counts as past."""
        super().__init__(evaluator, pool)
        self._earlier = earlier

    def rerun(self, values: Floats, t: int, rng: np.random.Generator) -> Rerun:
        whole = self._estimate(self.evaluator, values, rng)
        past = whole if self._earlier is None else self._estimate(self._earlier, values, rng)
        return Rerun(past, whole - np.where(past > -np.inf, past, 0.0), ())

    def _estimate(self, evaluator: Evaluator, values: Floats, rng: np.random.Generator) -> Floats:
        count = values.shape[1]
        size = -(-count // self._pool.count)  # few tasks, as each ends with a half-empty batch
        seeds: Words = np.asarray(rng.bit_generator.random_raw(count))
        columns = dict(zip(self.parameters.free, values, strict=True))
        columns |= {name: np.full(count, value) for name, value in self.parameters.fixed.items()}
        evaluator.is_shareable(named(self.parameters, values[:, 0]))  # compiles, on one thread

        def run(_: None, first: int) -> Floats:
            part = slice(first, first + size)
            return evaluator.run_many({k: v[part] for k, v in columns.items()}, seeds[part])

        return np.concatenate(self._pool.map_brief(run, None, range(0, count, size)))


class ParticleBank(Likelihoods):
    """Its rows are a `Bank`."""

    evaluator: FilterEvaluator

    def stride(self, t: int) -> int:
        return 1

    def pooled_size(self, rows: Rows, weights: Floats) -> float:
        """The effective number of state particles over all the filters, under these weights."""
        if self.evaluator.particles == 1:  # each is a whole law, as in a Kalman filter
            return math.inf
        sizes = np.fmax(Bank(*rows).status[:, ESS], 1.0)
        return float(1 / (weights**2 / sizes).sum())

    def advance(
        self, values: Floats, rows: Rows, start: int, stop: int, rng: np.random.Generator
    ) -> tuple[Rows, Steps]:
        """One step, in place."""
        bank = Bank(*rows)
        step = self._with_the_dead(values, bank, start, stop, rng)
        draws = np.stack([step.predicted, bank.samples])[None]
        return rows, Steps(step.increments[None], draws, step.troubles)

    def rerun(self, values: Floats, t: int, rng: np.random.Generator) -> Rerun:
        count, evaluator = values.shape[1], self.evaluator
        bank = new_bank(count, evaluator.model.state_dim, evaluator.estimator)
        past = self._with_the_dead(values, bank, 0, t, rng).increments if t else np.zeros(count)
        return Rerun(past, self._with_the_dead(values, bank, t, t + 1, rng).increments, tuple(bank))

    def run(self, values: Floats, bank: Bank, start: int, stop: int, seeds: Words) -> BankStep:
        """Advance every filter in place, with a seed for each group of them."""
        evaluator, count = self.evaluator, values.shape[1]
        columns: dict[str, Any] = dict(zip(self.parameters.free, values, strict=True))
        typical = named(self.parameters, values[:, 0])
        packed, covs = evaluator.program(typical).load_many(columns | self.parameters.fixed, count)
        increments, unnudged, troubles = np.zeros((3, count))
        predicted = np.zeros(bank.samples.shape)
        step = BankStep(packed, covs, seeds, increments, unnudged, predicted, troubles)

        def work(share: int, shares: int) -> None:
            evaluator.runner_at(typical).advance_bank(bank, step, start, stop, share, shares)

        self._pool.share(work)
        if np.isnan(increments).any():
            k = int(np.isnan(increments).argmax())
            where = evaluator.where(int(bank.status[k, 0]), named(self.parameters, values[:, k]))
            raise ModelError(f"The model gave NaN or +inf {where}.")
        return step

    def _with_the_dead(
        self, values: Floats, bank: Bank, start: int, stop: int, rng: np.random.Generator
    ) -> BankStep:
        """A filter without weights cannot step, so a live one stands in until it is replaced."""
        seeds = rng.bit_generator.random_raw(-(-values.shape[1] // GROUP))
        dead = bank.status[:, LOG_TOTAL] == -np.inf
        if dead.all():
            start, stop = 0, 0
        elif dead.any():
            values = values.copy()
            for rows in (*bank, values.T):
                rows[dead] = rows[dead.argmin()]
        step = self.run(values, bank, start, stop, seeds)
        step.increments[dead] = bank.status[dead, LOG_TOTAL] = -np.inf
        return step


class GridBank(Likelihoods):
    """Its rows are the filters' states, as objects since they differ in length, and their draws."""

    evaluator: GridEvaluator
    _no_record = grid.new_grid_record()

    @property
    def _is_known(self) -> bool:
        """Whether the model is a built-in one, which the grid is known to suit."""
        return self.evaluator.spec.family.transition is not None

    def pooled_size(self, rows: Rows, weights: Floats) -> float:
        """A grid has no particles to run out of."""
        return math.inf

    def stride(self, t: int) -> int:
        """The times to take at once. Those after a renewal are wasted, but renewals grow rare."""
        return min(max(t // 16, 8), 48)

    def fresh(self, count: int, origin: int = 0) -> Rows:
        accuracy, states = self.evaluator.accuracy, np.empty(count, object)
        states.fill(grid.first_state(accuracy.fineness, accuracy.depth, origin))
        return states, np.zeros((count, 1, SAMPLES))

    def advance(
        self, values: Floats, rows: Rows, start: int, stop: int, rng: object = None
    ) -> tuple[Rows, Steps]:
        count, evaluator = values.shape[1], self.evaluator
        # Every filter has its own quantiles, and together they are evenly spread.
        ranks = np.argsort(np.argsort(np.arange(count) * (5**0.5 - 1) / 2 % 1))
        places = (np.arange(SAMPLES) + (ranks[:, None] + 0.5) / count) / SAMPLES
        increments = np.full((count, stop - start), -np.inf)
        draws, ratios = np.zeros((2, count, stop - start, 2, SAMPLES))
        ratios[:] = [[-np.inf], [np.inf]]  # of a filter that dies, only the prediction counts
        record = BankRecord(
            increments, places, draws, ratios, np.full((count, 2), start), start, stop
        )
        states = rows[0].copy()
        if lanes := evaluator.in_lanes(named(self.parameters, values[:, 0])):
            self._pool.share(partial(self._together, lanes, values, states, record))
        left = np.flatnonzero(record.due[:, 1] < stop)

        def finish(share: int, shares: int) -> None:
            for k in left[share::shares]:
                states[k] = self._alone(named(self.parameters, values[:, k]), states[k], record, k)
                self._pool.check()

        self._pool.share(finish)
        headers = np.array([state[: grid.HEADER] for state in states])
        wide = headers[:, grid.PROBLEM] == grid.TOO_WIDE
        if wide.mean() > _MOST_TOO_WIDE and not self._is_known:
            raise GridError(self.refusal(values, (states,), int(wide.argmax())))
        troubles = np.where(
            headers[:, grid.PROBLEM] != grid.RESOLVED, headers[:, grid.TIME], np.nan
        )
        stacked = draws.transpose(1, 2, 0, 3)[:, :, :, None]
        steps = Steps(increments.T, stacked, troubles, ratios.swapaxes(0, 1))
        return (states, stacked[-1, 1].copy()), steps

    def _together(
        self,
        lanes: LaneGrids,
        values: Floats,
        states: np.ndarray,
        record: BankRecord,
        share: int,
        shares: int,
    ) -> None:
        size = min(-(-len(states) // shares), MOST_FILTERS)
        for first in range(share * size, len(states), shares * size):
            part = slice(first, first + size)
            columns = dict(zip(self.parameters.free, values[:, part], strict=True))
            own = record.only(part)
            lanes.advance(columns | self.parameters.fixed, states[part], own, self._pool.check)

    def _alone(self, given: dict[str, float], state: Floats, record: BankRecord, k: int) -> Floats:
        """Filter number k's last state, after it has made the rest of its record by itself."""
        predicted, start = record.due[k].tolist()
        rest = slice(start - record.start, None)
        own = self._no_record._replace(
            increments=record.increments[k, rest],
            places=record.places[k],
            draws=record.draws[k, rest],
            log_ratios=record.log_ratios[k, rest],
        )
        made = own.draws[: predicted - start, 0].copy()  # before the observation that it forecast
        state = self.evaluator.advance(given, state, start, record.stop, own)
        own.draws[: len(made), 0] = made
        # A stray particle may die, but a user's model may be one that no grid suits.
        if not self._is_known and state[grid.PROBLEM] not in _EXCUSED:
            self.evaluator.require_resolved(state, given)
        return state

    def rerun(self, values: Floats, t: int, rng: object = None, origin: int = 0) -> Rerun:
        rows, steps = self.advance(values, self.fresh(values.shape[1], origin), t, t + 1)
        last = steps.increments[0]
        return Rerun(self.totals(rows) - np.where(last > -np.inf, last, 0.0), last, rows)

    def totals(self, rows: Rows) -> Floats:
        """Each filter's log-likelihood since its origin."""
        return np.array([state[grid.TOTAL] for state in rows[0]])

    def refusal(self, values: Floats, rows: Rows, k: int) -> str:
        return self.evaluator.refusal(rows[0][k], named(self.parameters, values[:, k]))

    def began_late(self, rows: Rows) -> bool:
        """Whether the filters' totals leave out some of the data."""
        return any(state[grid.ORIGIN] for state in rows[0])

    def forgotten_before(self, values: Floats, t: int) -> int:
        """An origin from which filters reach, at time t, the densities that they would from 0.

        A filter forgets geometrically. The memory grows by halves until that hardly moves the mean
        or the sd under the most extreme particles. It counts observations, as filters that begin
        within one gap agree however much they have missed. A user's model may have modes that only
        its early data tell apart, so it is also held to filters that begin at 0.
        """
        end = 0 if self._is_known else int(_UNTRIED * values.shape[1])  # no grid may suit those
        extreme = values[:, np.r_[0, np.argsort(values, axis=1)[:, [end, -1 - end]].T.ravel()]]
        seen = np.flatnonzero(~np.isnan(self.evaluator.rows[:t]).all(axis=1))
        whole = [] if self._is_known else [self._moments(extreme, t, 0)]
        memory, before = _SHORTEST_MEMORY if self._is_known else 2, np.full(1, np.nan)
        while memory < len(seen) and not np.isnan(whole).any():
            found = self._moments(extreme, t, int(seen[-memory]))
            allowed = _FORGOTTEN * found[:, 1:]
            if all((np.abs(found - other) <= allowed).all() for other in (before, *whole)):
                return int(seen[-memory])
            memory, before = memory * 3 // 2, found
        return 0

    def _moments(self, values: Floats, t: int, origin: int) -> Floats:
        """Each filter's mean and sd at time t. They are NaN if a user's model is not resolved."""
        unresolved = np.full((values.shape[1], 2), np.nan)
        try:
            states = self.rerun(values, t, origin=origin).rows[0]
        except GridError:
            return unresolved
        if not self._is_known and any(state[grid.PROBLEM] for state in states):
            return unresolved
        return np.array([grid.moments_of(state) for state in states])
