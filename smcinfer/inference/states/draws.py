"""Draws of the hidden states, each under its own draw of the parameters."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from smcinfer.errors import warn
from smcinfer.filters.defaults import default_filter
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.engine.paths import PathDrawer, online_draws
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.gaussian import update as gaussian
from smcinfer.filters.grid.filter import GridError, usable_grid
from smcinfer.filters.grid.workspace import new_grid_record
from smcinfer.filters.guided.batched import BatchedEvaluator
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.replay import Run, repeatable
from smcinfer.inference.seeds import STATES, generator
from smcinfer.inference.single_run import run_filter
from smcinfer.models.model import Model, with_blank_step
from smcinfer.parallel.workers import Workers, thread_count
from smcinfer.series.observations import Data, as_observations, label

KINDS = ("smoothed", "filtered", "predicted")
PER_ONLINE_RUN = 10  # draws taken from each run of an online filter
_ONLINE_PARTICLES = 1024
_LEAST_ESS = 5.0
_MOST_GRID_TERMS = 300_000


class StateDraws(NamedTuple):
    """Single precision about a double-precision origin, so that long series fit in memory."""

    origin: NDArray[np.float64]  # (time, state)
    offsets: NDArray[np.float32]  # (draw, time, state)
    values: list[dict[str, float]]  # the parameters behind each draw
    index: pd.Index
    last: NDArray[np.float64] | None = None  # in full, as rounding could cross a state's bound

    def at(self, times: Any) -> NDArray[np.float64]:
        return self.origin[times] + self.offsets[:, times]

    def columns(self) -> dict[str, NDArray[np.float64]]:
        """Each parameter's value in each draw."""
        return {name: np.array([row[name] for row in self.values]) for name in self.values[0]}


def _collect(
    evaluator: Evaluator,
    runs: Sequence[Run],
    new_drawer: Callable[[], Callable[[int], NDArray[np.float64]]],
    index: pd.Index,
) -> StateDraws:
    first = new_drawer()(0)
    origin, each = first[0], len(first)
    offsets = np.empty((len(runs), *first.shape), np.float32)
    last, threads = np.empty_like(offsets[:, :, -1], float), thread_count(evaluator, runs[0].values)

    def work(share: int, tick: Callable[[int], None]) -> None:
        draw = new_drawer()
        for number in range(share, len(runs), threads):
            drawn = draw(number)
            offsets[number], last[number] = drawn - origin, drawn[:, -1]
            tick(1)

    with Workers(threads, len(runs), True, "drawing the states") as pool:
        pool.map(work, threads)
    values = [run.values for run in runs for _ in range(each)]
    return StateDraws(
        origin, offsets.reshape(-1, *origin.shape), values, index, np.concatenate(last)
    )


def stand_in(y: Data, model: Model, trial: Run) -> FilterEvaluator:
    """A filter to smooth with, for an estimator that keeps no paths of its own."""

    def sample_sizes(evaluator: FilterEvaluator) -> "pd.Series[float]":
        return run_filter(y, model, trial.values, evaluator.estimator, trial.seed).ess

    usual = default_filter(y, model)
    chosen = usual.with_particles(4 * usual.particles)
    ess = sample_sizes(chosen)
    if ess.min() < _LEAST_ESS and model.linear_observation and not gaussian.missing_parts(model):
        optimal = bind_filter(y, model, OptimalPF(chosen.particles))
        if (improved := sample_sizes(optimal)).min() > ess.min():
            chosen, ess = optimal, improved
    if ess.min() < _LEAST_ESS:
        warn(
            f"These states are unreliable: {chosen.estimator}, which draws them, collapses at "
            f"{label(ess.idxmin())}. run_filter gives the filtered states of your own estimator."
        )
    return chosen


def smoothed_draws(evaluator: Evaluator, runs: Sequence[Run], seed: int) -> StateDraws:
    """A path from each run, by replaying it. The estimator must keep its ancestors."""
    runs = repeatable(evaluator, runs) or runs
    uniforms, totals = 1 - generator(seed, STATES).random(len(runs)), np.empty(len(runs))

    def draw(drawer: PathDrawer, number: int) -> NDArray[np.float64]:
        path, totals[number] = drawer(runs[number].values, runs[number].seed, uniforms[number])
        return path[None]

    def draw_batch(batched: BatchedEvaluator, number: int) -> NDArray[np.float64]:
        chosen = np.minimum(number * batched.lanes + np.arange(batched.lanes), len(runs) - 1)
        columns = {
            name: np.array([runs[k].values[name] for k in chosen]) for name in runs[0].values
        }
        seeds = np.array([runs[k].seed for k in chosen], np.uint64)
        paths, totals[chosen] = batched.paths(columns, seeds, uniforms[chosen])
        return paths

    if isinstance(evaluator, BatchedEvaluator):
        drawer = partial(draw_batch, evaluator)
        padded = _collect(evaluator, runs[:: evaluator.lanes], lambda: drawer, evaluator.y.index)
        values = [run.values for run in runs]
        result = padded._replace(offsets=padded.offsets[: len(runs)], values=values)
    else:
        assert isinstance(evaluator, FilterEvaluator)
        result = _collect(
            evaluator, runs, lambda: partial(draw, PathDrawer(evaluator)), evaluator.y.index
        )
    if np.mean(np.abs(totals - [run.log_likelihood for run in runs]) > 1e-6) > 0.05:
        warn(
            "The fit's filter runs could not be repeated, so these states are approximate: the "
            "model has randomness of its own, or its likelihood has changed since the fit."
        )
    return result


def grid_draws(y: Data, model: Model, runs: Sequence[Run], seed: int) -> StateDraws | None:
    """Evenly spread quantiles from the grid filter, or None if it does not apply.

    In place of the states are four rows: the predicted state, the filtered state, and at each of
    them the log of the filtered density over the predicted.
    """
    evaluator = usable_grid(y, model, runs[0].values, _MOST_GRID_TERMS)
    if evaluator is None:
        return None
    offsets = (generator(seed, STATES).permutation(len(runs)) + 0.5) / len(runs)

    def draw(number: int) -> NDArray[np.float64]:
        places = (np.arange(PER_ONLINE_RUN) + offsets[number]) / PER_ONLINE_RUN
        record = new_grid_record(len(evaluator.y), places)
        evaluator.filter(runs[number].values, record)
        return np.hstack([record.draws, record.log_ratios.clip(-700, 700)]).transpose(2, 0, 1)

    try:
        return _collect(evaluator, runs, lambda: draw, evaluator.y.index)
    except GridError:
        return None


def unsmoothed_draws(
    y: Data, model: Model, runs: Sequence[Run], seed: int, filtered: bool
) -> StateDraws:
    """By the grid filter, or else the bootstrap filter. Neither sees later data."""
    y = as_observations(y)
    if paired := grid_draws(y, model, runs, seed):
        row = slice(int(filtered), int(filtered) + 1)
        last = None if paired.last is None else paired.last[:, row]
        return paired._replace(
            origin=paired.origin[:, row], offsets=paired.offsets[..., row], last=last
        )
    extended, model = with_blank_step(y, model)
    evaluator = bind_filter(extended, model, BPF(_ONLINE_PARTICLES, ess_threshold=1))
    offsets = generator(seed, STATES).random(len(runs))
    ess = np.empty((len(runs), len(y)), np.float32)

    def draw(number: int) -> NDArray[np.float64]:
        places = (np.arange(PER_ONLINE_RUN) + offsets[number]) / PER_ONLINE_RUN
        # The run's own seed was selected by the whole series, and so knows the future.
        fresh = int(generator(seed, STATES, number).integers(2**63))
        draws, ess[number] = online_draws(evaluator, runs[number].values, fresh, places, filtered)
        return draws

    result = _collect(evaluator, runs, lambda: draw, y.index)
    typical = np.median(ess, axis=0)
    if typical.min() < _LEAST_ESS:
        warn(
            f"The observation at {label(y.index[typical.argmin()])} lies beyond the reach of the "
            "online filter, which understates the state's move there and just after."
        )
    return result
