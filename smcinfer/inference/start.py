"""Finding where the posterior is, and how wide, with a likelihood that is noisy."""

import math
from collections.abc import Mapping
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
    def evaluate(self, position: Position, seed: int) -> Point: ...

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
        for axis, unit in enumerate(np.eye(len(steps))):
            sides = [
                target.evaluate(tuple((best.position + step * unit).tolist()), next_seed(rng))
                for step in (-steps[axis], steps[axis])
            ]
            higher = max(sides, key=lambda point: point.log_posterior)
            if higher.log_posterior > best.log_posterior + noise:
                best, settled = higher, False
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
