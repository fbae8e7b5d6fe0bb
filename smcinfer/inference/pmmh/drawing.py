"""Drawing from a frozen proposal in short rounds, so that a run can stop and go on.

A chain's state is its last point and its length, since the random numbers of an iteration follow
from the seed and its number. Any way of dividing a run therefore gives the same draws.
"""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from smcinfer.errors import InputError
from smcinfer.inference.pmmh.metropolis import BLOCK
from smcinfer.inference.pmmh.sampler import Chain, Sampler
from smcinfer.inference.seeds import DRAWS
from smcinfer.inference.target import Point, Target
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Workers

_ROUND_SECONDS = 1.0
_SAVE_SECONDS = 5.0
_WORK_PER_SAVE = 20  # saving takes at most about one part in so many of the time


@dataclass(frozen=True)
class Draws:
    """The kept draws so far. It is replaced whole, so that Ctrl-C never finds it half updated.

    Attributes:
        rounds: The posterior and the sample statistics of each round.
        points: Where each chain stands.
        seconds: The processor time that they took.
    """

    rounds: list[list[xr.Dataset]]
    points: list[Point]
    seconds: float
    interrupted: bool = False

    @property
    def count(self) -> int:
        return sum(posterior.sizes["draw"] for posterior, _ in self.rounds)

    def joined(self) -> list[xr.Dataset]:
        return [xr.concat(parts, "draw") for parts in zip(*self.rounds, strict=True)]

    def followed_by(self, chains: Sequence[Chain], parameters: Parameters) -> "Draws":
        return Draws(
            [*self.rounds, datasets(chains, parameters, self.count)],
            [chain.points[-1] for chain in chains],
            self.seconds + sum(chain.seconds for chain in chains),
        )


def datasets(chains: Sequence[Chain], parameters: Parameters, first: int = 0) -> list[xr.Dataset]:
    """The posterior and the sample statistics, with draws numbered from `first`."""
    shape = (len(chains), len(chains[0].points))
    points = [point for chain in chains for point in chain.points]

    def dataset(**columns: Any) -> xr.Dataset:
        variables = {
            name: (("chain", "draw"), data.reshape(shape)) for name, data in columns.items()
        }
        return xr.Dataset(
            variables, {"chain": np.arange(shape[0]), "draw": first + np.arange(shape[1])}
        )

    values = {
        name: np.array([prior.constrain(point.position[axis]) for point in points])
        for axis, (name, prior) in enumerate(parameters.free.items())
    }
    statistics = dataset(
        lp=np.array([point.log_posterior for point in points]),
        log_likelihood_estimate=np.array([point.log_likelihood for point in points]),
        accepted=np.array([chain.accepted for chain in chains], dtype=bool),
        log_importance=np.array([chain.log_importance for chain in chains]),
        filter_seed=np.array([point.seed for point in points], dtype=np.uint64),
    )
    return [dataset(**values), statistics]


def require_same_likelihood(points: Sequence[Point], target: Target) -> None:
    for point in points:
        again = target.evaluate(point.position, point.seed).log_posterior
        if not math.isclose(again, point.log_posterior, rel_tol=1e-9, abs_tol=1e-6):
            raise InputError(
                "The chains cannot go on, because their last likelihoods no longer come out the "
                "same: the model's code or smcinfer has changed, or the model is itself random."
            )


def draw_until(
    wanted: int,
    draws: Draws,
    *,
    target: Target,
    sampler: Sampler,
    seed: int,
    pool: Workers,
    save: Callable[[Draws], object] | None,
) -> Draws:
    """Go on until each chain has so many draws, or until Ctrl-C, calling `save` now and then."""
    particles = target.evaluator.particles
    pool.announce(f"sampling with {particles} particles" if particles else "sampling")
    blocks, next_save = 1, 0.0
    try:
        while (done := draws.count) < wanted:
            stop, began = min((done // BLOCK + blocks) * BLOCK, wanted), time.perf_counter()
            chains = sampler.run(target, draws.points, range(done, stop), (seed, DRAWS), pool)
            draws, now = draws.followed_by(chains, target.parameters), time.perf_counter()
            blocks = int(np.clip(blocks * _ROUND_SECONDS / (now - began), 1, 8 * blocks))
            if save is not None and now >= next_save and stop < wanted:
                save(draws)
                saving = time.perf_counter() - now
                next_save = now + max(_SAVE_SECONDS, _WORK_PER_SAVE * saving)
    except KeyboardInterrupt:
        pool.stop()
        if not draws.count:
            raise
        return replace(draws, interrupted=True)
    return draws
