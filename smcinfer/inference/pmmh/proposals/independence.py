"""The independence proposal: draws from an approximation of the posterior, and some random walk.

With a quiet likelihood a random walk is the bottleneck, and this takes its place. The walk's few
moves keep a chain from being trapped in a tail that the approximation has missed.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.inference.importance.mixture import Density, Mixture
from smcinfer.inference.pmmh.metropolis import Metropolis
from smcinfer.inference.pmmh.moves import BLOCK, Moves
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters, Position


class Independence(Metropolis):
    """Made by `fit` in warm-up; it can be passed on to another fit of the same parameters."""

    kind = "independence"

    def __init__(
        self,
        mixture: Mixture,
        walk: Walk,
        walk_share: float,
        moves_per_draw: int = 1,
        largest_pool: int = BLOCK,
    ) -> None:
        self.moves_per_draw, self.largest_pool = moves_per_draw, largest_pool
        self.names, self.density = walk.names, Density(mixture)
        self._mixture, self._walk, self._walk_share = mixture, walk, walk_share

    def plain(self) -> "Independence":
        return Independence(self._mixture, self._walk, self._walk_share, largest_pool=1)

    def __repr__(self) -> str:
        thinned = f", {self.moves_per_draw} moves for each draw" * (self.moves_per_draw > 1)
        return (
            f"independent draws from a mixture of {len(self._mixture.shares)} Student-t laws, "
            f"with {self._walk_share:.0%} random walk{thinned}"
        )

    def require_suits(self, parameters: Parameters, chains: int) -> None:
        if self.names != list(parameters.free):
            raise InputError("The proposal was fitted for other free parameters.")

    def moves(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Moves:
        draws, steps = self._mixture.draw(rng, count), self._walk.moves(parameters, rng, count)
        walking = rng.random(count) < self._walk_share
        vectors = np.where(walking[:, None], steps.vectors, draws)
        return Moves(walking, vectors, np.where(walking, np.nan, self.density(draws)))

    def walked(
        self, parameters: Parameters, position: Position, step: list[float]
    ) -> tuple[Position, float]:
        return self._walk.walked(parameters, position, step)

    def log_densities(self, positions: Floats) -> Floats:
        return self.density(positions)

    def to_record(self) -> dict[str, Any]:
        return self._walk.to_record() | {
            "mixture": {name: values.tolist() for name, values in self._mixture._asdict().items()},
            "walk_share": self._walk_share,
            "moves_per_draw": self.moves_per_draw,
            "largest_pool": self.largest_pool,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Independence":
        means = np.array(record["mixture"]["means"])
        arrays = {name: np.array(values) for name, values in record["mixture"].items()}
        mixture = Mixture(
            **arrays | {"roots": arrays["roots"].reshape(*means.shape, means.shape[1])}
        )
        counts = {key: record[key] for key in ("moves_per_draw", "largest_pool") if key in record}
        return cls(mixture, Walk.from_record(record), record["walk_share"], **counts)
