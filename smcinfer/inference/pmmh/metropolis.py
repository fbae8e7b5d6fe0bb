"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

Ordinary Metropolis-Hastings with a filter's estimate in place of the likelihood. If the estimate
is unbiased, and the current one is kept rather than recomputed, the chain has the exact posterior
as its limit for any number of particles.
"""

import time
from abc import abstractmethod
from collections.abc import Callable, Sequence
from itertools import islice
from typing import TypeAlias

import numpy as np

from smcinfer.inference.pmmh.sampler import Chain, Sampler
from smcinfer.inference.seeds import generator
from smcinfer.inference.target import Point, Target
from smcinfer.models.parameters import Parameters, Position
from smcinfer.parallel.workers import Workers

# From the current position to a candidate, log q(current | candidate) / q(candidate | current),
# and log q(candidate) if that does not depend on the current position or else NaN.
Move: TypeAlias = Callable[[Position], tuple[Position, float, float]]
BLOCK = 100  # iterations whose random numbers are drawn together


class Metropolis(Sampler):
    """Independent chains under one proposal, which a subclass supplies as `moves`."""

    @abstractmethod
    def moves(self, parameters: Parameters, rng: np.random.Generator, count: int) -> list[Move]:
        """The proposals of so many iterations, drawn before their starting points are known."""

    def run(
        self,
        target: Target,
        starts: Sequence[Point],
        iterations: range,
        branch: tuple[int, ...],
        workers: Workers,
    ) -> list[Chain]:
        tasks = [(self, start, iterations, (*branch, k)) for k, start in enumerate(starts)]
        if workers.executor is not None:
            return workers.send(_run_task, target, tasks, units=len(iterations))
        return workers.map(lambda k, tick: _run_task(target, tasks[k], tick), len(tasks))


def _run_task(
    target: Target,
    task: tuple[Metropolis, Point, range, tuple[int, ...]],
    tick: Callable[[], None] = lambda: None,
) -> Chain:
    return run_chain(target, *task, tick)


def run_chain(
    target: Target,
    proposal: Metropolis,
    current: Point,
    iterations: range,
    branch: tuple[int, ...],
    tick: Callable[[], None],
) -> Chain:
    chain, began = Chain(), time.thread_time()
    for first in range(iterations.start // BLOCK * BLOCK, iterations.stop, BLOCK):
        rng = generator(*branch, first // BLOCK)
        moves = proposal.moves(target.parameters, rng, BLOCK)
        seeds = rng.bit_generator.random_raw(BLOCK).tolist()
        log_uniforms = (-rng.standard_exponential(BLOCK)).tolist()
        block = zip(moves, seeds, log_uniforms, strict=True)
        for move, seed, log_uniform in islice(
            block, max(iterations.start - first, 0), iterations.stop - first
        ):
            position, log_hastings, log_density = move(current.position)
            candidate = target.evaluate(position, seed)
            if log_uniform < candidate.log_posterior - current.log_posterior + log_hastings:
                current = candidate
            chain.add(current, candidate, log_density)
            tick()
    chain.seconds = time.thread_time() - began
    return chain
