"""The pre-smoothed filter's bandwidth (Kleppe & Skaug, arXiv 1310.7177).

b in [0, 1] minimises the mean squared error of one step's likelihood estimate: the bias under a
two-component mixture fitted to the particles, and the variance under a normal law. Nothing here
has a random start, a tolerance or an argmin, any of which would make the likelihood jump.
"""

import math

import numpy as np

from smcinfer.kernels.compiler.jit import Floats, allocating, kernel
from smcinfer.kernels.linalg import (
    blend,
    centre,
    cholesky,
    filled,
    inverse_root,
    log_normals,
    loop_product,
    scaled,
    shift,
    transpose,
    weighted_sum,
    whiten,
)
from smcinfer.kernels.vector_math import exp

CANDIDATES = 41
HERMITE_TERMS = 21
_ANGLE = math.pi / 2 / (CANDIDATES - 1)
_MOST_FITTED = 2000
_EM_STEPS = 4

# A mixture's two weights, and its two means (as columns) and covariances.
Pilot = tuple[tuple[float, float], tuple[Floats, Floats], tuple[Floats, Floats]]


@kernel
def candidate(number: float) -> float:
    return math.cos(_ANGLE * number)


@kernel
def soft_minimum(log_errors: Floats) -> float:
    """The bandwidth at the mean of the candidates, weighted sharply towards the least error."""
    least = np.inf
    for value in log_errors:
        least = value if value < least else least
    if not least < np.inf:
        return 1.0
    total = moment = 0.0
    for number, value in enumerate(log_errors):
        weight = math.exp(-20.0 * (value - least)) if value > least else 1.0 * (value == least)
        total, moment = total + weight, moment + weight * number
    return candidate(moment / total)


@allocating
def _component(points: Floats, members: Floats, ones: Floats) -> tuple[float, Floats, Floats]:
    """The M step. One extra standard normal point keeps the component from collapsing."""
    size, count = len(points), 1.0 + weighted_sum(members, ones, ones)
    mean, cov = np.zeros((size, 1)), np.zeros((size, size))
    for row in range(size):
        mean[row, 0] = weighted_sum(members, points[row], ones) / count
        for other in range(row + 1):
            moment = (weighted_sum(members, points[row], points[other]) + (row == other)) / count
            cov[row, other] = cov[other, row] = moment - mean[row, 0] * mean[other, 0]
    return count / (ones.size + 2), mean, cov


@allocating
def _log_memberships(points: Floats, mean: Floats, cov: Floats, out: Floats) -> None:
    errors = scaled(1.0, points)
    shift(errors, -1.0, mean)
    log_normals(cholesky(cov), errors, out)


@allocating
def fit_pilot(values: Floats, cov: Floats, noise_cov: Floats) -> Pilot:
    """A few EM steps, for values with mean 0 and covariance `cov`, seen through this noise."""
    size, stride = len(values), (values.shape[1] + _MOST_FITTED - 1) // _MOST_FITTED
    points = np.zeros((size, (values.shape[1] + stride - 1) // stride))
    for row in range(size):
        for i in range(points.shape[1]):
            points[row, i] = values[row, i * stride]  # strided, since the values may be sorted
    ones = filled(points.shape[1], 1.0)
    whiten(cholesky(centre(points, ones)[1]), points)

    # The first split is across the direction that the observation sees best.
    root, direction = cholesky(cov), filled(size, 1.0).reshape(size, 1)
    visibility = loop_product(inverse_root(cholesky(noise_cov)), root)
    for _ in range(8):
        direction = loop_product(transpose(visibility), loop_product(visibility, direction))
        length = math.sqrt(loop_product(transpose(direction), direction)[0, 0])
        direction = scaled(1.0 / length if length > 0.0 else 0.0, direction)
    first = loop_product(transpose(scaled(3.0, direction)), points)[0]
    second, log_odds = np.zeros(ones.size), 0.0

    for step in range(_EM_STEPS + 1):
        for i in range(ones.size):
            first[i] = 1.0 / (1.0 + exp(second[i] - first[i] - log_odds))
            second[i] = 1.0 - first[i]
        weight, mean, spread = _component(points, first, ones)
        other_weight, other_mean, other_spread = _component(points, second, ones)
        if step < _EM_STEPS:
            _log_memberships(points, mean, spread, first)
            _log_memberships(points, other_mean, other_spread, second)
            log_odds = math.log(weight / other_weight)
    back = transpose(root)
    return (
        (weight, other_weight),
        (loop_product(root, mean), loop_product(root, other_mean)),
        (
            loop_product(loop_product(root, spread), back),
            loop_product(loop_product(root, other_spread), back),
        ),
    )


@allocating
def _log_normal(error: Floats, cov: Floats) -> float:
    out = np.zeros(1)
    log_normals(cholesky(cov), scaled(1.0, error), out)
    return out[0]


@allocating
def _log_pilot_mean(error: Floats, cov: Floats, pilot: Pilot, b: float) -> float:
    """The log density of the error under the pilot, shrunk by b, plus noise of this covariance."""
    weights, means, covs = pilot
    total = -np.inf
    for k in range(2):
        term = _log_normal(blend(1.0, error, -b, means[k]), blend(1.0, cov, b * b, covs[k]))
        total = np.logaddexp(total, math.log(weights[k]) + term)
    return total


@allocating
def _log_pair_mean(error: Floats, cov: Floats, extra: float, state_cov: Floats) -> float:
    """log E[N(e - x; cov)^2] for x ~ N(0, extra state_cov)."""
    overlap = _log_normal(np.zeros(error.shape), scaled(2.0, cov))
    return overlap + _log_normal(error, blend(0.5, cov, extra, state_cov))


@allocating
def gaussian_log_error(
    b: float, error: Floats, cov: Floats, noise_cov: Floats, pilot: Pilot, n: int
) -> float:
    """The log criterion for a linear Gaussian observation, whose predicted mean has `cov`."""
    kernel_share, mean_share = 1.0 - b * b, (1.0 - b) ** 2 / n
    exact = _log_pilot_mean(error, noise_cov, pilot, 1.0)
    mean = _log_pilot_mean(error, blend(1.0, noise_cov, kernel_share + mean_share, cov), pilot, b)
    whole = blend(1.0, noise_cov, 1.0 + mean_share, cov)
    squared_mean = 2.0 * _log_normal(error, whole)
    same = _log_pair_mean(error, blend(1.0, noise_cov, kernel_share, cov), b * b + mean_share, cov)
    different = _log_pair_mean(error, blend(1.0, noise_cov, 1.0, cov), mean_share, cov)

    # The sample covariance's part, by the delta method.
    inverse = inverse_root(cholesky(whole))
    precision = loop_product(transpose(inverse), inverse)
    score = loop_product(precision, error)
    response = loop_product(blend(1.0, loop_product(score, transpose(score)), -1.0, precision), cov)
    square, trace = loop_product(response, response), 0.0
    for k in range(len(square)):
        trace += square[k, k]

    peak = max(2.0 * mean, 2.0 * exact, same, different)
    bias = math.exp(mean - peak / 2) - math.exp(exact - peak / 2)
    variance = (
        math.exp(squared_mean - peak) * kernel_share**2 * trace / (2 * n)
        - math.exp(different - peak) * math.expm1(min(squared_mean - different, 0.0))
        - math.exp(same - peak) * math.expm1(min(different - same, 0.0)) / n
    )
    return peak + math.log(bias * bias + variance)


@allocating
def for_gaussian_observation(
    predictions: Floats, error: Floats, cov: Floats, noise_cov: Floats
) -> float:
    """`predictions` holds the particles' predicted observations, less their mean."""
    pilot = fit_pilot(predictions, blend(1.0, cov, 1e-12, noise_cov), noise_cov)
    log_errors = np.zeros(CANDIDATES)
    for number in range(CANDIDATES):
        b = candidate(float(number))
        log_errors[number] = gaussian_log_error(
            b, error, cov, noise_cov, pilot, predictions.shape[1]
        )
    return soft_minimum(log_errors)


@allocating
def hermite_log_errors(coefficients: Floats, remainder: float, pilot: Pilot, n: int) -> Floats:
    """The criterion to first order in 1 / n, for any density of a standardised scalar state.

    `coefficients` expand that density in normalised Hermite polynomials, and `remainder` is what
    they leave of its mean square.
    """
    weights, means, covs = pilot
    moments = np.zeros(HERMITE_TERMS)  # the pilot's mean of each polynomial
    for part in range(2):
        before, current = 0.0, 1.0
        for k in range(HERMITE_TERMS):
            moments[k] += weights[part] * current
            following = (
                means[part][0, 0] * current + (covs[part][0, 0] - 1.0) * math.sqrt(k) * before
            )
            before, current = current, following / math.sqrt(k + 1)
    log_errors = np.zeros(CANDIDATES)
    for number in range(CANDIDATES):
        b = candidate(float(number))
        variance = ((1.0 - b) * coefficients[1]) ** 2 + ((1.0 - b * b) * coefficients[2]) ** 2
        bias, power = 0.0, 1.0
        for k in range(1, HERMITE_TERMS):
            power *= b
            variance += (power * coefficients[k]) ** 2
            bias += coefficients[k] * (power - 1.0) * moments[k]
        variance += (power * b) ** 2 * remainder
        log_errors[number] = math.log(bias * bias + variance / n)
    return log_errors
