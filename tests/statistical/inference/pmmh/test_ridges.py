import numpy as np
from scipy import special, stats

from smcinfer.inference.pmmh.proposals.mixture import Density, fit_mixture
from smcinfer.inference.pmmh.proposals.ridges import with_ridge_cover

THICKNESS = 0.03


def ridge(rng, count):
    """A rate times a uniform share is nearly 1, on the log and logit scales."""
    logit = rng.logistic(size=count)
    across = rng.normal(0, THICKNESS, count)
    log_density = stats.logistic.logpdf(logit) + stats.norm.logpdf(across, 0, THICKNESS)
    return np.column_stack([across - special.log_expit(logit), logit]), log_density


def test_the_cover_reaches_the_end_of_a_ridge_that_warm_up_did_not_see():
    rng = np.random.default_rng(1)
    points, _ = ridge(rng, 600)
    seen = points[points[:, 1] < 2.5]
    weights = np.ones(len(seen))
    plain = fit_mixture(seen, weights, np.eye(2))
    fresh, log_density = ridge(rng, 20_000)
    beyond = (fresh[:, 1] > 4) & (fresh[:, 1] < 6)
    plain_weight, covered_weight = (
        np.median(np.exp(log_density - Density(mixture)(fresh))[beyond])
        for mixture in (plain, with_ridge_cover(plain, seen, weights))
    )
    assert covered_weight < plain_weight / 3


def test_a_normal_posterior_gets_no_cover():
    points = np.random.default_rng(1).multivariate_normal([0, 0], [[1, 0.99], [0.99, 1]], 600)
    plain = fit_mixture(points, np.ones(600), np.eye(2))
    assert len(plain.shares) > 4
    assert with_ridge_cover(plain, points, np.ones(600)) is plain
