"""The search for a mode, and for its width, with a likelihood that may be noisy."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from smcinfer.errors import InputError, describe_values
from smcinfer.filters.target import Point, Target
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position

_ATTEMPTS = 100
_MOST_SWEEPS = 60
_NOISE_RUNS, _NOISE_EVERY = 8, 4  # the noise falls as the fit improves, so it is measured again


class Objective(Protocol):
    """A log density that can be climbed, and how many points it takes for the cost of one."""

    lanes: int

    def points(self, positions: Sequence[Position], seeds: Sequence[int]) -> list[Point]: ...

    def noise(self, position: Position, runs: int, rng: np.random.Generator) -> float: ...


class Mode(NamedTuple):
    position: Position
    sds: Floats  # along each axis, with the others held
    height: float  # the log density


def prior_spreads(parameters: Parameters) -> Floats:
    return np.array([prior.spread for prior in parameters.free.values()])


def possible_points(
    target: Target, centres: Sequence[Position], scatter: Floats, rng: np.random.Generator
) -> list[Point]:
    """A point of positive likelihood at each centre, or failing that around it with these sds."""
    points = target.points(centres, rng.bit_generator.random_raw(len(centres)).tolist())
    for k, centre in enumerate(centres):
        for _ in range(_ATTEMPTS):
            if points[k].log_posterior > -math.inf:
                break
            nearby = tuple(rng.normal(centre, scatter).tolist())
            (points[k],) = target.points([nearby], [int(rng.bit_generator.random_raw())])
        else:
            raise InputError(
                f"The posterior density was zero in {_ATTEMPTS} tries from "
                f"{describe_values(target.parameters.values_at(centre))}: "
                "give another start, or more particles."
            )
    return points


def climb(
    target: Objective, best: Point, steps: Floats, rng: np.random.Generator, runs: float = math.inf
) -> Mode:
    """A search along the axes from `best`, with first `steps`, in at most about so many `runs`.

    Each step is sized to lower the log density by well over the noise, so that both a rise and
    the curvature can be trusted. A normal law falls by step^2 / (2 sd^2), which gives its sd.
    """
    steps, sds, noise = steps.copy(), steps.copy(), 0.0
    sweeps = runs / (2 * len(steps) + _NOISE_RUNS / _NOISE_EVERY)
    for sweep in range(int(min(sweeps, _MOST_SWEEPS))):
        if sweep % _NOISE_EVERY == 0:
            noise = min(target.noise(best.position, _NOISE_RUNS, rng), 1e3)
        wanted, settled = 2.0 + 2.0 * noise, True
        seeds, ahead = rng.bit_generator.random_raw(2 * len(steps)).tolist(), list[Point]()
        for axis in range(len(steps)):
            ahead = ahead or _either_side(target, best, np.diag(steps)[axis:], seeds[2 * axis :])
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
    return Mode(best.position, sds, best.log_posterior)


def _either_side(target: Objective, at: Point, offsets: Floats, seeds: list[int]) -> list[Point]:
    """Along the first offset. Spare lanes take the later ones too, in case that brings no move."""
    offsets = offsets[: max(target.lanes // 2, 1)]
    tried = [tuple((at.position + side * u).tolist()) for u in offsets for side in (-1, 1)]
    return target.points(tried, seeds[: len(tried)])


def find_mode(
    target: Target, start: Position, rng: np.random.Generator, runs: float = math.inf
) -> Mode:
    spreads = prior_spreads(target.parameters)
    (first,) = possible_points(target, [start], 2 * spreads, rng)
    return climb(target, first, spreads / 2, rng, runs)
