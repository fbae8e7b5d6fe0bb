"""Uniform and normal draws from parallel lanes of xoshiro256++ (Blackman & Vigna 2021).

The lanes advance together, one per vector element. Their states come from SplitMix64, the
seeding that the generator's authors recommend. Normals are Box-Muller pairs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from smcinfer.kernels.compiler.bits import from_bits, interleave, to_bits
from smcinfer.kernels.compiler.jit import Floats, Words, inline, kernel, view
from smcinfer.kernels.compiler.lanes import LANES
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.kernels.vector_math import log_of_normal_number, point_on_circle, unit_interval

_BATCH = 512  # draws made at a time: long enough to vectorise, short enough for the L1 cache
_NORMAL, _UNIFORM = np.int64(0), np.int64(1)


class Stream(NamedTuple):
    lanes: Words  # (4, LANES)
    normals: Floats
    uniforms: Floats
    used: NDArray[np.int64]  # how much of each buffer is spent


def new_stream(most_normals: int, most_uniforms: int) -> Stream:
    """An unseeded stream that can serve so many draws in one request."""
    return Stream(
        aligned_zeros((4, LANES)).view(np.uint64),
        aligned_zeros(most_normals + _BATCH),
        aligned_zeros(most_uniforms + _BATCH),
        np.zeros(2, np.int64),
    )


@inline
def scramble(counter: np.uint64) -> np.uint64:
    """SplitMix64's output at this value of its counter."""
    z = (counter ^ (counter >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@kernel
def seed_stream(stream: Stream, seed: np.uint64) -> None:
    for lane in range(LANES):
        for word in range(4):
            seed += np.uint64(0x9E3779B97F4A7C15)
            stream.lanes[word, lane] = scramble(seed)
    stream.used[_NORMAL] = stream.normals.size
    stream.used[_UNIFORM] = stream.uniforms.size


@kernel
def seed_each_lane(stream: Stream, seeds: Words) -> None:
    """Give each lane a seed of its own, and the last seed to any that are left over.

    While every request is for whole rows of lanes, a column then depends on its own seed alone.
    """
    for lane in range(LANES):
        counter = scramble(seeds[min(lane, seeds.size - 1)])
        for word in range(4):
            counter += np.uint64(0x9E3779B97F4A7C15)
            stream.lanes[word, lane] = scramble(counter)
    stream.used[_NORMAL] = stream.normals.size
    stream.used[_UNIFORM] = stream.uniforms.size


@inline
def _rotate_left(word: np.uint64, by: np.uint64) -> np.uint64:
    return (word << by) | (word >> (np.uint64(64) - by))


@kernel
def fill_words(lanes: Words, out: Floats) -> None:
    """Fill `out`, whose size is a multiple of LANES, with raw bits."""
    a, b, c, d = lanes[0], lanes[1], lanes[2], lanes[3]
    for start in range(0, out.size, LANES):
        row = out[start : start + LANES]
        for lane in range(a.size):  # a constant bound would be unrolled instead of vectorised
            s0, s1, s2, s3 = a[lane], b[lane], c[lane], d[lane]
            row[lane] = from_bits(_rotate_left(s0 + s3, np.uint64(23)) + s0)
            s2 ^= s0
            s3 ^= s1
            a[lane] = s0 ^ s3
            b[lane] = s1 ^ s2
            c[lane] = s2 ^ (s1 << np.uint64(17))
            d[lane] = _rotate_left(s3, np.uint64(45))


@kernel
def _fill_normals(lanes: Words, out: Floats) -> None:
    fill_words(lanes, out)
    half = out.size // 2
    first, second = out[:half], out[half:]
    for i in range(half):
        interleave(2)
        first[i] = -2.0 * log_of_normal_number(1.0 - unit_interval(to_bits(first[i])), 0.0)
    for i in range(half):
        interleave(2)
        radius = math.sqrt(first[i])
        x, y = point_on_circle(to_bits(second[i]))
        first[i], second[i] = radius * x, radius * y


@kernel
def _fill_uniforms(lanes: Words, out: Floats) -> None:
    fill_words(lanes, out)
    for i in range(out.size):
        out[i] = unit_interval(to_bits(out[i]))


@kernel
def _refill(lanes: Words, buffer: Floats, used: int, count: int, kind: np.int64) -> int:
    """Extend the unspent draws, kept at the buffer's end, to at least `count`."""
    left = buffer.size - used
    fresh = (count - left + _BATCH - 1) // _BATCH * _BATCH
    kept, unspent = buffer[used - fresh :], buffer[used:]
    for i in range(left):
        kept[i] = unspent[i]
    for start in range(buffer.size - fresh, buffer.size, _BATCH):
        if kind == _NORMAL:
            _fill_normals(lanes, buffer[start : start + _BATCH])
        else:
            _fill_uniforms(lanes, buffer[start : start + _BATCH])
    return used - fresh


@inline
def _reserve(stream: Stream, buffer: Floats, count: int, kind: np.int64) -> int:
    start = stream.used[kind]
    if start + count > buffer.size:
        start = _refill(stream.lanes, buffer, start, count, kind)
    stream.used[kind] = start + count
    return start


@view
def normals(stream: Stream, count: int) -> Floats:
    """Standard normal draws, valid until the next request for normals."""
    return stream.normals[_reserve(stream, stream.normals, count, _NORMAL) :][:count]


@view
def uniforms(stream: Stream, count: int) -> Floats:
    """Draws from [0, 1), valid until the next request for uniforms."""
    return stream.uniforms[_reserve(stream, stream.uniforms, count, _UNIFORM) :][:count]


@inline
def draw_antithetic(stream: Stream, noise: Floats) -> None:
    """Fill each row with normals in opposite pairs, which cancel a guide's cubic error."""
    n = noise.shape[1]
    for row in noise:
        draws = normals(stream, (n + 1) // 2)
        row[n - 1] = draws[draws.size - 1]
        for k in range(n // 2):
            row[2 * k], row[2 * k + 1] = draws[k], -draws[k]
