"""The Gaussian random-walk proposal."""

import math
from collections.abc import Mapping, Sequence
from operator import add
from typing import Any

import numpy as np
import pandas as pd

from smcinfer.errors import InputError, require_between
from smcinfer.inference.pmmh.metropolis import Metropolis
from smcinfer.inference.pmmh.moves import Moves
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position
from smcinfer.models.vectors import flattened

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

    def moves(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Moves:
        root = self._root[[self.names.index(name) for name in parameters.free]]
        steps = rng.standard_normal((count, len(root))) @ root.T
        return Moves(np.ones(count, bool), steps, np.full(count, np.nan))

    def walked(
        self, parameters: Parameters, position: Position, step: list[float]
    ) -> tuple[Position, float]:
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

    def log_densities(self, positions: Floats) -> Floats:
        return np.full(len(positions), np.nan)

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
