"""Finding where the posterior is, and how wide, with a likelihood that is noisy."""

import math
from collections.abc import Mapping, Sequence
from typing import Protocol

import numpy as np

from smcinfer.errors import InputError, describe_values
from smcinfer.inference.seeds import next_seed
from smcinfer.inference.target import Point, Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Position

_ATTEMPTS = 100
_MOST_SWEEPS = 60


class Objective(Protocol):
    """A log density that can be climbed, and how many points it takes for the cost of one."""

    lanes: int

    def points(self, positions: Sequence[Position], seeds: Sequence[int]) -> list[Point]: ...

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float: ...


def first_guess(target: Target, given: Mapping[str, float]) -> Position:
    """The user's values, filled in with the model's guess."""
    guess = target.evaluator.guess()
    return target.parameters.position_of(target.parameters.complete(guess | dict(given)))


def point_near(
    target: Target, centre: Position, scatter: Floats, rng: np.random.Generator
) -> Point:
    """A point of positive likelihood, drawn around the centre with the given sds."""
    for _ in range(_ATTEMPTS):
        position = centre + scatter * rng.standard_normal(len(centre))
        point = target.evaluate(tuple(position.tolist()), next_seed(rng))
        if point.log_posterior > -math.inf:
            return point
    raise InputError(
        f"The posterior density was zero in {_ATTEMPTS} tries from "
        f"{describe_values(target.parameters.values_at(centre))}: "
        "give another start, or more particles."
    )


def points_near(
    target: Target, around: Sequence[tuple[Position, Floats]], rng: np.random.Generator
) -> list[Point]:
    """`point_near` for each centre and its sds. With lanes, the first tries share a batch."""
    if target.lanes == 1:
        return [point_near(target, centre, scatter, rng) for centre, scatter in around]
    tried = [tuple(rng.normal(centre, scatter).tolist()) for centre, scatter in around]
    points = target.points(tried, [next_seed(rng) for _ in around])
    return [
        point if point.log_posterior > -math.inf else point_near(target, *where, rng)
        for point, where in zip(points, around, strict=True)
    ]


def prior_spreads(target: Target) -> Floats:
    return np.array([prior.spread for prior in target.parameters.free.values()])


def climb(
    target: Objective, best: Point, steps: Floats, rng: np.random.Generator
) -> tuple[Position, Floats]:
    """A position near a mode, and the posterior's sd along each axis there.

    A search along the axes. Each step is sized to lower the log posterior by well over the noise,
    so that both a rise and the curvature can be trusted.
    """
    steps, sds = steps.copy(), steps.copy()
    noise = 0.0
    for sweep in range(_MOST_SWEEPS):
        if sweep % 4 == 0:  # the noise falls as the fit improves
            noise = min(target.noise(best.position, 8, rng), 1e3)
        wanted, settled = 2.0 + 2.0 * noise, True
        seeds, ahead = [next_seed(rng) for _ in range(2 * len(steps))], list[Point]()
        for axis in range(len(steps)):
            if not ahead:  # spare lanes take the later axes too, in case this one does not move
                offsets = np.diag(steps)[axis : axis + max(target.lanes // 2, 1)]
                tried = [
                    tuple((best.position + side * u).tolist()) for u in offsets for side in (-1, 1)
                ]
                ahead = target.points(tried, seeds[2 * axis :][: len(tried)])
            sides, ahead = ahead[:2], ahead[2:]
            higher = max(sides, key=lambda point: point.log_posterior)
            if higher.log_posterior > best.log_posterior + noise:
                best, settled, ahead = higher, False, []
                steps[axis] *= 1.5
                continue
            drop = best.log_posterior - sum(side.log_posterior for side in sides) / 2
            drop = min(max(drop, wanted / 9), wanted * 16)
            sds[axis] = steps[axis] / math.sqrt(2 * drop)
            steps[axis] *= math.sqrt(wanted / drop)
            settled &= wanted / 3 < drop < wanted * 3
        if settled:
            break
    return best.position, sds
