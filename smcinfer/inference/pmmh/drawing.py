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
from smcinfer.filters.replay import Run, repeatable
from smcinfer.filters.target import Point, Target, free_columns
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.metropolis import BLOCK
from smcinfer.inference.pmmh.sampler import Sampler
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.seeds import DRAWS
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Workers
from smcinfer.report import diagnostics

_ROUND_SECONDS = 1.0
_SAVE_SECONDS = 5.0
_DRAWS_PER_EFFECTIVE, _CHECK_GROWTH = 1.6, 1.25  # when the ESS is first checked, and again
_WORK_PER_SAVE = 20  # saving takes at most about one part in so many of the time


@dataclass(frozen=True)
class Draws:
    """The kept draws so far. It is replaced whole, so that Ctrl-C never finds it half updated.

    Attributes:
        earlier: The posterior and the sample statistics from before this run began.
        points: Where each chain stood after the last whole stride of the sampler.
        rounds: The chains of each round since then.
        enough: Whether the run stopped early because it had the effective draws asked for.
    """

    parameters: Parameters
    earlier: list[xr.Dataset]
    points: list[Point]
    rounds: tuple[Sequence[Chain], ...] = ()
    interrupted: bool = False
    enough: bool = False

    @property
    def count(self) -> int:
        before: int = self.earlier[0].sizes["draw"]
        return before + sum(len(chains[0].accepted) for chains in self.rounds)

    @property
    def seconds(self) -> float:
        """The processor time of the rounds."""
        return sum(chain.seconds for chains in self.rounds for chain in chains)

    def joined(self) -> list[xr.Dataset]:
        """The posterior and the sample statistics of all the draws."""
        if not self.rounds:
            return self.earlier
        size, first = len(self.parameters.free), self.earlier[0].sizes["draw"]
        chains = [Chain.joined(pieces, size) for pieces in zip(*self.rounds, strict=True)]
        later = datasets(chains, self.parameters, first)
        pairs = zip(self.earlier, later, strict=True)
        return [xr.concat(pair, "draw") for pair in pairs] if first else later

    def advanced(
        self, stop: int, sampler: Sampler, target: Target, seed: int, pool: Workers
    ) -> "Draws":
        """With `stop` draws in each chain. The sampler runs whole strides, and the rest is cut."""
        stride, done = sampler.stride, self.count
        first = done // stride * stride
        iterations = range(first, -(-stop // stride) * stride)
        chains = sampler.run(target, self.points, iterations, (seed, DRAWS), pool)
        whole = stop // stride * stride - first
        return replace(
            self,
            rounds=(
                *self.rounds,
                [chain.part(slice(done - first, stop - first)) for chain in chains],
            ),
            points=[chain.point(whole - 1) for chain in chains] if whole else self.points,
        )


def datasets(chains: Sequence[Chain], parameters: Parameters, first: int = 0) -> list[xr.Dataset]:
    """The posterior and the sample statistics, with draws numbered from `first`."""
    shape, whole = (
        (len(chains), len(chains[0].accepted)),
        Chain.joined(chains, len(parameters.free)),
    )

    def dataset(**columns: Any) -> xr.Dataset:
        variables = {
            name: (("chain", "draw"), data.reshape(shape)) for name, data in columns.items()
        }
        return xr.Dataset(
            variables, {"chain": np.arange(shape[0]), "draw": first + np.arange(shape[1])}
        )

    statistics = dataset(
        lp=whole.log_posteriors,
        log_likelihood_estimate=whole.log_likelihoods,
        accepted=whole.accepted,
        log_importance=whole.log_importance,
        filter_seed=whole.seeds,
    )
    return [dataset(**free_columns(parameters, whole.positions)), statistics]


def continuable(points: Sequence[Point], target: Target, version: str) -> list[Point]:
    """The points from which saved chains go on. `version` is that of smcinfer when they began."""
    values_at = target.parameters.values_at
    stored = [Run(values_at(p.position), p.seed, p.log_likelihood, version) for p in points]
    if not (runs := repeatable(target.evaluator, stored)):
        raise InputError(
            "The chains cannot go on, because their last likelihoods no longer come out the "
            "same: the model has changed, or is itself random. Fit it again."
        )
    return [
        Point(u, target.parameters.log_prior(u) + run.log_likelihood, run.log_likelihood, run.seed)
        for (u, *_), run in zip(points, runs, strict=True)
    ]


def draw_until(
    settings: SamplerSettings,
    draws: Draws,
    *,
    target: Target,
    sampler: Sampler,
    seed: int,
    pool: Workers,
    save: Callable[[Draws], object] | None,
) -> Draws:
    """Go on until the settings are met, or until Ctrl-C, calling `save` now and then."""
    particles = target.evaluator.particles
    pool.announce(f"sampling with {particles} particles" if particles else "sampling")
    blocks, next_save = 1, 0.0
    try:
        while (done := draws.count) < settings.draws:
            if _next_check(settings, done) == done and _is_enough(draws, settings.ess):
                return replace(draws, enough=True)
            stop = min((done // BLOCK + blocks) * BLOCK, _next_check(settings, done + 1))
            began = time.perf_counter()
            draws = draws.advanced(stop, sampler, target, seed, pool)
            now = time.perf_counter()
            blocks = int(
                np.clip((stop - done) / BLOCK * _ROUND_SECONDS / (now - began), 1, 50 * blocks)
            )
            if save is not None and now >= next_save and stop < settings.draws:
                save(draws)
                saving = time.perf_counter() - now
                next_save = now + max(_SAVE_SECONDS, _WORK_PER_SAVE * saving)
    except KeyboardInterrupt:
        pool.stop()
        if not draws.count:
            raise
        return replace(draws, interrupted=True)
    return draws


def _next_check(settings: SamplerSettings, least: int) -> int:
    """The first number of draws, from `least` on, at which the run may stop.

    These follow from the settings alone, so a resumed run stops where an unbroken one does.
    """
    if settings.ess is None:
        return settings.draws
    count = math.ceil(_DRAWS_PER_EFFECTIVE * settings.ess / settings.chains / BLOCK) * BLOCK
    while count < least:
        count = math.ceil(_CHECK_GROWTH * count / BLOCK) * BLOCK
    return min(count, settings.draws)


def _is_enough(draws: Draws, ess: int | None) -> bool:
    posterior, statistics = draws.joined()
    table = diagnostics.summary(posterior)
    converged = not diagnostics.problems(table, statistics["accepted"].to_numpy())
    return converged and diagnostics.least_ess(table) >= (ess or math.inf)
