"""Draws of the hidden states from a filter's run."""

import numpy as np

from smcinfer.errors import InputError, describe_values
from smcinfer.filters.engine.filter import FilterEvaluator
from smcinfer.filters.engine.loop import Record, new_record
from smcinfer.kernels.compiler.jit import Floats, entry_point
from smcinfer.limits import require_memory

_CHUNK = 256  # times whose particles are held at once


@entry_point
def _trace_back(record: Record, last: int, out: Floats) -> None:
    particle = last
    for t in range(len(out) - 1, -1, -1):
        for state in range(out.shape[1]):
            out[t, state] = record.history[t, state, particle]
        particle = record.ancestors[t, particle]


def _require_alive(total: float, values: dict[str, float]) -> None:
    if not total > -np.inf:
        raise InputError(f"The filter lost all its particles at {describe_values(values)}.")


class PathDrawer:
    """Follows one particle of a run back through its ancestors.

    For the run that particle MH accepted, that is an exact draw from the posterior of the path.
    """

    def __init__(self, evaluator: FilterEvaluator) -> None:
        self._evaluator, self._times = evaluator, len(evaluator.y)
        size = self._times * evaluator.particles * (8 * evaluator.model.state_dim + 4)
        require_memory(f"Tracing {evaluator.particles:,} particles back in time", size)
        self._record = new_record(evaluator.model.state_dim, evaluator.particles, 0, self._times)
        self._last: tuple[dict[str, float], int, float] | None = None

    def __call__(self, values: dict[str, float], seed: int, uniform: float) -> tuple[Floats, float]:
        """The path, shaped (time, state), and the run's log-likelihood."""
        if self._last is None or self._last[:2] != (values, seed):  # one run can give many paths
            outcome = self._evaluator.observe(values, seed, self._record)
            self._last = values, seed, outcome.log_likelihood
        total = self._last[2]
        _require_alive(total, values)
        cumulative = np.cumsum(self._evaluator.runner_at(values).particle_set.weights)
        path = np.empty(self._record.history.shape[:2])
        _trace_back(self._record, int(np.searchsorted(cumulative, uniform * cumulative[-1])), path)
        return path, total


def online_draws(
    evaluator: FilterEvaluator, values: dict[str, float], seed: int, places: Floats, filtered: bool
) -> tuple[Floats, Floats]:
    """Draws of each state given the data up to it, or before it, and the ESS at each time.

    The filter must resample at every step, and its data end with one extra missing value.
    `places` in [0, 1) pick the particles. The draws are shaped (place, time, state).
    """
    times, states, count = len(evaluator.y), evaluator.model.state_dim, evaluator.particles
    columns = (places * count).astype(int)
    record, runner = new_record(states, count, _CHUNK, _CHUNK), evaluator.runner_at(values)
    draws, ess = np.empty((times, len(places), states)), np.empty(times)
    for start in range(0, times, _CHUNK):
        rows = min(_CHUNK, times - start)
        before = runner.particle_set.particles.copy()
        _require_alive(runner.advance(start, start + rows, seed, record), values)
        ess[start : start + rows] = record.ess[:rows]
        if filtered:  # the parents that resampling chose for the next step
            chosen = record.ancestors[:rows, columns]
            draws[start] = before[:, chosen[0]].T
            draws[start + 1 : start + rows] = record.history[
                np.arange(rows - 1)[:, None], :, chosen[1:]
            ]
        else:
            draws[start : start + rows] = record.history[:rows, :, columns].transpose(0, 2, 1)
    return (draws[1:] if filtered else draws[:-1]).transpose(1, 0, 2), ess[:-1]
