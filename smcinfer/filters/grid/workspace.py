"""What the grid filter's compiled code works on."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from numpy.typing import NDArray

from smcinfer.kernels.compiler.jit import Floats
from smcinfer.kernels.memory import aligned_zeros
from smcinfer.models.family import Transition

MOST_NODES = 400_000
MOST_DEPTH = 600.0  # little further, a mass would underflow
MOST_ORDER = 48  # of a Gauss-Hermite rule

# The entries of a header, which with the masses and their doubts is a filter's whole state.
(
    FIRST,  # the lowest node
    SPACING,
    COUNT,
    FINENESS,  # the spacing, in sds of the move
    FIRST_FINENESS,  # the same at time 0, in sds of the initial law
    DEPTH,  # a mass below exp(-depth) is dropped
    ORIGIN,  # the time at which the filter begins, from the initial law
    TOTAL,  # the log-likelihood so far
    WORST_DOUBT,
    WORST_ROUGHNESS,
    PROBLEM,
    TIME,  # of the problem, or at which the filter left the lanes
    HEADER,
) = range(13)

# How a step ends. The first three ask for another grid, and the rest cannot be cured.
RESOLVED, COARSE, COARSE_BEFORE, SHALLOW, TOO_WIDE, NOT_NORMAL, NO_NOISE, NOT_A_NUMBER = range(8)


class Accuracy(NamedTuple):
    """The first grid that is tried, and the errors at one step that call for a better one.

    Attributes:
        doubt: The share of the likelihood that may have been lost with the dropped masses.
        roughness: The error of the trapezoid rule at twice the spacing. For a smooth density the
            rule's own error is at most about its square.
        ripple: The error of the rule for the transition's density.
    """

    fineness: float
    depth: float
    doubt: float
    roughness: float
    ripple: float


PRECISE = Accuracy(0.85, 50.0, 1e-10, 3e-4, 1e-8)
# Its errors are far below the Monte Carlo error of anything that averages over parameters.
QUICK = Accuracy(1.1, 30.0, 1e-5, 2e-2, 1e-5)
# The same two for a user's densities, which may have far modes, or kinks that slow convergence.
CAUTIOUS = Accuracy(0.6, 100.0, 1e-10, 1e-4, 1e-8), Accuracy(0.9, 50.0, 1e-6, 1e-3, 1e-6)


class Rule(NamedTuple):
    """A `Transition` for compiled code. A row of `noises` is the model's noise for one component.

    With a smooth noise, the Gauss-Hermite rule of order n starts at row n (n - 1) / 2.
    """

    trusted: bool
    smooth: bool
    share: int  # an address, or 0
    noises: Floats
    weights: Floats


class Workspace(NamedTuple):
    """A source is one component of the move from one node."""

    header: Floats
    masses: Floats  # filtered
    doubts: Floats  # an estimate of what each mass lacks
    predicted: Floats
    predicted_doubts: Floats
    nodes: Floats
    logs: Floats  # of the observation's density
    noise: Floats
    slopes: Floats
    means: Floats  # this and the rest have an entry per source
    sds: Floats
    shares: Floats
    heights: Floats
    doubt_heights: Floats
    lows: NDArray[np.int64]  # the first and last block that each reaches
    highs: NDArray[np.int64]


class GridRecord(NamedTuple):
    """A row per time of one call. What is not wanted has no rows."""

    increments: Floats
    moments: Floats  # the filtered mean and sd
    places: Floats  # the rising probabilities at which quantiles are wanted
    draws: Floats  # (time, predicted and then filtered, place)
    log_ratios: Floats  # of the filtered density over the predicted one, at those draws
    windows: Floats  # the FIRST, SPACING and COUNT of each prediction, from time 0
    trail: Floats  # those predictions, end to end


def new_workspace() -> Workspace:
    # Staggered, since a load is held up by a store at the same place in another page.
    rows = [aligned_zeros(MOST_NODES + 1024)[32 * k :] for k in range(15)]
    blocks = [row.view(np.int64) for row in rows[13:]]
    return Workspace._make([np.zeros(HEADER), *rows[:13], *blocks])


def new_grid_record(times: int = 0, places: Floats | None = None) -> GridRecord:
    count, rows = (0, 0) if places is None else (len(places), times)
    draws, ratios = np.full((2, rows, 2, count), np.nan)
    places = np.zeros(0) if places is None else np.ascontiguousarray(places)
    unwanted = np.zeros((0, 3))
    return GridRecord(
        np.full(times, np.nan), unwanted, places, draws, ratios, unwanted, np.zeros(0)
    )


def new_rule(transition: Transition | None, noise_dim: int, share: int) -> Rule:
    smooth = transition is not None and transition.smooth_noise
    if smooth:
        nodes, weights = np.hstack([hermegauss(order) for order in range(1, MOST_ORDER + 1)])
        further, weights = nodes[:, None], weights / np.sqrt(2 * np.pi)
    else:
        further = np.array(transition.branches if transition else ((),), np.float64)
        weights = np.ones(len(further))
    noises = np.zeros((len(further), noise_dim))
    noises[:, 1 : 1 + further.shape[1]] = further
    return Rule(transition is not None, smooth, share, noises, weights)


def first_state(fineness: float, depth: float, origin: int = 0) -> Floats:
    """The state of a filter that has seen nothing, and will try such a grid."""
    header = np.zeros(HEADER)
    header[[FINENESS, FIRST_FINENESS, DEPTH, ORIGIN]] = fineness, fineness, depth, origin
    return header


def moments_of(state: Floats) -> tuple[float, float]:
    """The mean and sd of a filter's masses; zeros if it has died."""
    if state[TOTAL] == -np.inf:
        return 0.0, 0.0
    masses = state[HEADER : HEADER + int(state[COUNT])]
    nodes = state[FIRST] + state[SPACING] * np.arange(len(masses))
    mean = float((masses * nodes).sum() / masses.sum())
    return mean, float(np.sqrt((masses * (nodes - mean) ** 2).sum()))
