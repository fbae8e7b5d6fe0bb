"""Random subsets of 0..n-1, at a cost that grows with the subset and not with n."""

import math

from smcinfer.kernels.compiler.jit import Indices, kernel
from smcinfer.kernels.random import Stream, uniforms


@kernel
def choose_batch(n: int, count: int, stream: Stream, taken: Indices, out: Indices) -> int:
    """`count` distinct indices, by Floyd's algorithm. `taken` is n zeros, and is left so."""
    draws = uniforms(stream, count)
    for k in range(count):
        top = n - count + k
        index = int(draws[k] * (top + 1))
        out[k] = top if taken[index] else index
        taken[out[k]] = 1
    for k in range(count):
        taken[out[k]] = 0
    return count


@kernel
def choose_independently(n: int, probability: float, stream: Stream, out: Indices) -> int:
    """Each index with the given probability, by geometric skips. Returns how many."""
    scale = 1.0 / math.log1p(-probability)
    count, index = 0, -1
    while True:
        index += 1 + int(scale * math.log(1.0 - uniforms(stream, 1)[0]))
        if index >= n:
            return count
        out[count] = index
        count += 1
