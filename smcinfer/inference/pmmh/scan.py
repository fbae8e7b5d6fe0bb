"""The chain's path through candidates whose likelihoods are already known.

A run of K independent candidates is taken as one pool, with the point that the chain holds. Lay
the K + 1 importance weights end to end around a circle. Given the pool, a chain at equilibrium
stands at a uniform place on that circle, so any rotation keeps the posterior exactly (the pool is
that of Tjelmeland 2004). The chain starts uniformly within its own arc and makes K rotations, each
by the mean weight. For K = 1 this is Metropolis-Hastings. For more it holds each candidate nearly
in proportion to its weight, where Metropolis-Hastings holds it for a geometric time, and so gives
about half as many effective draws again from the same filter runs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.kernels.compiler.jit import Floats, entry_point, inline


class Slots(NamedTuple):
    """What the scan needs, by chain and slot. Slot 0 is the start, and slot i is iteration i's.

    Attributes:
        log_densities: The log density of the independent draws at the slot's candidate.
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


@inline
def _rotate(slots: Slots, chain: int, current: int, first: int, stop: int, ends: Floats) -> None:
    """Fill `held` for the pool of these slots. `ends` gets the far end of each member's arc."""
    members, peak = stop - first + 1, -math.inf
    for k in range(members):
        slot = first + k - 1 if k else current
        ends[k] = slots.log_posteriors[chain, slot] - slots.log_densities[chain, slot]
        peak = ends[k] if ends[k] > peak else peak
    total = 0.0
    for k in range(members):
        total += math.exp(ends[k] - peak) if ends[k] > -math.inf else 0.0
        ends[k] = total
    start, k = math.exp(slots.log_uniforms[chain, first]) * ends[0], 1
    for turn in range(1, members):
        place = start + turn * total / members
        while k < members - 1 and ends[k] <= place:
            k += 1
        moved = ends[0] <= place < total  # past the total, it has come round to its own arc
        slots.held[chain, first + turn - 1] = first + k - 1 if moved else current


@inline
def _follow(slots: Slots, chain: int, depth: int, ends: Floats) -> None:
    length, largest = slots.held.shape[1], len(ends) - 1
    current, supposed, i = 0, 0, 1
    while i < length and supposed < depth:
        stop = i + 1
        if not slots.walking[chain, i]:
            while stop < length and (stop - 1) % largest and not slots.walking[chain, stop]:
                stop += 1
            _rotate(slots, chain, current, i, stop, ends)
            supposed = supposed if slots.held[chain, stop - 1] == current else 0
        elif slots.origins[chain, i] != slots.versions[chain, current]:
            slots.held[chain, i], slots.wanted[chain, i] = current, True
            supposed += 1
        else:
            rise = slots.log_posteriors[chain, i] - slots.log_posteriors[chain, current]
            accepted = slots.log_uniforms[chain, i] < rise + slots.log_hastings[chain, i]
            slots.held[chain, i] = i if accepted else current
        current, i = slots.held[chain, stop - 1], stop


@entry_point
def scan(slots: Slots, depth: int, ends: Floats) -> None:
    """Follow each chain, supposing that a step of the walk is rejected until it has been made.

    A chain's scan stops once it has supposed `depth` rejections since its last jump. `ends` has
    room for the largest pool and the point held. No pool reaches across a multiple of that many
    moves, so a run can be divided there.
    """
    for chain in range(len(slots.held)):
        _follow(slots, chain, depth, ends)
