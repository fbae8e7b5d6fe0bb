"""Drawing from a frozen proposal in short rounds, so that a run can stop and go on.

A chain's state is its last point and its length, since the random numbers of an iteration follow
from the seed and its number. Any way of dividing a run therefore gives the same draws.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from smcinfer.errors import InputError, warn
from smcinfer.inference.pmmh.chains import run_chains
from smcinfer.inference.pmmh.metropolis import BLOCK, Chain
from smcinfer.inference.target import DRAWS, Point, Target
from smcinfer.limits import require_memory, require_within
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Workers

if TYPE_CHECKING:
    from smcinfer.inference.pmmh.result import Fit

_ROUND_SECONDS = 1.0
_SAVE_SECONDS = 5.0
_WORK_PER_SAVE = 20  # saving takes at most about one part in so many of the time


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the draws so far."""

    def __init__(self, fit: "Fit") -> None:
        self.fit = fit


def require_room(chains: int, draws: int, warmup: int, parameters: int) -> None:
    require_within("draws", draws + warmup)
    size = chains * (draws * 24 * (parameters + 6) + warmup * 100 * (parameters + 6))
    require_memory(f"{chains:,} chains of {draws + warmup:,} iterations", size)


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


def last_points(fit: "Fit") -> list[Point]:
    return [Point(tuple(position), *rest) for position, *rest in fit._notes["points"]]


def require_same_likelihood(fit: "Fit", target: Target) -> None:
    for point in last_points(fit):
        again = target.evaluate(point.position, point.seed).log_posterior
        if not math.isclose(again, point.log_posterior, rel_tol=1e-9, abs_tol=1e-6):
            raise InputError(
                "The chains cannot go on, because their last likelihoods no longer come out the "
                "same: the model's code or smcinfer has changed, or the model is itself random."
            )


def extended(
    fit: "Fit", target: Target, draws: int, pool: Workers, checkpoint: Path | None
) -> "Fit":
    """The fit with `draws` in each chain."""
    pool.announce(f"sampling with {target.likelihood.particles} particles")
    # One value, replaced whole, so that Ctrl-C never finds it half updated.
    run = [[fit.posterior, fit.sample_stats]], last_points(fit), fit.sampling_seconds
    done, blocks, next_save = fit.posterior.sizes["draw"], 1, 0.0

    def so_far(save: bool) -> "Fit":
        rounds, points, seconds = run
        posterior, statistics = (xr.concat(parts, "draw") for parts in zip(*rounds, strict=True))
        notes = fit._notes | {"points": [list(point) for point in points], "planned_draws": draws}
        result = replace(
            fit,
            posterior=posterior,
            sample_stats=statistics,
            sampling_seconds=seconds,
            _notes=notes,
        )
        if save and checkpoint is not None:
            try:
                result.save(checkpoint)
            except InputError as error:  # the draws in memory are still worth having
                warn(f"The checkpoint is out of date. {error}")
        return result

    try:
        while done < draws:
            stop, began = min((done // BLOCK + blocks) * BLOCK, draws), time.perf_counter()
            chains = run_chains(
                target, fit.proposal, run[1], range(done, stop), (fit.seed, DRAWS), pool
            )
            rounds = [*run[0], datasets(chains, target.parameters, done)]
            run = rounds, [c.points[-1] for c in chains], run[2] + sum(c.seconds for c in chains)
            done, now = stop, time.perf_counter()
            blocks = int(np.clip(blocks * _ROUND_SECONDS / (now - began), 1, 8 * blocks))
            if checkpoint is not None and now >= next_save and done < draws:
                so_far(save=True)
                saving = time.perf_counter() - now
                next_save = now + max(_SAVE_SECONDS, _WORK_PER_SAVE * saving)
        return so_far(save=True)
    except KeyboardInterrupt:
        pool.stop()
        if not any(posterior.sizes["draw"] for posterior, _ in run[0]):
            raise
        raise Interrupted(so_far(save=True)) from None
