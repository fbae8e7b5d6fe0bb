"""A proposal's random numbers, which are drawn before the chain's path is known."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.target import Target
from smcinfer.inference.seeds import generator
from smcinfer.kernels.compiler.jit import Floats, Words
from smcinfer.models.parameters import Parameters, Position

BLOCK = 100  # the moves that a pool never reaches across
_DRAWN_TOGETHER = 5 * BLOCK


class Moves(NamedTuple):
    """The proposals of some iterations, with a row for each.

    Attributes:
        walking: Whether it is a step of the random walk, and not an independent draw.
        vectors: The step, or the candidate.
        log_densities: The proposal's log density at an independent candidate, and otherwise NaN.
    """

    walking: NDArray[np.bool_]
    vectors: Floats
    log_densities: Floats


class Proposer(Protocol):
    """A mixture of independent draws and steps of a random walk, either of which may be absent.

    Attributes:
        largest_pool: The most independent candidates that are weighed at once: 0 if there are
            none, 1 for plain Metropolis-Hastings, and otherwise a divisor of `BLOCK`.
    """

    largest_pool: int = 0

    def moves(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Moves: ...

    def walked(
        self, parameters: Parameters, position: Position, step: list[float]
    ) -> tuple[Position, float]:
        """Where a step leads, and log q(position | candidate) / q(candidate | position)."""

    def log_densities(self, positions: Floats) -> Floats:
        """The log density of the independent draws at each row."""


def draw_moves(
    target: Target, proposer: Proposer, iterations: range, branch: tuple[int, ...]
) -> tuple[Moves, Words, Floats]:
    """Each iteration's move, the seed of its filter run, and the log of its uniform draw.

    They follow from `branch` and the iteration's number, however a run is divided.
    """
    block, blocks = _DRAWN_TOGETHER, []
    for first in range(iterations.start // block * block, iterations.stop, block):
        rng = generator(*branch, first // block)
        moves = proposer.moves(target.parameters, rng, block)
        blocks.append(
            (*moves, rng.bit_generator.random_raw(block), -rng.standard_exponential(block))
        )
    skipped = iterations.start % block
    *moves_, seeds, log_uniforms = (
        np.concatenate(parts)[skipped : skipped + len(iterations)]
        for parts in zip(*blocks, strict=True)
    )
    return Moves(*moves_), seeds, log_uniforms
