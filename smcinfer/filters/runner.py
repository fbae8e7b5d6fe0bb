"""A filter with its buffers, ready to run on one thread."""

import math

import numpy as np

from smcinfer.filters.estimator import Estimator
from smcinfer.filters.loop import TIME, Record, new_record, new_swarm
from smcinfer.kernels.calls import CallbackError
from smcinfer.kernels.random import new_stream
from smcinfer.kernels.resampling import SCHEMES, new_resampler
from smcinfer.models.model import Model
from smcinfer.models.program import BoundModel


class Runner:
    """Keeps its state between calls, so a series can be filtered in pieces."""

    def __init__(
        self, model: Model, bound: BoundModel, estimator: Estimator, particles: int
    ) -> None:
        plan = estimator._plan(model, bound, particles)
        self.bound, self.workspace = bound, plan.workspace
        self.swarm = new_swarm(bound.state_dim, particles)
        self._loop = plan.loop
        self._no_record = new_record(bound.state_dim, particles)
        threshold = 0 if plan.self_resampling else estimator._threshold
        self._arguments = (
            plan.workspace,
            bound,
            self.swarm,
            new_stream(max(bound.noise_dim * particles, plan.most_normals), particles + 1),
            new_resampler(SCHEMES[0] if estimator.continuous else estimator.resampling, particles),
            math.inf if threshold == 1 else float(threshold * particles),
        )

    @property
    def time(self) -> int:
        """The last time step begun."""
        return int(self.swarm.status[TIME])

    def advance(self, start: int, stop: int, seed: int = 0, record: Record | None = None) -> float:
        """Filter times start to stop - 1 at the packed values. Starting at 0 applies the seed."""
        try:
            return self._loop(
                *self._arguments, record or self._no_record, np.uint64(seed), start, stop
            )
        except CallbackError as failure:
            error = failure.original
        raise error
