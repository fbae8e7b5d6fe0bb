"""What one chain did over some iterations."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from smcinfer.filters.target import Point
from smcinfer.kernels.compiler.jit import Floats, Words


@dataclass(frozen=True, eq=False)
class Chain:
    """Each array has a row per iteration. The first four describe the point after it.

    Attributes:
        candidates: The position that was proposed.
        log_importance: The candidate's log importance weight if it was independent, or else NaN.
        seconds: The processor time that the iterations took.
    """

    positions: Floats
    log_posteriors: Floats
    log_likelihoods: Floats
    seeds: Words
    accepted: NDArray[np.bool_]
    candidates: Floats
    log_importance: Floats
    seconds: float = 0.0

    @classmethod
    def of(cls, steps: Sequence[tuple[Point, Point]], size: int, seconds: float = 0.0) -> "Chain":
        """From each iteration's point and its candidate, none of which was independent."""
        shape = (len(steps), size)
        return cls(
            np.reshape([point.position for point, _ in steps], shape),
            np.array([point.log_posterior for point, _ in steps]),
            np.array([point.log_likelihood for point, _ in steps]),
            np.array([point.seed for point, _ in steps], np.uint64),
            np.array([point is candidate for point, candidate in steps], bool),
            np.reshape([candidate.position for _, candidate in steps], shape),
            np.full(len(steps), np.nan),
            seconds,
        )

    @classmethod
    def joined(cls, pieces: Sequence["Chain"], size: int) -> "Chain":
        """The pieces one after another. `size` is the number of free parameters."""
        pieces = pieces or [cls.of([], size)]
        arrays = {
            field.name: np.concatenate([getattr(piece, field.name) for piece in pieces])
            for field in fields(cls)[:-1]
        }
        return cls(**arrays, seconds=sum(piece.seconds for piece in pieces))

    def part(self, rows: slice) -> "Chain":
        arrays = {field.name: getattr(self, field.name)[rows] for field in fields(self)[:-1]}
        return Chain(**arrays, seconds=self.seconds)

    def thinned(self, each: int, start: Point) -> "Chain":
        """The last of every so many iterations, with the mean weight of their candidates."""
        kept = self.part(slice(each - 1, None, each))
        with np.errstate(invalid="ignore"):  # a walk's are NaN
            totals = np.logaddexp.reduce(self.log_importance.reshape(-1, each), axis=1)
        moved = np.diff(kept.seeds, prepend=np.uint64(start.seed)) != 0
        return replace(kept, accepted=moved, log_importance=totals - np.log(each))

    def point(self, row: int = -1) -> Point:
        """The point after that iteration, by default the last."""
        return Point(
            tuple(self.positions[row].tolist()),
            float(self.log_posteriors[row]),
            float(self.log_likelihoods[row]),
            int(self.seeds[row]),
        )
