"""Warm-up: place the chains, choose the particle count, and fit the proposal.

The chains run in windows of growing length and pool what they learn between windows. The walk's
step follows the posterior's covariance. It does not chase an acceptance rate, which the
likelihood's noise caps however small the step is.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.pilot import choose_particles
from smcinfer.inference.pmmh.proposals.independence import fit_independence, has_uneven_weights
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.seeds import PILOT, START, WARMUP, generator
from smcinfer.inference.start import climb, first_guess, point_near, points_near, prior_spreads
from smcinfer.inference.target import Point, Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position
from smcinfer.parallel.workers import Workers

_SHORTEST_WINDOW = 25
_WALKING_ONLY = 50  # iterations before there is enough to fit an independence proposal to
_MOST_EXTRA_WINDOWS = 3
_WEIGHT_OF_OLD = 10  # accepted moves per parameter that the previous covariance is worth


class Warmed(NamedTuple):
    target: Target
    proposal: Sampler
    points: list[Point]
    chains: list[Chain]
    centre: Position
    noise: float  # the sd of the log-likelihood at the centre


def positions(chains: Sequence[Chain]) -> Floats:
    """The result is shaped (chain, draw, parameter)."""
    return np.stack([chain.positions for chain in chains])


def centre_of(chains: Sequence[Chain]) -> Position:
    """A typical visited position; a mean could fall where the likelihood is zero."""
    visited = np.concatenate(positions(chains))
    distance = ((visited - np.median(visited, axis=0)) / (visited.std(axis=0) + 1e-300)) ** 2
    return tuple(visited[distance.sum(axis=1).argmin()].tolist())


def _windows(iterations: int) -> list[int]:
    if iterations < 2 * _SHORTEST_WINDOW:
        return [iterations] if iterations else []
    return [*_windows(iterations // 2), iterations - iterations // 2]


def _updated(covariance: Floats, chains: Sequence[Chain], noise: float) -> Floats:
    """The covariance within chains, trusted by the number of moves behind it."""
    visited = positions(chains)
    deviations = np.concatenate(visited - visited.mean(axis=1, keepdims=True))
    moves, old = (
        sum(int(chain.accepted.sum()) for chain in chains),
        _WEIGHT_OF_OLD * len(covariance),
    )
    blend = (moves * deviations.T @ deviations / len(deviations) + old * covariance) / (moves + old)
    best_rate = math.erfc(noise / 2)  # of a step too small to matter
    return blend / 4 if moves < 0.05 * best_rate * len(deviations) - 1 else blend


def place_chains(
    target: Target,
    starts: Sequence[Mapping[str, float] | None],
    rng: np.random.Generator,
    pilot_rng: np.random.Generator,
) -> tuple[Target, Position, Floats, list[Point]]:
    """The target with its particles chosen, a mode, rough sds there, and each chain's point."""
    in_place = np.zeros(len(target.parameters.free))
    guesses = [first_guess(target, start or {}) for start in starts]
    # It is not confirmed here, since any two filters can differ at a poor guess.
    target = Target(target.evaluator.around(target.parameters.values_at(guesses[0])))
    first = target.evaluate(guesses[0], 0)
    if first.log_posterior == -math.inf:
        scatter = 2 * prior_spreads(target) if starts[0] is None else in_place
        first = point_near(target, guesses[0], scatter, rng)
    centre, sds = climb(target, first, prior_spreads(target) / 2, rng)
    target = target.around(centre)
    if target.evaluator.is_tunable:
        target = choose_particles(target, centre, 20, pilot_rng)
    around = [
        (centre, sds) if start is None else (guess, in_place)
        for start, guess in zip(starts, guesses, strict=True)
    ]
    points = points_near(target, around, rng)
    return target, centre, sds, points


def warm_up(
    target: Target,
    proposal: Sampler | str,
    starts: Sequence[Mapping[str, float] | None],
    iterations: int,
    seed: int,
    workers: Workers,
) -> Warmed:
    """`starts` has an entry per chain. A proposal given by name is adapted."""
    rng, pilot_rng = generator(seed, START), generator(seed, PILOT)
    choosing = target.evaluator.is_tunable
    # A named estimator's draws must stay those of earlier releases.
    is_default = target.lanes > 1 or target.evaluator.is_default
    names = list(target.parameters.free)
    in_place = np.zeros(len(names))

    workers.announce("pilot run")
    target, centre, sds, points = place_chains(target, starts, rng, pilot_rng)

    workers.announce("warm-up")
    covariance, lengths = np.diag(sds**2), _windows(iterations)
    current: Sampler = (
        Walk.for_posterior(names, covariance) if isinstance(proposal, str) else proposal
    )
    windows: list[list[Chain]] = []
    for number, length in enumerate(lengths):
        chains = current.run(target, points, range(length), (seed, WARMUP, number), workers)
        windows.append(chains)
        points, centre = [chain.point() for chain in chains], centre_of(chains)
        if isinstance(proposal, str) and names:
            covariance = _updated(covariance, chains, target.noise(centre, 8, pilot_rng))
            current = walk = Walk.for_posterior(names, covariance)
            if proposal == "independence" and sum(lengths[: number + 1]) >= _WALKING_ONLY:
                final = number == len(lengths) - 1
                recent, hurried = windows[-3:], target.lanes > 1
                ridges = is_default and not hurried
                # While the weights show a missed tail, more are drawn.
                for extra in range(_MOST_EXTRA_WINDOWS if final and is_default else 0):
                    if not has_uneven_weights(recent[-1]):
                        break
                    ridges |= extra == _MOST_EXTRA_WINDOWS - 1  # nothing cheaper has helped
                    explorer = fit_independence(recent, walk, covariance, False, hurried, ridges)
                    branch = (seed, WARMUP, len(lengths) + extra)
                    workers.add_total(len(points) * length)
                    chains = explorer.run(target, points, range(length), branch, workers)
                    recent, points = [*recent[1:], chains], [chain.point() for chain in chains]
                current = fit_independence(recent, walk, covariance, final, hurried, ridges)
                current = current.with_pools() if is_default and final else current
        if choosing and number == len(lengths) - 2:  # the last window absorbs the change
            visited = np.concatenate(positions(chains)) if is_default else None
            target = choose_particles(target.around(centre), centre, 100, pilot_rng, visited)
            points = points_near(target, [(point.position, in_place) for point in points], rng)
    history = [
        Chain.joined([window[k] for window in windows], len(names)) for k in range(len(starts))
    ]
    return Warmed(target, current, points, history, centre, target.noise(centre, 100, pilot_rng))
