"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

Ordinary Metropolis-Hastings with a filter's estimate in place of the likelihood. If the estimate
is unbiased, and the current one is kept rather than recomputed, the chain has the exact posterior
as its limit for any number of particles.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np

from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.moves import BLOCK, Proposer, draw_moves
from smcinfer.inference.pmmh.prefetching import run_in_batches
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.target import Point, Target
from smcinfer.parallel.workers import Workers

_PIECE = 25 * BLOCK  # iterations whose random numbers, and whose scan, are held at once
_Task: TypeAlias = tuple["Metropolis", Sequence[Point], range, list[tuple[int, ...]]]


class Metropolis(Sampler, Proposer):
    """Independent chains under one proposal, which a subclass supplies as a `Proposer`.

    Attributes:
        pooled: Whether runs of independent candidates are taken as pools, even by an estimator
            that has no lanes. One that has them always does so.
    """

    pooled = False

    def _prefetches(self, target: Target) -> bool:
        return self.pooled or target.lanes > 1

    def stride(self, target: Target) -> int:
        return BLOCK if self._prefetches(target) else 1

    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
        # Chains that share a thread also share their batches.
        sharing = target.lanes > 1 and workers.executor is None
        size = min(-(-len(starts) // workers.count), target.lanes) if sharing else 1
        branches = [(*branch, k) for k in range(len(starts))]
        tasks = [
            (self, starts[k : k + size], iterations, branches[k : k + size])
            for k in range(0, len(starts), size)
        ]
        if workers.executor is not None:
            groups = workers.send(_run_task, target, tasks, units=len(iterations))
        else:
            groups = workers.map(lambda k, tick: _run_task(target, tasks[k], tick), len(tasks))
        return [chain for group in groups for chain in group]


def _run_task(
    target: Target, task: _Task, tick: Callable[[int], None] = lambda units: None
) -> list[Chain]:
    proposer, points, iterations, branches = task
    run, pieces = run_in_batches if proposer._prefetches(target) else run_one_at_a_time, []
    for first in range(0, len(iterations), _PIECE):
        piece = iterations[first : first + _PIECE]
        pieces.append(run(target, proposer, points, piece, branches, tick))
        points = [chain.point() for chain in pieces[-1]]
    return [Chain.joined(parts, len(points[0].position)) for parts in zip(*pieces, strict=True)]


def run_one_at_a_time(
    target: Target,
    proposer: Proposer,
    starts: Sequence[Point],
    iterations: range,
    branches: Sequence[tuple[int, ...]],
    tick: Callable[[int], None],
) -> list[Chain]:
    chains = []
    for current, branch in zip(starts, branches, strict=True):
        began, steps = time.thread_time(), []
        moves, seeds, log_uniforms = draw_moves(target, proposer, iterations, branch)
        rows = zip(*(column.tolist() for column in (*moves, seeds, log_uniforms)), strict=True)
        current_density = math.nan  # it is found only once a jump needs it
        for walking, vector, log_density, seed, log_uniform in rows:
            if walking:
                position, log_hastings = proposer.walked(
                    target.parameters, current.position, vector
                )
            else:
                if math.isnan(current_density):
                    current_density = float(proposer.log_densities(np.array([current.position]))[0])
                position, log_hastings = tuple(vector), current_density - log_density
            candidate = target.evaluate(position, seed)
            if log_uniform < candidate.log_posterior - current.log_posterior + log_hastings:
                current, current_density = candidate, log_density
            steps.append((current, candidate, log_density))
            tick(1)
        chains.append(Chain.of(steps, len(current.position), time.thread_time() - began))
    return chains
