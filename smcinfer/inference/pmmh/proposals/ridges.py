"""Extra components for a posterior that lies along a thin, curved ridge.

A mixture fits such a ridge as a string of short pieces, and its wide components almost never land
on it. A chain then sticks wherever the pieces leave a gap, and above all beyond the last of them.
"""

import numpy as np

from smcinfer.inference.pmmh.proposals.mixture import Density, Mixture, moments
from smcinfer.kernels.compiler.jit import Floats

_OWN_SHARE, _GAP_SHARE, _END_SHARE = 0.45, 0.3, 0.25
_CURVED = 0.4  # the gain in mean log density, over a normal law, that shows a ridge
_STRETCH = 3.0
_OUTERMOST = 0.04  # the share of the weight that counts as an end


def with_ridge_cover(mixture: Mixture, points: Floats, weights: Floats) -> Mixture:
    """`mixture` was fitted to these points, and ends with its wide components.

    It comes back as it is if its pieces fit little better than one normal law does.
    """
    size = points.shape[1]
    pieces = Mixture(*(field[: -size - 1] for field in mixture))
    if len(pieces.shares) == 1:
        return mixture
    _, (covariance,) = moments(points, weights[None])
    normal = -(size + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2
    fitted = pieces._replace(shares=pieces.shares / pieces.shares.sum())
    if np.average(Density(fitted)(points), weights=weights) - normal < _CURVED:
        return mixture
    sds = np.sqrt(np.diag(covariance))
    end_means, end_scales = _beyond_the_ends(points, weights, sds)
    gap_shares = np.sqrt(pieces.shares)  # the outer pieces have the least weight and the most need
    return Mixture(
        np.r_[
            _OWN_SHARE * mixture.shares,
            _GAP_SHARE * gap_shares / gap_shares.sum(),
            np.full(2 * size, _END_SHARE / (2 * size)),
        ],
        np.r_[mixture.degrees, np.full(len(pieces.shares) + 2 * size, 4.0)],
        np.vstack([mixture.means, pieces.means, end_means]),
        np.concatenate(
            [mixture.roots, np.linalg.cholesky([*_stretched(pieces.roots, sds), *end_scales])]
        ),
    )


def _stretched(roots: Floats, sds: Floats) -> Floats:
    """Each piece's scale matrix, drawn out along its longest axis."""
    scales = roots @ roots.transpose(0, 2, 1)
    variances, axes = np.linalg.eigh(scales / np.outer(sds, sds))
    longest = axes[..., -1] * np.sqrt(variances[:, -1:]) * sds
    return scales + (_STRETCH**2 - 1) * longest[:, :, None] * longest[:, None]


def _beyond_the_ends(points: Floats, weights: Floats, sds: Floats) -> tuple[Floats, Floats]:
    """For each end of each axis, the outermost points' moments, carried on along that axis alone.

    That is the way a ridge goes as a parameter nears its limit.
    """
    size = len(sds)
    enough = min(max(_OUTERMOST * weights.sum(), size + 1), weights.sum() / 2)
    outward = np.vstack([np.diag(sds), -np.diag(sds)])
    members = np.zeros((2 * size, len(points)))
    for row, direction in zip(members, outward, strict=True):
        order = np.argsort(-points @ direction)
        outermost = order[: np.searchsorted(np.cumsum(weights[order]), enough) + 1]
        row[outermost] = weights[outermost]
    means, covariances = moments(points, members)
    reach = outward[:, :, None] * outward[:, None]
    return means + outward / 2, covariances + reach + 1e-4 * np.diag(sds**2)
