"""The chain's path through independent candidates whose likelihoods are already known.

K of them are taken as one pool, with the point that the chain holds. Lay the K + 1 importance
weights end to end around a circle. Given the pool, a chain at equilibrium stands at a uniform place
on that circle, so any rotation keeps the posterior exactly (the pool is that of Tjelmeland 2004).
The chain starts uniformly within its own arc and makes K rotations, each by the mean weight. For
K = 1 this is Metropolis-Hastings. For more it holds each candidate nearly in proportion to its
weight, where Metropolis-Hastings holds it for a geometric time, and so gives about half as many
effective draws again from the same filter runs.
"""

import numpy as np
from numpy.typing import NDArray

from smcinfer.kernels.compiler.jit import Floats


def held_rows(log_weights: Floats, uniforms: Floats, size: int) -> NDArray[np.int64]:
    """Row 0 is the chain's start and the rest are candidates. Gives the row held after each."""
    held = np.zeros(len(log_weights), np.int64)
    for first in range(1, len(held), size):
        members = np.arange(first - 1, min(first + size, len(held)))
        members[0] = held[first - 1]
        logs = log_weights[members]
        ends = np.cumsum(np.exp(logs - logs.max()))
        places = uniforms[first - 1] * ends[0] + np.arange(1, len(ends)) * ends[-1] / len(ends)
        held[first : first + size] = members[np.searchsorted(ends, places % ends[-1], "right")]
    return held[1:]
