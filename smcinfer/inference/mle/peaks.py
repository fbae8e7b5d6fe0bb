"""The wide search: where the likelihood's separate peaks lie.

The sampler's own exploration tempers from the whole prior to the posterior. Each of its points
that is higher than all its neighbours may be on a peak, and is on a new one if a valley parts it
from those already found (Ursem 1999).
"""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.spatial import KDTree

from smcinfer.errors import InputError
from smcinfer.filters.cost import run_cost
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.search import climb, find_mode, prior_spreads
from smcinfer.filters.target import Explorer
from smcinfer.inference.importance.sample import Sample
from smcinfer.inference.pmmh.adaptation import explore
from smcinfer.inference.seeds import next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.parallel.workers import Workers

_ROUND_WORK, _LARGEST_ROUND = 1e8, 256  # the work is in the units of `run_cost`
_MOST_TRIED, _MOST_CLIMBED, _MOST_KEPT = 30, 8, 4
_WORTH_FINISHING = 8.0  # the gap below the highest peak, after a rough climb
_NOISE_RUNS, _DIP = 8, 0.05


def find_peaks(
    evaluator: Evaluator, guess: dict[str, float], rng: np.random.Generator, pool: Workers
) -> list[dict[str, float]]:
    """Values near each peak that could be the highest or rival it, from the highest down."""
    target, parameters = Explorer(evaluator), evaluator.parameters
    size = min(int(_ROUND_WORK / run_cost(evaluator)), _LARGEST_ROUND)
    try:
        mode = find_mode(target, parameters.position_of(guess), rng)
        sample = explore(target, mode, size, rng, pool, further_rounds=1)
    except InputError:  # there is hardly any likelihood to be found
        return []
    noise = min(target.noise(sample.highest()[0], _NOISE_RUNS, rng), 1e3)

    def height(position: Floats) -> float:
        pool.check()
        found = target.evaluate(tuple(position.tolist()), next_seed(rng)).log_likelihood
        return -math.inf if math.isnan(found) else found

    peaks: list[tuple[float, Floats]] = []

    def is_new(position: Floats) -> bool:
        return all(are_parted(height, position, other, noise) for _, other in peaks)

    for start in filter(is_new, _local_bests(sample)):
        first = target.evaluate(tuple(start.tolist()), next_seed(rng))
        top = np.array(climb(target, first, 2 * mode.sds, rng).position)
        if is_new(top):
            peaks.append((height(top), top))
        if len(peaks) == _MOST_CLIMBED:
            break
    peaks.sort(key=lambda peak: -peak[0])
    floor = peaks[0][0] - _WORTH_FINISHING - len(mode.sds) - noise
    return [parameters.values_at(top.tolist()) for at, top in peaks[:_MOST_KEPT] if at >= floor]


def are_parted(height: Callable[[Floats], float], one: Floats, other: Floats, sd: float) -> bool:
    """Whether the line between them dips below both, by more than runs with that sd would."""
    floor = min(height(one), height(other)) - _DIP - 3 * sd
    return any(height(one + share * (other - one)) < floor for share in (0.5, 0.2, 0.8))


def _local_bests(sample: Sample) -> Iterator[Floats]:
    """The points that are higher than their nearest neighbours, from the highest down."""
    scaled, heights = sample.positions / prior_spreads(sample.parameters), sample.log_likelihoods
    count = min(2 * scaled.shape[1] + 6, len(scaled))
    neighbours = np.reshape(KDTree(scaled).query(scaled, count)[1], (len(scaled), count))
    best = np.flatnonzero(heights >= heights[neighbours].max(axis=1))
    return iter(sample.positions[best[np.argsort(-heights[best])][:_MOST_TRIED]])
