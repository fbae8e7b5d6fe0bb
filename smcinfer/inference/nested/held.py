"""Filtering onwards while the parameters' posterior stays as it is, for a backtest's refits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from smcinfer.errors import InputError
from smcinfer.inference.nested.exact import Population, bank_of
from smcinfer.inference.nested.history import Draws, Snapshot
from smcinfer.inference.nested.renewal import effective_size
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.seeds import NESTED, generator
from smcinfer.models.model import Model
from smcinfer.parallel.workers import Workers
from smcinfer.series.observations import Observations, label


class HeldParameters:
    """As `ExactMoves`, but the observations move only the states."""

    def __init__(
        self, y: Observations, model: Model, cloud: Population, settings: Settings, pool: Workers
    ) -> None:
        self._y, self._seed = y, settings.seed
        self._bank = bank_of(y, model, cloud.estimator, pool)
        self.cloud = replace(cloud, rows=tuple(part.copy() for part in cloud.rows))

    def advance(self, start: int, stop: int) -> Iterator[list[Snapshot]]:
        """Take in those times, giving the snapshots of a few at once."""
        while start < stop:
            snapshots = self._take(start, min(start + self._bank.stride(start), stop))
            start += len(snapshots)
            yield snapshots

    def _take(self, start: int, stop: int) -> list[Snapshot]:
        values, log_weights, snapshots = self.cloud.values, self.cloud.log_weights, []
        rng = generator(self._seed, NESTED, start)
        rows, steps = self._bank.advance(values, self.cloud.rows, start, stop, rng)
        for row, t in enumerate(range(start, stop)):
            last, weights = (
                np.ascontiguousarray(steps.increments[row]),
                special.softmax(log_weights),
            )
            score = float(special.logsumexp(last, b=weights))
            if score == -np.inf:
                when = label(self._y.index[t])
                raise InputError(f"No parameter particle can explain the data up to {when}.")
            log_weights = np.where(last > -np.inf, log_weights, -np.inf)  # a dead filter drops out
            predicted, filtered = steps.draws[row]
            before = Draws(values, weights, predicted)
            after = Draws(values, special.softmax(log_weights), filtered)
            paired = None if steps.log_ratios is None else (filtered, steps.log_ratios[row])
            figures = effective_size(log_weights), float(weights[steps.troubles <= t].sum())
            snapshots.append(Snapshot(before, after, score, score, *figures, paired))
        self.cloud = replace(self.cloud, log_weights=log_weights, rows=rows)
        return snapshots
