"""The likelihood of a model and its data, as a function that a user calls."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from smcinfer.doubts import sentences
from smcinfer.errors import InputError, require_count, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import better_estimator, choose, doubts_at, in_batches
from smcinfer.filters.estimator import Estimator, Evaluator, LikelihoodEstimate
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, order_concerns
from smcinfer.models.parameters import Parameters
from smcinfer.series.observations import Data


class Likelihood:
    """Call it with parameters for a log-likelihood estimate. Threads may share it."""

    def __init__(self, y: Data, model: Model | None, estimator: Estimator | None) -> None:
        self._evaluator = bound = bind(y, model, BPF() if estimator is None else estimator)
        self._choice = Choice(bound)
        self.y, self.model, self.estimator = bound.y, bound.model, bound.estimator
        self.particles = bound.particles or None

    def __reduce__(self) -> tuple[object, ...]:
        return Likelihood, (self.y, self.model, self.estimator)

    def __call__(self, params: Mapping[str, float] | None = None, seed: int | None = None) -> float:
        """One run of the filter. With no seed, each call uses fresh randomness."""
        values = self._evaluator.parameters.complete(params)
        return self._evaluator.checked_run(values, resolve_seed(seed))

    def batch(self, table: pd.DataFrame, seed: int | Sequence[int] | None = None) -> Floats:
        """One estimate for each row of a table that has a column for each free parameter.

        `GuidedPF` takes many rows at once, which is several times faster. Its estimates are then
        as unbiased as those of a call, but are not the same numbers. A row's estimate depends on
        its own values and seed, and never on the other rows.

        Args:
            seed: One number, from which each row gets a seed by its position; or one for each
                row. A continuous estimator uses the one number for every row, so that the
                estimates lie on one smooth surface.
        """
        columns, rows = _checked_columns(self._evaluator.parameters, table)
        if isinstance(seed, Iterable):
            seeds = np.array([resolve_seed(each) for each in seed], np.uint64)
            if len(seeds) != rows:
                raise InputError(f"There are {len(seeds)} seeds for {rows} rows.")
        elif self.estimator.continuous:
            seeds = np.full(rows, resolve_seed(seed), np.uint64)
        else:
            source = np.random.default_rng(resolve_seed(seed)).bit_generator
            seeds = source.random_raw(rows)
        if self._in_lanes.lanes > 1:
            return self._in_lanes.run_many(columns, seeds)
        values = ({name: float(column[k]) for name, column in columns.items()} for k in range(rows))
        return np.fromiter(map(self._evaluator.checked_run, values, seeds.tolist()), np.float64)

    @cached_property
    def _in_lanes(self) -> Evaluator:
        counted = self._evaluator.with_particles(self._evaluator.particles)
        return in_batches(replace(self._choice, evaluator=counted)).evaluator

    def estimate(
        self, params: Mapping[str, float] | None = None, runs: int = 100, seed: int | None = None
    ) -> LikelihoodEstimate:
        """Average several runs on the likelihood scale, with the Monte Carlo error."""
        values, seed = self._evaluator.parameters.complete(params), resolve_seed(seed)
        found = self._evaluator.estimate(values, require_count("runs", runs, 2), seed)
        for doubt in sentences(doubts_at(self._choice, values)):
            warn(doubt)
        if (effective := _too_few_effective(found, runs)) is not None:
            other = better_estimator(self._evaluator, values)
            warn(
                f"The estimate rests on about {effective:.0f} of its {runs} runs, so its standard "
                "error means nothing, and it may be far too low: use "
                f"{other or 'more particles, or more runs'}."
            )
        return found


def _too_few_effective(found: LikelihoodEstimate, runs: int) -> float | None:
    """The effective number of runs, if their mean rests on a tail that they barely reach."""
    if found.log_likelihood == -math.inf:
        return None
    effective = runs / (1 + (runs - 1) * found.standard_error**2)
    heavy = found.sd**2 > 2 * math.log(runs) and effective < runs / 8
    return effective if heavy or effective < min(5.0, 0.5 + runs / 3) else None


def _checked_columns(parameters: Parameters, table: pd.DataFrame) -> tuple[dict[str, Floats], int]:
    """A column of valid values for every parameter, the fixed ones included, and their length."""
    try:
        table = pd.DataFrame(table).astype(np.float64)
    except (TypeError, ValueError):
        raise InputError("The table must hold numbers, with a column for each parameter.") from None
    if table.columns.has_duplicates:
        raise InputError(f"Two columns are named {table.columns[table.columns.duplicated()][0]}.")
    # Each limit is an interval, so if any row breaks one then a row with an extreme value does.
    numbers = table.to_numpy()
    for row in sorted({*numbers.argmin(axis=0), *numbers.argmax(axis=0)}) if len(table) else ():
        try:
            parameters.complete(dict(zip(table.columns, numbers[row].tolist(), strict=True)))
        except InputError as error:
            raise InputError(f"In row {table.index[row]} of the table: {error}") from None
    if table.columns.empty:
        parameters.complete({})
    others = {name: np.full(len(table), value) for name, value in parameters.unless_given.items()}
    return others | {str(name): column.to_numpy() for name, column in table.items()}, len(table)


def likelihood(
    y: Data, model: Model | None = None, estimator: Estimator | None = None
) -> Likelihood:
    """The function `(params, seed=None) -> float` that estimates log p(y | params).

    The default estimator is `Kalman` where that is exact. Otherwise it is the most efficient of
    the unbiased filters that agree with one another in a short trial on these data.
    """
    choice = choose(y, model, estimator)
    chosen = choice.evaluator
    for concern in (*order_concerns(chosen.model, chosen.y), *sentences(choice.doubts)):
        warn(concern)
    if chosen.is_tunable and choice.particles > chosen.particles:
        chosen = chosen.with_particles(choice.particles)
    found = Likelihood(chosen.y, chosen.model, chosen.estimator)
    found._evaluator, found._choice = chosen, choice  # compiled already, and with its doubts
    return found
