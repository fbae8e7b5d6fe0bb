"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

Ordinary Metropolis-Hastings with a filter's estimate in place of the likelihood. If the estimate
is unbiased, and the current one is kept rather than recomputed, the chain has the exact posterior
as its limit for any number of particles.
"""

import time
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np

from smcinfer.inference.target import Point, Target, generator
from smcinfer.inference.workers import Workers
from smcinfer.models.parameters import Parameters, Position

# From the current position to a candidate and log q(current | candidate) / q(candidate | current).
Move: TypeAlias = Callable[[Position], tuple[Position, float]]
_BLOCK = 100  # iterations whose random numbers are drawn together


class Proposal(Protocol):
    def _moves(
        self, parameters: Parameters, rng: np.random.Generator, count: int
    ) -> list[Move]: ...


class Chain(NamedTuple):
    points: list[Point]
    accepted: list[bool]
    seconds: float  # of processor time

    def followed_by(self, other: "Chain") -> "Chain":
        return Chain(
            self.points + other.points, self.accepted + other.accepted, self.seconds + other.seconds
        )


def run_chain(
    target: Target,
    proposal: Proposal,
    current: Point,
    iterations: int,
    branch: tuple[int, ...],
    tick: Callable[[], None],
) -> Chain:
    points, accepted, began = [], [], time.thread_time()
    for first in range(0, iterations, _BLOCK):
        rng = generator(*branch, first // _BLOCK)
        moves = proposal._moves(target.parameters, rng, _BLOCK)
        seeds = rng.bit_generator.random_raw(_BLOCK).tolist()
        log_uniforms = (-rng.standard_exponential(_BLOCK)).tolist()
        block = zip(moves, seeds, log_uniforms, strict=True)
        for move, seed, log_uniform in islice(block, iterations - first):
            position, log_hastings = move(current.position)
            candidate = target.evaluate(position, seed)
            if log_uniform < candidate.log_posterior - current.log_posterior + log_hastings:
                current = candidate
            points.append(current)
            accepted.append(current is candidate)
            tick()
    return Chain(points, accepted, time.thread_time() - began)


def run_chains(
    target: Target,
    proposal: Proposal,
    starts: Sequence[Point],
    iterations: int,
    branch: tuple[int, ...],
    workers: Workers,
) -> list[Chain]:
    """A chain's draws depend on its number and `branch` alone, and not on which worker runs it."""

    def run(number: int, tick: Callable[[], None]) -> Chain:
        return run_chain(target, proposal, starts[number], iterations, (*branch, number), tick)

    return workers.map(run, len(starts))
