"""A filter with its buffers, ready to run on one thread."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from smcinfer.errors import ModelError
from smcinfer.filters.engine.bank import SAMPLES, Bank, BankStep, bank_loop, take_point
from smcinfer.filters.engine.loop import TIME, Record, new_particle_set, new_record
from smcinfer.filters.engine.plan import Plan, StepError
from smcinfer.kernels.compiler.calls import CallbackError
from smcinfer.kernels.compiler.generator import DrawError
from smcinfer.kernels.random import new_stream
from smcinfer.kernels.resampling import new_resampler
from smcinfer.models.compiler.program import BoundModel


class Runner:
    """Keeps its state between calls, so a series can be filtered in pieces."""

    def __init__(
        self,
        plan: Plan,
        bound: BoundModel,
        *,
        particles: int,
        carried: int,
        scheme: str,
        threshold: float,
    ) -> None:
        self.bound = bound
        self.particle_set = new_particle_set(bound.state_dim + carried, particles)
        self._loop, self._draw = plan.loop, plan.draw or take_point
        self._reports = [np.zeros(0) if row is None else row for row in (plan.lifts, plan.trouble)]
        self._no_record = new_record(bound.state_dim, particles)
        threshold = 0 if plan.self_resampling else threshold
        self._arguments = (
            plan.workspace,
            bound,
            self.particle_set,
            new_stream(
                max(bound.noise_dim * max(particles, SAMPLES), plan.most_normals), particles + 1
            ),
            plan.resampler or new_resampler(scheme, particles),
            math.inf if threshold == 1 else float(threshold * particles),
        )

    @property
    def time(self) -> int:
        """The last time step begun."""
        return int(self.particle_set.status[TIME])

    @property
    def troubled_time(self) -> int | None:
        """The first time step at which the last run was unreliable."""
        _, trouble = self._reports
        return int(trouble[0]) if trouble.size and trouble[0] >= 0 else None

    def advance(self, start: int, stop: int, seed: int = 0, record: Record | None = None) -> float:
        """Filter times start to stop - 1 at the packed values. Starting at 0 applies the seed."""
        return self._call(self._loop, record or self._no_record, np.uint64(seed), start, stop)

    def advance_bank(
        self, bank: Bank, step: BankStep, start: int, stop: int, share: int, shares: int
    ) -> None:
        """The same for one of several shares of a bank of filters."""
        loop = bank_loop(self._loop, self._draw)
        try:
            self._call(
                loop, self._no_record, *self._reports, bank, step, start, stop, share, shares
            )
        except (StepError, DrawError) as error:
            when = "at" if stop - start == 1 else "by"
            raise ModelError(f"{error} {when} time step {stop - 1}.") from None

    def _call(self, loop: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return loop(*self._arguments, *arguments)
        except CallbackError as failure:
            error = failure.original
        raise error
