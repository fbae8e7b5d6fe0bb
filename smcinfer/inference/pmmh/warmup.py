"""The step between choosing an estimator and drawing: from a choice to a frozen proposal.

A search finds a mode, at which a pilot run sets the particles. The loop of `adaptation` then learns
the posterior, and the pilot is run again over that. Last, the chains warm up under a proposal
fitted to it, and what they show sets the one that is frozen.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from smcinfer.filters.choice import Choice
from smcinfer.filters.cost import run_cost
from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.pilot import tuned
from smcinfer.filters.search import Mode, find_mode, possible_points
from smcinfer.filters.target import Explorer, Point, Target
from smcinfer.inference.importance.mixture import TAIL_SHARE
from smcinfer.inference.importance.sample import Sample
from smcinfer.inference.pmmh.adaptation import explore
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.duration import Duration
from smcinfer.inference.pmmh.proposals.independence import Independence
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.seeds import START, WARMUP, generator
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position
from smcinfer.parallel.workers import Workers

_ROUND_SHARE = 1 / 8  # the first rounds of adaptation, as a share of the chains' warm-up
_PAIRS_AT_A_MODE, _PAIRS_OVER_THE_POSTERIOR = 16, 96
_NOISE_RUNS = 100
# It will do for adaptation. Less can be very dear at a first mode, which may suit the filter ill.
_EXPLORING_NOISE = 0.8
_GOOD_EFFICIENCY = 0.6  # the effective size of the candidates' weights, as a share of their number
_MOST_MOVES, _MOST_WORK = 32, 3e5  # for a kept draw; the work is in the units of `run_cost`


class Warmed(NamedTuple):
    target: Target
    proposal: Sampler
    points: list[Point]
    chains: list[Chain]
    centre: Position
    noise: float  # the sd of the log-likelihood at the centre


def first_position(choice: Choice, given: Mapping[str, float] | None = None) -> Position:
    """The user's values, filled in with the best guess."""
    parameters = choice.evaluator.parameters
    return parameters.position_of(parameters.complete(choice.guess() | dict(given or {})))


def approach(
    evaluator: Evaluator, start: Position, rng: np.random.Generator, noise: float = 0.0
) -> tuple[Target, Mode]:
    """A mode, and the posterior under settings of the filter that suit it."""
    mode = find_mode(Target(_near(evaluator, start)), start, rng)
    rows = np.tile(mode.position, (_PAIRS_AT_A_MODE, 1))
    return _suited(evaluator, rows, rng, noise=noise), mode


def adapt(choice: Choice, settings: SamplerSettings, seed: int, workers: Workers) -> Warmed:
    """A proposal that is given by name is fitted, and any other is kept as it is."""
    rng, duration = generator(seed, START), Duration(settings, workers.count)
    asked, starts = settings.sampler(choice.evaluator.parameters), settings.starts()
    given = [None if start is None else first_position(choice, start) for start in starts]
    origin, *others = dict.fromkeys(own or first_position(choice) for own in given)

    workers.announce("pilot run")
    target, mode = approach(choice.evaluator, origin, rng, _EXPLORING_NOISE)
    duration.review(target.evaluator, mode.position)

    workers.announce("warm-up")
    learning = isinstance(asked, str) or None in given
    size = round(_ROUND_SHARE * settings.chains * settings.warmup) if learning else 0
    rivals = [find_mode(target, start, rng) for start in others if isinstance(asked, str)]
    sample = explore(Explorer(target.evaluator), mode, size, rng, workers, rivals=rivals)
    typical = sample.resampled(_PAIRS_OVER_THE_POSTERIOR)
    target = _suited(choice.evaluator, typical, rng, target.evaluator.particles)
    drawn = map(tuple, sample.distinct_draws(len(given), rng).tolist())
    positions = [own or other for own, other in zip(given, drawn, strict=True)]
    points = possible_points(target, positions, np.zeros(len(origin)), rng)

    proposal = asked if isinstance(asked, Sampler) else _fitted(asked, sample)
    chains = proposal.run(target, points, range(settings.warmup), (seed, WARMUP), workers)
    if isinstance(asked, str) and isinstance(proposal, Independence):
        proposal = _frozen(proposal, sample, chains, run_cost(target.evaluator))
    centre = _centre(typical)
    duration.review(target.evaluator, centre, proposal.moves_per_draw)
    points = [chain.point() for chain in chains] if settings.warmup else points
    return Warmed(target, proposal, points, chains, centre, target.noise(centre, _NOISE_RUNS, rng))


def _fitted(kind: str, sample: Sample) -> Sampler:
    names = list(sample.parameters.free)
    if kind == Walk.kind:
        return Walk.for_posterior(names, sample.covariance())
    return Independence(names, sample.mixture())


def _frozen(first: Independence, sample: Sample, chains: list[Chain], cost: float) -> Independence:
    """The candidates of warm-up, rejected ones too, are one more round of the sample."""
    whole = Chain.joined(chains, len(first.names))
    sample = sample.joined(first.density, whole.candidates, whole.log_importance)
    # It is squared, since the more uneven the weights that were seen, the worse are those unseen.
    wanted = (_GOOD_EFFICIENCY / max(sample.efficiency, 1e-9)) ** 2
    moves = max(int(min(wanted, _MOST_MOVES, _MOST_WORK / cost)), 1)
    return Independence(first.names, sample.mixture(tail_share=TAIL_SHARE), moves)


def _suited(
    evaluator: Evaluator,
    positions: Floats,
    rng: np.random.Generator,
    particles: int = 0,
    noise: float = 0.0,
) -> Target:
    """The posterior under a filter that is quick and quiet enough at these rows.

    It need be no quieter than `noise`.
    """
    near = _near(evaluator, _centre(positions))
    if evaluator.is_tunable:
        wanted = max(near.traits.best_noise, noise)
        near = tuned(near.with_particles(particles or near.particles), positions, wanted, rng)
    return Target(near)


def _near(evaluator: Evaluator, position: Position) -> Evaluator:
    return evaluator.around(evaluator.parameters.values_at(position))


def _centre(positions: Floats) -> Position:
    """A typical one of them; a mean could fall where the likelihood is zero."""
    distances = ((positions - np.median(positions, axis=0)) / (positions.std(axis=0) + 1e-300)) ** 2
    return tuple(positions[distances.sum(axis=1).argmin()].tolist())
