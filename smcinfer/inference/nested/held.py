"""Filtering onwards while the parameters' posterior stays as it is, for a backtest's refits."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.importance.weights import effective_size, normalised
from smcinfer.inference.nested.exact import Population, bank_of
from smcinfer.inference.nested.history import Draws, Snapshot
from smcinfer.inference.nested.renewal import RENEW_BELOW
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.seeds import NESTED, generator
from smcinfer.models.model import Model
from smcinfer.parallel.workers import Workers
from smcinfer.series.observations import Observations, label


class HeldParameters:
    """As `ExactMoves`, but the observations move only the states.

    The cloud's `log_likelihoods` are of the observations that its weights have yet to take in.
    """

    def __init__(
        self, y: Observations, model: Model, cloud: Population, settings: Settings, pool: Workers
    ) -> None:
        self._y, self._settings = y, settings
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
        rng = generator(self._settings.seed, NESTED, start)
        rows, steps = self._bank.advance(values, self.cloud.rows, start, stop, rng)
        totals = (
            self.cloud.log_likelihoods
            if start > self._settings.stretch
            else np.zeros(values.shape[1])
        )
        for row, t in enumerate(range(start, stop)):
            last = np.ascontiguousarray(steps.increments[row])
            if (log_weights + last).max() == -np.inf:
                when = label(self._y.index[t])
                raise InputError(f"No parameter particle can explain the data up to {when}.")
            weights, earlier = normalised(log_weights)
            score = normalised(log_weights + last)[1] - earlier
            log_weights = np.where(last > -np.inf, log_weights, -np.inf)  # a dead filter drops out
            totals = totals + last
            predicted, filtered = steps.draws[row]
            before = Draws(values, weights, predicted)
            after = Draws(values, normalised(log_weights)[0], filtered)
            paired = None if steps.log_ratios is None else (filtered, steps.log_ratios[row])
            figures = effective_size(log_weights), float(weights[steps.troubles <= t].sum())
            snapshots.append(Snapshot(before, after, score, score, *figures, paired))
        self.cloud = replace(self.cloud, log_weights=log_weights, log_likelihoods=totals, rows=rows)
        return snapshots


def caught_up(cloud: Population) -> Population | None:
    """Held particles, weighted by all the data so far; None if too few would be effective."""
    log_weights, count = cloud.log_weights + cloud.log_likelihoods, len(cloud.log_weights)
    if effective_size(log_weights) < RENEW_BELOW * count:
        return None
    return replace(
        cloud, log_weights=log_weights - log_weights.max(), log_likelihoods=np.zeros(count)
    )
