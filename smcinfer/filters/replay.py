"""Whether stored runs of a filter come out the same again, and fresh ones for when they do not.

A seed repeats a run only within one version of smcinfer, but the likelihood that it estimates
never changes. A run from another version is therefore replaced by one of several fresh runs at the
same values, chosen in proportion to its estimate, which is how particle MH weights the runs too.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from smcinfer.filters.estimator import Evaluator
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.version import __version__

_FRESH_RUNS = 16
_TOLERATED_GAP, _TOLERATED_SDS = 0.1, 6.0


class Run(NamedTuple):
    values: dict[str, float]
    seed: int
    log_likelihood: float = np.nan  # that the seed gave before, if known
    version: str = __version__  # of smcinfer at that time


def repeatable(evaluator: Evaluator, runs: Sequence[Run]) -> Sequence[Run] | None:
    """Runs that come out as they are stored, or None if the likelihood has changed."""
    some = runs[:: len(runs) // _FRESH_RUNS + 1]
    found = _estimates(evaluator, some, np.array([[run.seed] for run in some], np.uint64))
    if np.allclose(found[:, 0], [run.log_likelihood for run in some], rtol=1e-9, atol=1e-6):
        return runs
    return None if runs[0].version == __version__ else _replaced(evaluator, runs)


def _replaced(evaluator: Evaluator, runs: Sequence[Run]) -> list[Run] | None:
    rng = np.random.default_rng([run.seed for run in runs])
    seeds = rng.integers(2**64, size=(len(runs), _FRESH_RUNS), dtype=np.uint64)
    logs = _estimates(evaluator, runs, seeds)
    with np.errstate(invalid="ignore"):  # a likelihood that is often zero tolerates any gap
        gaps = np.abs([run.log_likelihood for run in runs] - logs.mean(axis=1))
        far = gaps > _TOLERATED_GAP + _TOLERATED_SDS * logs.std(axis=1)
    if (far | (logs.max(axis=1) == -np.inf)).mean() > 0.5:
        return None
    chosen = np.argmax(logs + rng.gumbel(size=logs.shape), axis=1)
    return [
        Run(run.values, int(seeds[row, k]), float(logs[row, k]))
        for row, (run, k) in enumerate(zip(runs, chosen, strict=True))
    ]


def _estimates(evaluator: Evaluator, runs: Sequence[Run], seeds: Words) -> Floats:
    """`seeds` has a row for each run."""
    columns = {
        name: np.repeat([run.values[name] for run in runs], seeds.shape[1])
        for name in runs[0].values
    }
    return evaluator.run_many(columns, seeds.ravel()).reshape(seeds.shape)
