"""The Gaussian random-walk proposal."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_between
from smcinfer.filters.target import Point, Target
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.metropolis import Metropolis, Moves
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position
from smcinfer.models.vectors import flattened
from smcinfer.parallel.workers import Tick

# Step over posterior sd, times the root of the dimension, that suits a noisy likelihood (Sherlock,
# Thiery, Roberts & Rosenthal 2015 find 2.56; the usual 2.38 is as good and safer on ridges).
_SCALING = 2.38


class RandomWalk:
    """A fixed Gaussian step for particle MH.

    Args:
        sd: The step's sd for each free parameter.
        covariance: Instead of `sd`, a DataFrame labelled with the free parameters.
        transformed: Whether the step is taken on the transformed parameters. If not, it is in the
            parameters' own units, and a step out of a prior's support is rejected.
    """

    def __init__(
        self,
        sd: Mapping[str, float] | None = None,
        *,
        covariance: pd.DataFrame | None = None,
        transformed: bool = False,
    ) -> None:
        if covariance is None and sd is not None:
            sds = {
                name: require_between(f"The step of {name}", value, 0.0, math.inf)
                for name, value in flattened(sd).items()
            }
            covariance = pd.DataFrame(np.diag(np.square([*sds.values()])), [*sds], [*sds])
        elif sd is not None or not isinstance(covariance, pd.DataFrame):
            raise InputError("A RandomWalk takes either a dict of sds or a covariance DataFrame.")
        self.transformed = bool(transformed)
        self._walk = Walk(covariance, self.transformed, self)

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of one step."""
        return self._walk.covariance()

    def __repr__(self) -> str:
        return repr(self._walk)


def walk_of(proposal: RandomWalk) -> "Walk":
    return proposal._walk


class Walk(Metropolis):
    """The sampler behind a `RandomWalk`."""

    kind = "random-walk"

    def __init__(
        self, covariance: pd.DataFrame, transformed: bool, given: RandomWalk | None = None
    ) -> None:
        self._given = given
        self.names, self._transformed = list(covariance.columns), transformed
        self._matrix = covariance.reindex(self.names).to_numpy(np.float64, copy=True)
        try:
            self._root = np.linalg.cholesky(self._matrix)
            valid = np.allclose(self._matrix, self._matrix.T, rtol=1e-8, atol=0.0)
        except np.linalg.LinAlgError:
            valid = False
        if not valid:
            raise InputError("The proposal's covariance is not symmetric and positive definite.")

    @classmethod
    def for_posterior(cls, names: Sequence[str], covariance: Floats) -> "Walk":
        """The walk that suits a posterior with this covariance on the transformed scale."""
        step = covariance * _SCALING**2 / max(len(names), 1)
        return cls(pd.DataFrame(step, list(names), list(names)), transformed=True)

    def covariance(self) -> pd.DataFrame:
        return pd.DataFrame(self._matrix, self.names, self.names, copy=True)

    def as_random_walk(self) -> RandomWalk:
        return self._given or RandomWalk(
            covariance=self.covariance(), transformed=self._transformed
        )

    def __repr__(self) -> str:
        sds = zip(self.names, np.sqrt(np.diag(self._matrix)), strict=True)
        steps = ", ".join(f"{name} {sd:.3g}" for name, sd in sds)
        return f"random walk, {'transformed ' if self._transformed else ''}sd {steps or 'none'}"

    def require_suits(self, parameters: Parameters, chains: int) -> None:
        if sorted(self.names) != sorted(parameters.free):
            raise InputError(
                f"The proposal moves {', '.join(self.names) or 'nothing'}, "
                f"but the free parameters are {', '.join(parameters.free) or 'none'}."
            )

    def vectors(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Floats:
        root = self._root[[self.names.index(name) for name in parameters.free]]
        return rng.standard_normal((count, len(root))) @ root.T

    def advance(
        self, target: Target, starts: Sequence[Point], moves: Sequence[Moves], tick: Tick
    ) -> list[Chain]:
        """Spare lanes try a chain's later steps too, in case the earlier ones are rejected."""
        depth, numbers = max(target.lanes // len(starts), 1), range(len(moves[0].seeds))
        rows = [list(zip(*(column.tolist() for column in own), strict=True)) for own in moves]
        held, paths = list(starts), list[list[tuple[Point, Point]]]([] for _ in starts)
        while any(len(path) < len(numbers) for path in paths):
            due = [
                (k, *rows[k][i])
                for k, path in enumerate(paths)
                for i in numbers[len(path) :][:depth]
            ]
            chains, steps, seeds, uniforms = zip(*due, strict=True)
            origins = [held[k] for k in chains]
            reached = map(partial(self._walked, target.parameters), origins, steps)
            positions, log_ratios = zip(*reached, strict=True)
            tries = zip(
                chains, origins, target.points(positions, seeds), log_ratios, uniforms, strict=True
            )
            for k, origin, candidate, log_ratio, uniform in tries:
                if held[k] is not origin:  # the chain has since moved
                    continue
                rise = candidate.log_posterior - origin.log_posterior + log_ratio
                held[k] = candidate if uniform < math.exp(min(rise, 0.0)) else origin
                paths[k].append((held[k], candidate))
                tick(1)
        return [Chain.of(path, len(self.names)) for path in paths]

    def _walked(
        self, parameters: Parameters, origin: Point, step: list[float]
    ) -> tuple[Position, float]:
        """Where a step leads, and log q(position | candidate) / q(candidate | position)."""
        position = origin.position
        if self._transformed:
            return tuple(map(add, position, step)), 0.0
        values = parameters.values_at(position)
        for name, change in zip(parameters.free, step, strict=True):
            values[name] += change
        try:
            candidate = parameters.position_of(values)
        except InputError:
            return (math.inf,) * len(position), 0.0  # which no prior allows
        return candidate, parameters.log_jacobian(position) - parameters.log_jacobian(candidate)

    def to_record(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "covariance": self._matrix.tolist(),
            "transformed": self._transformed,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Walk":
        covariance = pd.DataFrame(record["covariance"], record["names"], record["names"])
        return cls(covariance, record["transformed"])
