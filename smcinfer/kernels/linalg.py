"""Small matrices, and their action on blocks of shape (dimension, particle)."""

import math

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, allocating, kernel, reduction

_LOG_TWO_PI = math.log(2 * math.pi)


def add_product_in_python(matrix: Floats, block: Floats, out: Floats) -> None:
    """out += matrix @ block, skipping zeros. Left plain so that models can use it too."""
    for row in range(matrix.shape[0]):
        for column in range(matrix.shape[1]):
            factor = matrix[row, column]
            if factor != 0.0:
                for i in range(out.shape[1]):
                    out[row, i] += factor * block[column, i]


add_product = kernel(add_product_in_python)


@allocating
def loop_product(left: Floats, right: Floats) -> Floats:
    out = np.zeros((left.shape[0], right.shape[1]))
    add_product(left, right, out)
    return out


@allocating
def transpose(matrix: Floats) -> Floats:
    out = np.zeros((matrix.shape[1], matrix.shape[0]))
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = matrix[column, row]
    return out


@allocating
def blend(a: float, first: Floats, b: float, second: Floats) -> Floats:
    """The new matrix a first + b second."""
    out: Floats = np.zeros(first.shape)
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = a * first[row, column] + b * second[row, column]
    return out


@allocating
def scaled(factor: float, matrix: Floats) -> Floats:
    """A new matrix that is a multiple of this one."""
    out: Floats = np.zeros(matrix.shape)
    for row in range(out.shape[0]):
        for column in range(out.shape[1]):
            out[row, column] = factor * matrix[row, column]
    return out


@allocating
def cholesky(matrix: Floats) -> Floats:
    """The lower factor of a positive semi-definite matrix, with zero columns if singular."""
    root = np.zeros(matrix.shape)
    for column in range(len(matrix)):
        for row in range(column, len(matrix)):
            rest = matrix[row, column]
            for k in range(column):
                rest -= root[row, k] * root[column, k]
            if row > column:
                root[row, column] = rest / root[column, column]
            elif rest > 1e-14 * matrix[row, row]:
                root[row, row] = math.sqrt(rest)
            else:
                break
    return root


@kernel
def whiten(root: Floats, block: Floats) -> None:
    """block = root^-1 block, with zeros in the directions that the root lacks."""
    for row in range(len(root)):
        for column in range(row):
            factor = root[row, column]
            for i in range(block.shape[1]):
                block[row, i] -= factor * block[column, i]
        scale = 1.0 / root[row, row] if root[row, row] > 0.0 else 0.0
        for i in range(block.shape[1]):
            block[row, i] *= scale


@allocating
def inverse_root(root: Floats) -> Floats:
    out = np.zeros(root.shape)
    for k in range(len(out)):
        out[k, k] = 1.0
    whiten(root, out)
    return out


@kernel
def log_normals(root: Floats, errors: Floats, out: Floats) -> None:
    """The log density of N(0, root root') at each column of `errors`, which it whitens."""
    whiten(root, errors)
    peak = 0.0
    for row in range(len(root)):
        peak -= 0.5 * _LOG_TWO_PI + math.log(root[row, row])
    for i in range(errors.shape[1]):
        out[i] = peak
    for row in range(len(root)):
        for i in range(errors.shape[1]):
            out[i] -= 0.5 * errors[row, i] * errors[row, i]


@kernel
def shift(block: Floats, factor: float, column: Floats) -> None:
    """Add a multiple of one column to every column."""
    for row in range(len(block)):
        amount = factor * column[row, 0]
        for i in range(block.shape[1]):
            block[row, i] += amount


@reduction
def weighted_sum(weights: Floats, first: Floats, second: Floats) -> float:
    total = 0.0
    for i in range(first.size):
        total += weights[i] * first[i] * second[i]
    return total


@allocating
def filled(size: int, value: float) -> Floats:
    out = np.zeros(size)
    for i in range(size):
        out[i] = value
    return out


@allocating
def centre(block: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Subtract the weighted mean. Returns it as a column, and the weighted covariance."""
    size, ones = len(block), filled(weights.size, 1.0)
    total, mean, cov = (
        weighted_sum(weights, ones, ones),
        np.zeros((size, 1)),
        np.zeros((size, size)),
    )
    for row in range(size):
        mean[row, 0] = weighted_sum(weights, block[row], ones) / total
    shift(block, -1.0, mean)
    for row in range(size):
        for other in range(row + 1):
            cov[row, other] = cov[other, row] = (
                weighted_sum(weights, block[row], block[other]) / total
            )
    return mean, cov
