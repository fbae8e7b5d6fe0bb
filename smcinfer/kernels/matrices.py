"""Matrix work for the filters of the Kalman family, whose products are large enough for BLAS."""

import math

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, allocating, kernel
from smcinfer.kernels.linalg import shift
from smcinfer.kernels.memory import copy, shaped
from smcinfer.kernels.random import Stream, normals


@allocating
def blas_product(left: Floats, right: Floats) -> Floats:
    out: Floats = np.dot(left, right)
    return out


@allocating
def blas_product_transposed(left: Floats, right: Floats) -> Floats:
    out: Floats = np.dot(left, right.T)
    return out


@kernel
def assign(source: Floats, out: Floats) -> None:
    copy(shaped(source, (source.size,)), shaped(out, (out.size,)))


@allocating
def duplicate(block: Floats) -> Floats:
    out = np.zeros(block.shape)
    assign(block, out)
    return out


@allocating
def identity(size: int) -> Floats:
    out = np.zeros((size, size))
    for k in range(size):
        out[k, k] = 1.0
    return out


@allocating
def column_of(block: Floats, column: int) -> Floats:
    out = np.zeros((len(block), 1))
    for row in range(len(block)):
        out[row, 0] = block[row, column]
    return out


@allocating
def repeated(block: Floats, count: int) -> Floats:
    """So many copies of the first column."""
    out = np.zeros((len(block), count))
    shift(out, 1.0, block)
    return out


@allocating
def normal_block(stream: Stream, rows: int, columns: int, sd: float) -> Floats:
    out, draws = np.zeros((rows, columns)), normals(stream, rows * columns)
    flat = shaped(out, (out.size,))
    for i in range(flat.size):
        flat[i] = sd * draws[i]
    return out


@kernel
def largest(block: Floats) -> float:
    """The greatest magnitude; infinite if any entry is NaN."""
    peak = 0.0
    for value in shaped(block, (block.size,)):
        peak = max(peak, abs(value)) if value == value else np.inf
    return peak


@kernel
def log_determinant(root: Floats) -> float:
    """Of a Cholesky factor; -inf if its matrix was not positive definite."""
    total = 0.0
    for k in range(len(root)):
        total += math.log(root[k, k])
    return total


@kernel
def _subtract_row(block: Floats, factor: float, source: int, target: int) -> None:
    for i in range(block.shape[1]):
        block[target, i] -= factor * block[source, i]


@kernel
def _swap_rows(block: Floats, first: int, second: int) -> None:
    for i in range(block.shape[1]):
        block[first, i], block[second, i] = block[second, i], block[first, i]


@kernel
def solve(matrix: Floats, block: Floats) -> float:
    """block = matrix^-1 block, by elimination that spends the matrix. Returns log |det|."""
    size, total = len(matrix), 0.0
    for k in range(size):
        pivot = k
        for row in range(k + 1, size):
            if abs(matrix[row, k]) > abs(matrix[pivot, k]):
                pivot = row
        if not abs(matrix[pivot, k]) > 1e-12:
            return -np.inf
        _swap_rows(matrix, k, pivot)
        _swap_rows(block, k, pivot)
        for row in range(size):
            if row != k:
                factor = matrix[row, k] / matrix[k, k]
                _subtract_row(matrix, factor, k, row)
                _subtract_row(block, factor, k, row)
    for k in range(size):
        total += math.log(abs(matrix[k, k]))
        for i in range(block.shape[1]):
            block[k, i] /= matrix[k, k]
    return total
