import numpy as np
import pytest
from scipy import special, stats

from smcinfer.inference.importance.mixture import Density, Mixture
from smcinfer.inference.importance.sample import Sample
from smcinfer.inference.importance.weights import effective_size, flattened, highest_power
from smcinfer.models.parameters import Parameters


def test_the_highest_power_leaves_the_wanted_size():
    """Weights exp(p z) of normal z are worth a share exp(-p^2) of their number."""
    z = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    assert highest_power(0 * z, 10 * z, 10_000 * np.exp(-0.64)) == pytest.approx(0.08, rel=0.02)
    assert highest_power(0 * z, z / 10, 5000) == 1
    assert effective_size(flattened(np.r_[1e6 * z, -np.inf], 100)) == pytest.approx(100, rel=0.05)


def test_rounds_from_different_proposals_are_one_importance_sample():
    rng, sample = (
        np.random.default_rng(1),
        Sample.empty(Parameters({"a": stats.norm()}, {}, {}), 1, np.ones(1)),
    )
    for centre, scale, count in [(-1, 3, 20_000), (1, 0.2, 5000)]:
        proposal = Mixture.single(np.array([centre]), np.array([scale]))
        a, density = proposal.draw(rng, count), Density(proposal)
        log_posterior = (stats.norm.logpdf(a) + stats.norm.logpdf(1, a, 0.5))[:, 0]
        sample = sample.joined(density, a, log_posterior - density(a))
    error = effective_size(sample.log_weights()) ** -0.5
    exact = stats.norm.logpdf(1, 0, 1.25**0.5)
    assert special.logsumexp(sample.log_weights()) == pytest.approx(exact, abs=4 * error)
    assert special.logsumexp(sample.log_weights(0.0)) == pytest.approx(0, abs=4 * error)
