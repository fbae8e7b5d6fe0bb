"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

A candidate u' from q(. | u), with a fresh estimate L' of its likelihood, is accepted with chance

    min(1, prior(u') L' q(u | u') / (prior(u) L q(u' | u)))

If the estimate is unbiased, and the current one is kept rather than recomputed, the chain has the
exact posterior as its limit for any number of particles.
"""

import math
import time
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.seeds import generator
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Tick, Workers

BLOCK = 100  # iterations, at any multiple of which a run can be divided
_DRAWN_TOGETHER, _HELD_TOGETHER = 5 * BLOCK, 25 * BLOCK  # moves
_Task: TypeAlias = tuple["Metropolis", Sequence[Point], range, list[tuple[int, ...]]]


class Moves(NamedTuple):
    """A chain's random numbers, with a row for each move. They do not depend on its path."""

    vectors: Floats  # the candidate, or the step to it
    seeds: Words
    uniforms: Floats


class Metropolis(Sampler):
    """Independent chains under one proposal."""

    @abstractmethod
    def vectors(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Floats: ...

    @abstractmethod
    def advance(
        self, target: Target, starts: Sequence[Point], moves: Sequence[Moves], tick: Tick
    ) -> list[Chain]:
        """Make the moves of some chains, which may share batches of the filter."""

    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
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


def _run_task(target: Target, task: _Task, tick: Tick) -> list[Chain]:
    sampler, points, iterations, branches = task
    each, began = sampler.moves_per_draw, time.thread_time()
    length, pieces = BLOCK * math.ceil(_HELD_TOGETHER / BLOCK / each), []
    for first in range(0, len(iterations), length):
        kept = iterations[first : first + length]
        numbers = range(each * kept.start, each * kept.stop)
        moves = [_moves(sampler, target.parameters, numbers, branch) for branch in branches]
        chains = sampler.advance(target, points, moves, tick)
        pieces.append([chain.thinned(each, at) for chain, at in zip(chains, points, strict=True)])
        points = [chain.point() for chain in pieces[-1]]
    size, seconds = len(target.parameters.free), (time.thread_time() - began) / len(points)
    whole = (Chain.joined([piece[k] for piece in pieces], size) for k in range(len(points)))
    return [replace(chain, seconds=seconds) for chain in whole]


def _moves(
    sampler: Metropolis, parameters: Parameters, numbers: range, branch: tuple[int, ...]
) -> Moves:
    """They follow from `branch` and each move's number, however a run is divided."""
    size, blocks = _DRAWN_TOGETHER, []
    for block in range(numbers.start // size, -(-numbers.stop // size)):
        rng = generator(*branch, block)
        vectors = sampler.vectors(parameters, rng, size)
        blocks.append((vectors, rng.bit_generator.random_raw(size), rng.random(size)))
    rows = slice(numbers.start % size, numbers.start % size + len(numbers))
    return Moves(*(np.concatenate(parts)[rows] for parts in zip(*blocks, strict=True)))
