"""From what adaptation has learnt to the proposal under which the chains move.

Everything follows from one measure: the effective size of the independent candidates' importance
weights, as a share of their number. The lower it is, the more moves are steps of a random walk,
and the more moves are made for each kept draw.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from smcinfer.inference.importance.mixture import TAIL_SHARE, moments
from smcinfer.inference.importance.sample import Sample
from smcinfer.inference.pmmh.chain import Chain
from smcinfer.inference.pmmh.proposals.independence import Independence
from smcinfer.inference.pmmh.proposals.random_walk import Walk
from smcinfer.inference.pmmh.sampler import Sampler

_WALK_WORTH = 0.01  # the efficiency at which every move would be a step of the walk
_MOST_WALKING = 0.5
_GOOD_EFFICIENCY = 0.6
_MOST_MOVES, _MOST_WORK = 32, 3e5  # for a kept draw; the work is in the units of `run_cost`


def first_proposal(asked: Sampler | str, sample: Sample, names: Sequence[str]) -> Sampler:
    """The one for the chains' warm-up."""
    if isinstance(asked, Sampler):
        return asked
    walk = _walk(sample, names)
    if asked == Walk.kind:
        return walk
    return Independence(sample.mixture(), walk, _walk_share(sample))


def frozen_proposal(
    first: Sampler, sample: Sample, chains: Sequence[Chain], cost: float
) -> Sampler:
    """The independent candidates of warm-up, rejected ones too, are one more round."""
    if not isinstance(first, Independence):
        return first
    whole = Chain.joined(chains, len(first.names))
    drawn = ~np.isnan(whole.log_importance)
    sample = sample.joined(first.density, whole.candidates[drawn], whole.log_importance[drawn])
    # It is squared, since the more uneven the weights that were seen, the worse are those unseen.
    wanted = (_GOOD_EFFICIENCY / max(sample.efficiency, 1e-9)) ** 2
    moves = max(int(min(wanted, _MOST_MOVES, _MOST_WORK / cost)), 1)
    walk = _walk(sample, first.names)
    return Independence(sample.mixture(tail_share=TAIL_SHARE), walk, _walk_share(sample), moves)


def _walk(sample: Sample, names: Sequence[str]) -> Walk:
    _, (covariance,) = moments(sample.positions, special.softmax(sample.fitted_weights())[None])
    return Walk.for_posterior(names, covariance + np.diag(sample.least_sds**2))


def _walk_share(sample: Sample) -> float:
    return min(_WALK_WORTH / max(sample.efficiency, 1e-9), _MOST_WALKING)
