"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

A candidate u' from q(. | u), with a fresh estimate L' of its likelihood, is accepted with chance

    min(1, prior(u') L' q(u | u') / (prior(u) L q(u' | u)))

If the estimate is unbiased, and the current one is kept rather than recomputed, the chain has the
exact posterior as its limit for any number of particles.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import TypeAlias

from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.moves import BLOCK, Proposer, draw_moves
from smcinfer.inference.pmmh.prefetching import run_in_batches
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.parallel.workers import Workers

_BLOCKS_AT_ONCE = 25  # whose random numbers, and whose scan, are held together
_Task: TypeAlias = tuple["Metropolis", Sequence[Point], range, list[tuple[int, ...]]]


class Metropolis(Sampler, Proposer):
    """Independent chains under one proposal, which a subclass supplies as a `Proposer`."""

    @property
    def stride(self) -> int:
        return max(self.largest_pool, 1)

    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
        # Chains that share a thread also share their batches.
        size = min(-(-len(starts) // workers.tasks), target.lanes)
        branches = [(*branch, k) for k in range(len(starts))]
        tasks = [
            (self, starts[k : k + size], iterations, branches[k : k + size])
            for k in range(0, len(starts), size)
        ]
        total = len(starts) * len(iterations)
        workers.add_total(total * (self.moves_per_draw - 1))
        groups = workers.run(_run_task, target, tasks, total * self.moves_per_draw)
        return [chain for group in groups for chain in group]


def _run_task(target: Target, task: _Task, tick: Callable[[int], None]) -> list[Chain]:
    proposer, points, iterations, branches = task
    # Nothing can be filtered ahead for a plain walk, unless there are lanes to spare.
    run = run_in_batches if proposer.largest_pool or target.lanes > 1 else walk_step_by_step
    each, pieces = proposer.moves_per_draw, list[list[Chain]]([] for _ in points)
    length = BLOCK * math.ceil(_BLOCKS_AT_ONCE / each)
    for first in range(0, len(iterations), length):
        kept = iterations[first : first + length]
        moves = range(each * kept.start, each * kept.stop)
        chains = run(target, proposer, points, moves, branches, tick)
        points = [chain.point() for chain in chains]
        for own, chain in zip(pieces, chains, strict=True):
            own.append(chain.thinned(each))
    return [Chain.joined(own, len(target.parameters.free)) for own in pieces]


def walk_step_by_step(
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
        moves, *draws = draw_moves(target, proposer, iterations, branch)
        rows = zip(*(column.tolist() for column in (moves.vectors, *draws)), strict=True)
        for step, seed, log_uniform in rows:
            position, log_hastings = proposer.walked(target.parameters, current.position, step)
            candidate = target.evaluate(position, seed)
            if log_uniform < candidate.log_posterior - current.log_posterior + log_hastings:
                current = candidate
            steps.append((current, candidate))
            tick(1)
        chains.append(Chain.of(steps, len(current.position), time.thread_time() - began))
    return chains
