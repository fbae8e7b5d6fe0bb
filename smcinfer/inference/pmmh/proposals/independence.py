"""The independence proposal: draws from an approximation of the posterior.

With a quiet likelihood a random walk is the bottleneck, and this takes its place. Its candidates
do not depend on the chain, so they are all filtered first, in full batches.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from smcinfer.errors import InputError
from smcinfer.filters.target import Point, Target
from smcinfer.inference.importance.mixture import Density, Mixture
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.metropolis import BLOCK, Metropolis, Moves
from smcinfer.inference.pmmh.pools import held_rows
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.parameters import Parameters
from smcinfer.parallel.workers import Tick


class Independence(Metropolis):
    """Made by `fit` in warm-up; it can be passed on to another fit of the same parameters.

    Its `stride` is the number of candidates in a pool.
    """

    kind = "independence"

    def __init__(
        self, names: Sequence[str], mixture: Mixture, moves_per_draw: int = 1, stride: int = BLOCK
    ) -> None:
        self.names, self.moves_per_draw, self.stride = list(names), moves_per_draw, stride
        self._mixture, self.density = mixture, Density(mixture)

    def plain(self) -> "Independence":
        return Independence(self.names, self._mixture, stride=1)

    def __repr__(self) -> str:
        laws, each = len(self._mixture.shares), self.moves_per_draw
        thinned = f", with {each} moves for each draw" if each > 1 else ""
        return f"independent draws from a mixture of {laws} Student-t laws{thinned}"

    def require_suits(self, parameters: Parameters, chains: int) -> None:
        if self.names != list(parameters.free):
            raise InputError("The proposal was fitted for other free parameters.")

    def vectors(self, parameters: Parameters, rng: np.random.Generator, count: int) -> Floats:
        return self._mixture.draw(rng, count)

    def advance(
        self, target: Target, starts: Sequence[Point], moves: Sequence[Moves], tick: Tick
    ) -> list[Chain]:
        vectors, seeds, _ = map(np.concatenate, zip(*moves, strict=True))
        found = (np.split(each, len(moves)) for each in target.evaluate_many(vectors, seeds, tick))
        return list(map(self._chain, starts, moves, *found))

    def _chain(self, start: Point, moves: Moves, posteriors: Floats, likelihoods: Floats) -> Chain:
        candidates = (moves.vectors, posteriors, likelihoods, moves.seeds)
        positions, log_posteriors, log_likelihoods, seeds = (
            np.concatenate([np.array([first], later.dtype), later])
            for first, later in zip(start, candidates, strict=True)
        )
        log_weights = log_posteriors - self.density(positions)
        held = held_rows(log_weights, moves.uniforms, self.stride)
        return Chain(
            positions[held],
            log_posteriors[held],
            log_likelihoods[held],
            seeds[held],
            accepted=np.diff(held, prepend=0) != 0,
            candidates=moves.vectors,
            log_importance=log_weights[1:],
        )

    def to_record(self) -> dict[str, Any]:
        return {
            "names": self.names,
            "mixture": {name: values.tolist() for name, values in self._mixture._asdict().items()},
            "moves_per_draw": self.moves_per_draw,
            "stride": self.stride,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> "Independence":
        arrays = {name: np.array(values) for name, values in record["mixture"].items()}
        size = len(record["names"])  # with no parameters, a list has lost the arrays' shapes
        roots = arrays["roots"].reshape(len(arrays["shares"]), size, size)
        counts = {key: record[key] for key in ("moves_per_draw", "stride") if key in record}
        return cls(record["names"], Mixture(**arrays | {"roots": roots}), **counts)
