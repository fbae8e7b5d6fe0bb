import numpy as np
from scipy import stats

from smcinfer.inference.forecasters.laws import Simulated

LAW = stats.t(5, 1.0, 3.0)
DRAWS = LAW.ppf((np.arange(20_000) + 0.5) / 20_000)[::-1]


def test_draws_give_the_figures_of_their_law():
    outcomes = LAW.ppf([0.002, 0.3, 0.5, 0.99])
    laws = Simulated(np.tile(DRAWS, (4, 1)))
    scores, logs = laws.scores(outcomes)
    np.testing.assert_allclose(stats.norm.cdf(scores), LAW.cdf(outcomes), atol=1e-4)
    np.testing.assert_allclose(logs, LAW.logpdf(outcomes), atol=0.08)
    limits, shortfalls = laws.losses(np.tile([0.01, 0.95], (4, 1)))
    low, high = LAW.ppf([0.01, 0.95])
    means = -LAW.expect(ub=low, conditional=True), LAW.expect(lb=high, conditional=True)
    np.testing.assert_allclose(limits[0], [-low, high], rtol=1e-4)
    np.testing.assert_allclose(shortfalls[0], means, rtol=2e-3)


def test_the_density_is_proper_and_reaches_beyond_the_draws():
    outcomes = 1 + 3 * np.sinh(np.linspace(-8, 8, 801))
    densities = np.exp(Simulated(np.tile(DRAWS[10::20], (801, 1))).scores(outcomes)[1])
    np.testing.assert_allclose(np.trapezoid(densities, outcomes), 1, atol=1e-3)
    assert densities.min() > 0
