"""Particle MH for a filter that takes many parameter values at once.

Independent candidates do not depend on the chain, so all of them are filtered first. A step of the
random walk does depend on it. A scan of the chain therefore supposes that each step which has not
been filtered is rejected, and notes where it would start from. Those steps are filtered together,
and the scan is repeated until it needs no more. The draws are exactly those of one at a time.
"""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.moves import Proposer, draw_moves
from smcinfer.inference.target import Point, Target
from smcinfer.kernels.compiler.jit import Floats, entry_point

_MOST_STEPS = 2**24  # time steps, over all runs, between two looks for Ctrl-C


class _Slots(NamedTuple):
    """What the scan needs, by chain and slot. Slot 0 is the start, and slot i is iteration i's.

    Attributes:
        versions: A number that changes whenever the slot gets another candidate.
        origins: For a step of the walk, the version of the point from which it was made.
        held: The slot whose point the chain holds after each iteration, by the last scan.
        wanted: Whether that scan found that the step must be made, or made again.
    """

    walking: NDArray[np.bool_]
    log_uniforms: Floats
    log_posteriors: Floats
    log_densities: Floats
    log_hastings: Floats
    versions: NDArray[np.int64]
    origins: NDArray[np.int64]
    held: NDArray[np.int64]
    wanted: NDArray[np.bool_]


@entry_point
def _scan(slots: _Slots, depth: int) -> None:
    """A chain's scan stops once it has supposed `depth` rejections since its last jump."""
    for chain in range(len(slots.held)):
        current = supposed = 0
        for i in range(1, slots.held.shape[1]):
            walking = slots.walking[chain, i]
            if walking and slots.origins[chain, i] != slots.versions[chain, current]:
                slots.wanted[chain, i], supposed = True, supposed + 1
            else:
                jumping = slots.log_densities[chain, current] - slots.log_densities[chain, i]
                rise = slots.log_posteriors[chain, i] - slots.log_posteriors[chain, current]
                ratio = rise + (slots.log_hastings[chain, i] if walking else jumping)
                if slots.log_uniforms[chain, i] < ratio:
                    current, supposed = i, supposed if walking else 0
            slots.held[chain, i] = current
            if supposed == depth:
                break


def run_in_batches(
    target: Target,
    proposer: Proposer,
    starts: Sequence[Point],
    iterations: range,
    branches: Sequence[tuple[int, ...]],
    tick: Callable[[int], None],
) -> list[Chain]:
    """Advance these chains together, so that their steps share batches."""
    began, parameters = time.thread_time(), target.parameters
    drawn = [draw_moves(target, proposer, iterations, branch) for branch in branches]

    def by_slot(firsts: Sequence[object], rows: Sequence[NDArray[np.generic]]) -> NDArray:  # type: ignore[type-arg]
        first = np.array(firsts, rows[0].dtype)[:, None]
        return np.concatenate([first, np.stack(rows)], axis=1)

    count = len(starts)
    vectors = by_slot([start.position for start in starts], [moves.vectors for moves, *_ in drawn])
    walking = by_slot([False] * count, [moves.walking for moves, *_ in drawn])
    log_densities = by_slot([0.0] * count, [moves.log_densities for moves, *_ in drawn])
    log_densities[:, 0] = proposer.log_densities(vectors[:, 0])
    seeds = by_slot([start.seed for start in starts], [seeds for _, seeds, _ in drawn])
    log_uniforms = by_slot([0.0] * count, [logs for *_, logs in drawn])
    positions, (log_posteriors, log_likelihoods) = vectors.copy(), np.zeros((2, *walking.shape))
    log_posteriors[:, 0] = [start.log_posterior for start in starts]
    log_likelihoods[:, 0] = [start.log_likelihood for start in starts]
    slots = _Slots(
        walking,
        log_uniforms,
        log_posteriors,
        log_densities,
        log_hastings=np.zeros(walking.shape),
        versions=np.arange(walking.size).reshape(walking.shape),
        origins=np.full(walking.shape, -1),
        held=np.zeros(walking.shape, np.int64),
        wanted=np.zeros(walking.shape, bool),
    )

    most = target.lanes * max(_MOST_STEPS // (target.lanes * len(target.evaluator.rows)), 1)
    chains, later = np.nonzero(~walking[:, 1:])
    chosen = chains, later + 1
    while True:
        for first in range(0, len(chosen[0]), most):
            some = chosen[0][first : first + most], chosen[1][first : first + most]
            found = target.evaluate_many(positions[some], seeds[some])
            log_posteriors[some], log_likelihoods[some] = found
            tick(0)
        _scan(slots, max(target.lanes // count, 2))
        chosen = chains, _ = np.nonzero(slots.wanted)  # type: ignore[assignment]
        if not chains.size:
            break
        origins = chains, slots.held[chosen]
        steps = zip(positions[origins].tolist(), vectors[chosen].tolist(), strict=True)
        reached = [proposer.walked(parameters, tuple(start), step) for start, step in steps]
        positions[chosen] = [position for position, _ in reached]
        slots.log_hastings[chosen] = [ratio for _, ratio in reached]
        log_densities[chosen] = proposer.log_densities(positions[chosen])
        slots.origins[chosen], slots.wanted[chosen] = slots.versions[origins], False
        slots.versions[chosen] += walking.size

    tick(count * len(iterations))
    seconds = (time.thread_time() - began) / count
    return [
        Chain(
            positions[k, held],
            log_posteriors[k, held],
            log_likelihoods[k, held],
            seeds[k, held],
            accepted=held == np.arange(1, len(held) + 1),
            candidates=positions[k, 1:],
            log_importance=log_posteriors[k, 1:] - drawn[k][0].log_densities,
            seconds=seconds,
        )
        for k, held in enumerate(slots.held[:, 1:])
    ]
