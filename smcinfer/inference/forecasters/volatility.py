"""A stochastic-volatility model as a forecaster. Its parameters are integrated out."""

import hashlib
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.forecasters.contract import (
    USUAL_REFIT,
    Forecaster,
    Issue,
    Laws,
    Memory,
    Plan,
    schedule,
)
from smcinfer.inference.forecasters.laws import Exact, Simulated
from smcinfer.inference.importance.weights import systematic
from smcinfer.inference.model_checks import examine
from smcinfer.inference.nested import saving
from smcinfer.inference.nested.banks import named
from smcinfer.inference.nested.doubts import doubts
from smcinfer.inference.nested.exact import Population
from smcinfer.inference.nested.held import caught_up
from smcinfer.inference.nested.history import BAND, Draws, Snapshot, Summariser, by_state, stacked
from smcinfer.inference.nested.settings import INNER_PARTICLES, Settings
from smcinfer.inference.nested.state import State, advanced, begin, refitted
from smcinfer.inference.seeds import REPEATS, generator, next_seed
from smcinfer.inference.states.predictive import covariates_at, given_at
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.report.storage import Saved

_MOST_DOUBTS = 4


@dataclass(frozen=True)
class Volatility(Forecaster):
    """The model must already be settled."""

    model: Model
    param_particles: int
    workers: int | None

    def describe(self, plan: Plan) -> str:
        refit = _refit(plan)
        return "learning from each return" if refit is None else schedule(plan, refit)

    def identity(self, plan: Plan) -> str:
        record = json.dumps(ModelRecord.of(self.model).to_saved(), default=str, sort_keys=True)
        data = np.nan_to_num(spec_of(self.model).padded_data(plan.y), nan=np.inf).tobytes()
        return f"{self.param_particles}: {hashlib.sha256(record.encode() + data).hexdigest()}"

    def issues(self, plan: Plan, start: int, memory: Memory | None) -> Iterator[Issue]:
        """A state covers the data from `first`, which is where those of its last refit begin."""
        refit, state, first, earlier = _refit(plan), None, 0, []
        if memory is not None:
            first, earlier = memory.values["first"], memory.values["doubts"]
            saved = Saved("nested", memory.groups, plan.y.iloc[first:start], memory.values)
            state, settings = saving.read_state(saved, ModelRecord.of(self.model), None)
        for times in plan.stretches(start, refit):
            due = plan.is_refit(times.start, refit)
            if state and due and plan.first_learnt(times.start) == first:  # nothing is forgotten
                assert isinstance(state.cloud, Population)
                if cloud := caught_up(state.cloud):
                    state, due = replace(state, cloud=cloud), False
            if state is None or due:
                earlier = earlier if state is None else earlier + doubts(state, settings)
                first, settings = plan.first_learnt(times.start), self._settings(plan, times.start)
                state = self._learnt(plan, first, settings, state)
            assert isinstance(state.cloud, Population)
            last, snapshots = state.cloud.draws(), list[Snapshot]()
            y = plan.y.iloc[first : times.stop]
            state = advanced(
                state, y, self.model, settings, self.workers, False, (), snapshots.extend
            )
            stretch = _Stretch(plan, self.model, state, first, times, last, snapshots)
            found = _few(list(dict.fromkeys(earlier + doubts(state, settings))))
            found += self._incredible(plan, last) if times.start == len(plan.y) else []
            yield Issue(
                times, stretch.laws, found, partial(_memory, state, settings, first, earlier)
            )

    def _incredible(self, plan: Plan, last: Draws) -> list[str]:
        """Warnings of realised measures that cannot be believed, at the final estimate."""
        spec = spec_of(self.model)
        if not spec.sizes.measures:
            return []
        return examine(
            plan.y, self.model, named(spec.parameters, last.values @ last.weights)
        ).warnings

    def _settings(self, plan: Plan, t: int) -> Settings:
        return Settings(
            estimator=BPF(INNER_PARTICLES),
            param_particles=self.param_particles,
            stretch=t - plan.first_learnt(t),
            jitter=None,
            seed=plan.seed if t == plan.start else next_seed(generator(plan.seed, REPEATS, t)),
            moves="exact",
            risks=(),
            automatic=True,
            holds=_refit(plan) is not None,
            forecasts_only=True,
        )

    def _learnt(self, plan: Plan, first: int, settings: Settings, last: State | None) -> State:
        y = plan.y.iloc[first : first + settings.stretch]
        if last is None:
            return begin(y, self.model, settings, None, self.workers, False)
        assert isinstance(last.cloud, Population)
        return refitted(y, self.model, settings, last.cloud, self.workers)


def _refit(plan: Plan) -> int | None:
    """Online learning can add a return, but cannot forget one."""
    return plan.refit or (None if plan.window is None else USUAL_REFIT)


def _memory(state: State, settings: Settings, first: int, earlier: list[str]) -> Memory:
    groups, values = saving.state_contents(state, settings)
    return Memory(values | {"first": first, "doubts": earlier}, groups)


def _few(sentences: list[str]) -> list[str]:
    """Each refit may raise the same doubt about another date."""
    more = len(sentences) - _MOST_DOUBTS
    return sentences[:_MOST_DOUBTS] + [f"Later refits had {more} more warning(s)."] * (more > 0)


@dataclass(frozen=True)
class _Recorded(Exact):
    """The nested filter has scored these already, with draws that reach further into the tails."""

    rows: dict[str, Floats]

    def described(self) -> dict[str, Floats]:
        rows = self.rows
        columns = {"volatility": rows["predicted_volatility"]}
        columns |= dict(zip(BAND, rows["predicted_band"].T, strict=True))
        jumps = rows["predicted_jumps"]
        return columns if np.isnan(jumps).all() else columns | {"jump_probability": jumps}

    def scores(self, returns: Floats) -> tuple[Floats, Floats]:
        return self.rows["residual"], self.rows["return_score"]


@dataclass(frozen=True)
class _Stretch:
    """The `state` has taken in the `times`. `last` has the draws from just before them."""

    plan: Plan
    model: Model
    state: State
    first: int
    times: range
    last: Draws
    snapshots: list[Snapshot]

    def laws(self, horizon: int, origins: np.ndarray) -> Laws:
        if horizon > 1 or not self.snapshots:
            paths, padded = self.plan.paths(origins), spec_of(self.model).padded_data(self.state.y)
            return Simulated(np.array([self._totals(t, horizon, paths, padded) for t in origins]))
        own = range(self.times.start - self.first, self.times.stop - self.first)
        draws = stacked([snapshot.predicted for snapshot in self.snapshots])
        summariser, law = Summariser(self.state.y, self.model, ()), required_law(self.model)
        rows = {name: rows[own.start :] for name, rows in self.state.history.items()}
        return _Recorded(summariser.predictive(law, draws, own).thinned(), rows)

    @np.errstate(all="ignore")
    def _totals(self, origin: int, horizon: int, paths: int, padded: Floats) -> Floats:
        step, t = origin - self.times.start, origin - self.first
        values, weights, states = self.snapshots[step - 1].filtered if step else self.last
        chosen = systematic(np.log(np.repeat(weights, SAMPLES)), paths, 0.5)
        spec = spec_of(self.model)
        params = dict(zip(spec.parameters.free, values[:, chosen // SAMPLES], strict=True))
        last = given_at(
            by_state(states)[:, chosen],
            params | spec.parameters.fixed,
            covariates_at(spec, padded, range(t - 1, t)),
        )
        past, rng = self.state.y.iloc[:t], self.plan.rng(origin, horizon)
        try:
            futures = required_law(self.model).futures(last, past, spec.covariates, horizon, rng)
            return np.asarray(self.plan.total([future.returns[0] for future in futures]))
        except InputError:  # a lag is missing, or the regressors end with the data
            return np.full(paths, np.nan)
