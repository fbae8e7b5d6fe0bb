"""emcee's ensemble sampler in the place of independent chains, with a chain per walker.

emcee keeps each walker's log-probability until it moves, so with an unbiased estimator and a fresh
seed for each evaluation the walkers have the exact posterior as their limit.
"""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.seeds import generator, next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position
from smcinfer.parallel.workers import Workers


@dataclass(frozen=True, repr=False)
class Ensemble(Sampler):
    """Differential evolution mixes faster, and the stretch move's varied steps suit a ridge."""

    stretch_share: float = 0.2

    kind, title = "ensemble", "emcee"
    caveat = "Walkers are not independent, so R-hat and ESS can flatter them."

    def __repr__(self) -> str:
        return f"differential evolution, with {self.stretch_share:.0%} stretch moves"

    def require_suits(self, parameters: Parameters, chains: int) -> None:
        require_free(parameters)
        if chains < (least := max(4, 2 * len(parameters.free))):
            raise InputError(f"emcee needs at least {least} walkers for this model, not {chains}.")

    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
        return _run_ensemble(target, self, starts, iterations, branch, workers)

    def to_record(self) -> dict[str, Any]:
        return {"stretch_share": self.stretch_share}

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Ensemble":
        return cls(record["stretch_share"])


def usual_walkers(free_parameters: int) -> int:
    return max(16, 4 * free_parameters)


def require_free(parameters: Parameters) -> None:
    if not parameters.free:
        raise InputError("Every parameter is fixed, so emcee has nothing to move.")


def _run_ensemble(
    target: Target,
    proposal: Ensemble,
    starts: Sequence[Point],
    iterations: range,
    branch: tuple[int, ...],
    workers: Workers,
) -> list[Chain]:
    """An iteration's random numbers follow from `branch` and its number alone."""
    import emcee

    coordinates = np.array([point.position for point in starts])
    if not emcee.walkers_independent(coordinates):
        raise InputError("emcee's walkers must be spread out: give each its own start, or none.")
    history: list[list[tuple[Point, Point]]] = [[] for _ in starts]
    spent: list[float] = []
    current, proposed = list(starts), dict[Position, Point]()

    def log_probabilities(positions: Floats) -> list[float]:
        tasks = [(tuple(position), next_seed(rng)) for position in positions.tolist()]
        batches = [tasks[k : k + target.lanes] for k in range(0, len(tasks), target.lanes)]
        found = workers.map_brief(_evaluate, target, batches)
        points = [point for batch, _ in found for point in batch]
        proposed.update((point.position, point) for point in points)
        spent.extend(seconds for _, seconds in found)
        return [point.log_posterior for point in points]

    moves = [
        (emcee.moves.DEMove(), 1 - proposal.stretch_share),
        (emcee.moves.StretchMove(), proposal.stretch_share),
    ]
    sampler = emcee.EnsembleSampler(
        *coordinates.shape, log_probabilities, moves=moves, vectorize=True
    )
    # A State keeps the walkers' estimates, where bare coordinates would be evaluated afresh.
    state = emcee.State(coordinates, np.array([point.log_posterior for point in starts]))
    steps = sampler.sample(state, iterations=None, store=False, skip_initial_state_check=True)
    legacy = np.random.RandomState()
    for iteration in iterations:
        rng = generator(*branch, iteration)
        legacy.seed(rng.integers(2**32, size=4))
        sampler.random_state = legacy.get_state()
        for k, position in enumerate(map(tuple, next(steps).coords.tolist())):
            moved = position != current[k].position
            current[k] = proposed[position] if moved else current[k]
            # emcee does not say what it rejected, so an equal copy stands for that.
            history[k].append((current[k], current[k] if moved else Point(*current[k])))
        proposed.clear()
        workers.add_done(len(starts))
    seconds = sum(spent) / len(starts)
    return [Chain.of(steps, coordinates.shape[1], seconds) for steps in history]


def _evaluate(target: Target, batch: Sequence[tuple[Position, int]]) -> tuple[list[Point], float]:
    began = time.thread_time()
    return target.points(*zip(*batch, strict=True)), time.thread_time() - began
