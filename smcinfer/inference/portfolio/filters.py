"""A series' grid filters, one for each of its draws, and the predictive laws that they give.

A daily update takes one step of thousands of filters, so its time would go to setting them up.
Series of one kind of model therefore share its compiled functions, and one call moves all of a
series' filters.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.polynomial.hermite_e import hermegauss
from scipy import special

from smcinfer.errors import InputError
from smcinfer.filters.grid import workspace as grid
from smcinfer.filters.grid.filter import GridError, GridEvaluator
from smcinfer.filters.grid.loop import advance
from smcinfer.filters.grid.workspace import COUNT, HEADER, Accuracy, GridRecord, Rule, Workspace
from smcinfer.inference.nested.banks import GridBank, named
from smcinfer.inference.states.predictive import Predictive, covariates_at, given_at
from smcinfer.kernels.compiler.jit import Floats, entry_point
from smcinfer.kernels.memory import copy
from smcinfer.models.compiler.program import BoundModel
from smcinfer.models.model import Model, required_law, spec_of
from smcinfer.parallel.workers import Workers

# A filter reports the state's quantiles at these normal scores, which make a Gauss-Hermite rule.
NODES, RULE = hermegauss(9)
RULE /= RULE.sum()
_BLANK = grid.new_grid_record(0, special.ndtr(NODES))
_LONGEST = HEADER + 2 * grid.MOST_NODES  # of a filter's state


class Run(NamedTuple):
    """The filters after some times, with their log scores shaped (time, draw), and the quantiles
    of the state shaped (time, draw, node)."""

    grids: list[Floats]
    increments: Floats
    predicted: Floats
    filtered: Floats


@entry_point
def _advance_each(
    work: Workspace,
    model: BoundModel,
    rule: Rule,
    accuracy: Accuracy,
    packed: Floats,
    states: Floats,
    start: int,
    blank: GridRecord,
    increments: Floats,
    draws: Floats,
    ratios: Floats,
    out: Floats,
    ends: np.ndarray,
) -> int:
    """`states` lie end to end, as do the new ones in `out`. It returns how many had room there."""
    read = written = 0
    for k in range(len(packed)):
        if written + _LONGEST > len(out):
            return k
        state = states[read : read + HEADER + 2 * int(states[read + COUNT])]
        record = GridRecord(
            increments[k], blank.moments, blank.places, draws[k], ratios, blank.windows, blank.trail
        )
        copy(packed[k], model.packed)
        advance(work, model, rule, accuracy, state, start, start + len(ratios), record)
        count = int(work.header[COUNT])
        copy(work.header, out[written:])
        copy(work.masses[:count], out[written + HEADER :])
        copy(work.doubts[:count], out[written + HEADER + count :])
        read, written = read + len(state), written + HEADER + 2 * count
        ends[k] = written
    return len(packed)


class Engine(GridEvaluator):
    """It serves any series whose model is of its `kind`, whatever the priors and the data."""

    def run_each(
        self, padded: Floats, columns: Mapping[str, Any], grids: list[Floats], times: range
    ) -> Run:
        first = {name: float(np.ravel(column)[0]) for name, column in columns.items()}
        work, bound, rule, programs = self._runner_at(first)
        packed, after = programs[0].load_many(dict(columns), len(grids))[0], list[Floats]()
        increments = np.full((len(grids), len(times)), -np.inf)
        draws, ends = np.zeros((*increments.shape, 2, len(NODES))), np.zeros(len(grids), np.int64)
        while (k := len(after)) < len(grids):
            count = _advance_each(
                work, bound._replace(y=padded), rule, self.accuracy, packed[k:],
                np.concatenate(grids[k:]), times.start, _BLANK, increments[k:], draws[k:],
                np.zeros(draws.shape[1:]), self._out, ends,
            )  # fmt: skip
            stops = ends[:count].tolist()
            states = self._out[: stops[-1]].copy()
            after += [states[a:b] for a, b in zip([0, *stops], stops, strict=False)]
        return Run(after, increments.T, *draws.transpose(2, 1, 0, 3))

    @cached_property
    def _out(self) -> Floats:
        return np.empty(2 * _LONGEST)


def kind_of(model: Model) -> str:
    """Models of one kind have the same equations."""
    spec = spec_of(model)
    return repr((model.name, model.description, spec.parameters.names, spec.sizes))


class Filters:
    """They cover a series and, if its covariates allow, the period after it.

    Attributes:
        obstacle: Why they do not, if they do not.
    """

    def __init__(
        self, y: "pd.Series[float]", model: Model, engines: dict[str, Engine] | None = None
    ) -> None:
        self._spec, self._model, self.obstacle = spec_of(model), model, ""
        try:
            assert self._spec.covariates is not None
            index = y.index.append(self._spec.covariates.next_index(y, 1))
            y = pd.Series(np.append(y.to_numpy(), np.nan), index, copy=False)
        except InputError as error:
            self.obstacle = str(error)
        self._y, self._padded = y, self._spec.padded_data(y)
        engines, kind = {} if engines is None else engines, kind_of(model)
        if kind not in engines:
            engines[kind] = self._own
        self._engine = engines[kind]

    @cached_property
    def _own(self) -> Engine:
        return Engine(self._y, self._model, quick=True)

    def fresh(self, values: Floats, t: int) -> list[Floats]:
        """Filters that begin early enough to have forgotten their start by time t."""
        with Workers(1, 0, False) as pool:
            bank = GridBank(self._own, pool)
            return list(bank.fresh(values.shape[1], bank.forgotten_before(values, t))[0])

    def run(self, values: Floats, grids: list[Floats], times: range) -> Run:
        return self._engine.run_each(self._padded, self._columns(values), grids, times)

    def require_alive(self, values: Floats, grids: list[Floats]) -> None:
        if all(state[grid.TOTAL] == -np.inf for state in grids):
            raise GridError(self._own.refusal(grids[0], named(self._spec.parameters, values[:, 0])))

    def laws(self, values: Floats, log_weights: Floats, states: Floats, times: range) -> Predictive:
        """Of the returns at these times, each from a row of weights and of predicted states."""
        params = self._columns(np.repeat(values, len(NODES), axis=1))
        covariates = covariates_at(self._spec, self._padded, times)
        given = given_at(states.reshape(len(times), -1), params, covariates)
        weights = special.softmax(log_weights, axis=1)[..., None] * RULE
        return Predictive(required_law(self._model), given, weights.reshape(len(times), -1))

    def _columns(self, values: Floats) -> dict[str, Any]:
        parameters = self._spec.parameters
        return dict(zip(parameters.free, values, strict=True)) | parameters.fixed
