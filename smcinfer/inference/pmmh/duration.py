"""Telling the user early that a fit will be long. The clock decides nothing else."""

import logging
from time import perf_counter

from smcinfer.filters.estimator import Evaluator
from smcinfer.filters.target import Explorer
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.models.parameters import Position

_LONG_SECONDS = 60.0
_log = logging.getLogger("smcinfer")


class Duration:
    """It speaks when a fit looks long, and again if it later looks twice as long."""

    def __init__(self, settings: SamplerSettings, threads: int) -> None:
        self._settings, self._threads, self._told = settings, threads, _LONG_SECONDS / 2

    def review(self, evaluator: Evaluator, position: Position, moves: int = 1) -> None:
        """By the time of one batch of runs at this position, with so many moves for each draw."""
        settings = self._settings
        runs = settings.chains * (2 * settings.warmup + moves * settings.draws)

        def expected() -> float:
            began, lanes = perf_counter(), evaluator.lanes
            Explorer(evaluator).points([position] * lanes, range(lanes))
            return (perf_counter() - began) / lanes * runs / self._threads

        if not settings.progress or expected() <= 2 * self._told:
            return
        if (seconds := expected()) > 2 * self._told:  # the machine may have paused the first time
            self._told = seconds
            _log.warning(_notice(seconds, runs, settings))


def _notice(seconds: float, runs: int, settings: SamplerSettings) -> str:
    length = f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:.0f} hours"
    length = f"{seconds:.0f} seconds" if seconds < 120 else length
    bound, stop = "about", "stop it once it has converged with ess=400 (--ess 400), "
    if settings.ess is not None:
        bound, stop = "up to", ""
    return (
        f"This fit will take {bound} {length}, for {runs:,} runs of the filter. To shorten it, "
        f"{stop}lower draws and warmup, or give it more cores with an executor (--scheduler)."
    )
