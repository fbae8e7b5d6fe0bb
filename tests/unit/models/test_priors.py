import numpy as np
import pytest
from scipy import integrate, stats

import smcinfer as smc
from smcinfer.models.priors import Prior

PRIORS = {
    "line": stats.norm(3, 100),
    "heavy": stats.cauchy(),
    "kinked": stats.laplace(0.3, 2),
    "above": stats.gamma(2, loc=2, scale=0.1),
    "below": stats.weibull_max(2, loc=1),
    "interval": stats.beta(120, 2),
    "narrow": stats.uniform(0.4, 0.05),
    "stepped": stats.rv_histogram(([1, 5, 2], [0, 1, 2, 3]))(),
}
if hasattr(stats, "Normal"):
    PRIORS["new style"] = stats.Normal(mu=1, sigma=2)


@pytest.mark.parametrize("name", PRIORS)
def test_the_transformed_density_is_scipys_times_the_jacobian(name):
    prior = Prior("a", PRIORS[name])
    for probability in np.linspace(0.001, 0.999, 101):
        value = prior.quantile(probability)
        u = prior.unconstrain(value)
        slope = abs(prior.constrain(u + 1e-5) - prior.constrain(u - 1e-5)) / 2e-5
        assert prior.constrain(u) == pytest.approx(value)
        assert prior.log_jacobian(u) == pytest.approx(np.log(slope), abs=1e-6)
        exact = PRIORS[name].logpdf(prior.constrain(u)) + prior.log_jacobian(u)
        assert prior.log_density(u) == pytest.approx(exact, abs=1e-9)


def test_a_prior_is_cut_to_the_bounds_and_renormalised():
    prior = Prior("phi", stats.norm(0.9, 0.2), (-1, 1))
    mass, _ = integrate.quad(lambda u: np.exp(prior.log_density(u)), -30, 30, points=[0, 3])
    assert mass == pytest.approx(1)
    assert str(prior) == "norm(0.9, 0.2) cut to (-1, 1)"


@pytest.mark.parametrize("u", [-1e301, 50.0, np.inf, np.nan])
def test_a_value_that_rounds_to_a_limit_has_no_density(u):
    assert Prior("a", stats.uniform()).log_density(u) == -np.inf


@pytest.mark.parametrize(
    "prior",
    [stats.poisson(3), stats.gamma, stats.norm(0, -1), stats.norm([0, 1]), 0.5, stats.uniform(2)],
)
def test_an_unusable_prior_is_refused(prior):
    with pytest.raises(smc.InputError, match="prior of phi"):
        smc.StochasticVolatility(priors={"phi": prior})
