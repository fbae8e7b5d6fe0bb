"""Particle MH with the candidates filtered ahead, which suits a filter that takes many at once.

Independent candidates do not depend on the chain, so all of them are filtered first. A step of the
random walk does depend on it. A scan of the chain therefore supposes that each step which has not
been filtered is rejected, and notes where it would start from. Those steps are filtered together,
and the scan is repeated until it needs no more. How the work was batched changes no draw.
"""

import time
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.moves import Proposer, draw_moves
from smcinfer.inference.pmmh.scan import Slots, scan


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
    slots = Slots(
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

    chains, later = np.nonzero(~walking[:, 1:])
    chosen, left = (chains, later + 1), count * len(iterations)

    def progress(rows: int) -> None:
        """Steps that are made again do not count."""
        nonlocal left
        tick(min(rows, left))
        left = max(left - rows, 0)

    while True:
        found = target.evaluate_many(positions[chosen], seeds[chosen], progress)
        log_posteriors[chosen], log_likelihoods[chosen] = found
        scan(slots, max(target.lanes // count, 1), np.empty(proposer.largest_pool + 1))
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

    tick(left)
    seconds = (time.thread_time() - began) / count
    return [
        Chain(
            positions[k, held],
            log_posteriors[k, held],
            log_likelihoods[k, held],
            seeds[k, held],
            accepted=np.diff(held, prepend=0) != 0,
            candidates=positions[k, 1:],
            log_importance=log_posteriors[k, 1:] - drawn[k][0].log_densities,
            seconds=seconds,
        )
        for k, held in enumerate(slots.held[:, 1:])
    ]
