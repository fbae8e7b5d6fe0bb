"""Particle Metropolis-Hastings (Andrieu, Doucet & Holenstein 2010).

Ordinary Metropolis-Hastings with a filter's estimate in place of the likelihood. If the estimate
is unbiased, and the current one is kept rather than recomputed, the chain has the exact posterior
as its limit for any number of particles.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import islice
from typing import Protocol, TypeAlias

import numpy as np

from smcinfer.inference.target import Point, Target, generator
from smcinfer.models.parameters import Parameters, Position

# From the current position to a candidate, log q(current | candidate) / q(candidate | current),
# and log q(candidate) if that does not depend on the current position or else NaN.
Move: TypeAlias = Callable[[Position], tuple[Position, float, float]]
BLOCK = 100  # iterations whose random numbers are drawn together


class Proposal(Protocol):
    def _moves(
        self, parameters: Parameters, rng: np.random.Generator, count: int
    ) -> list[Move]: ...


@dataclass
class Chain:
    points: list[Point] = field(default_factory=list)
    accepted: list[bool] = field(default_factory=list)
    candidates: list[Position] = field(default_factory=list)
    log_importance: list[float] = field(default_factory=list)  # of independent candidates
    seconds: float = 0.0  # of processor time

    def add(self, point: Point, candidate: Point, log_density: float) -> None:
        self.points.append(point)
        self.accepted.append(point is candidate)
        self.candidates.append(candidate.position)
        self.log_importance.append(candidate.log_posterior - log_density)

    def __add__(self, other: "Chain") -> "Chain":
        return Chain(**{name: value + vars(other)[name] for name, value in vars(self).items()})


def run_chain(
    target: Target,
    proposal: Proposal,
    current: Point,
    iterations: range,
    branch: tuple[int, ...],
    tick: Callable[[], None],
) -> Chain:
    chain, began = Chain(), time.thread_time()
    for first in range(iterations.start // BLOCK * BLOCK, iterations.stop, BLOCK):
        rng = generator(*branch, first // BLOCK)
        moves = proposal._moves(target.parameters, rng, BLOCK)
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
