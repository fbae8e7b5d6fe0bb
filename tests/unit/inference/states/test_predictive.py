import numpy as np
import pytest
from scipy import integrate, optimize, stats

import smcinfer as smc
from smcinfer.inference.states.predictive import Predictive, given_at
from smcinfer.models.model import required_law

SCORES = stats.norm.ppf((np.arange(2000) + 0.5) / 2000)


@pytest.mark.parametrize("nu", [None, 2.5, 30.0])
@pytest.mark.parametrize("sd", [0.01, 0.5, 2.0])
def test_risk_figures_solve_their_equations(nu, sd):
    h = -9 + sd * SCORES
    scales = np.exp(h / 2)
    error = stats.norm() if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    limit = optimize.brentq(lambda v: error.sf(v / scales).mean() - 0.01, 1e-6, 10)
    excess = integrate.quad(lambda u: error.sf(limit * u / scales).mean(), 1, np.inf, epsrel=1e-4)
    law = required_law(smc.StochasticVolatility("t" if nu else "normal"))
    predictive = Predictive.evenly(law, given_at(h[None], {"nu": nu or 0.0}, {})).thinned()
    limits, shortfalls = predictive.losses([0.01, 0.99])
    np.testing.assert_allclose(limits[0], limit, rtol=0.003)
    np.testing.assert_allclose(shortfalls[0], limit * (1 + excess[0] / 0.01), rtol=0.005)


class Skewed:
    """A gamma law of shape 3, which starts at the state plus a covariate."""

    def moments(self, given):
        return self.start(given) + 3, np.full(given.states.shape, 3.0)

    def log_density(self, returns, given):
        return stats.gamma.logpdf(returns - self.start(given), 3)

    def tail(self, returns, given, upper, shape=3):
        return (stats.gamma.sf if upper else stats.gamma.cdf)(returns - self.start(given), shape)

    def tail_mean(self, returns, given, upper):
        chance = self.tail(returns, given, upper)
        return self.start(given) * chance + 3 * self.tail(returns, given, upper, 4)

    def start(self, given):
        return given.states + given.covariates["shift"]


def test_the_law_need_be_neither_symmetric_nor_centred():
    shifts = np.array([-50.0, 0.0, 7.0])
    given = given_at(np.zeros((3, 4)), {}, {"shift": shifts[:, None]})
    predictive, gamma = Predictive.evenly(Skewed(), given), stats.gamma(3)
    limits, shortfalls = predictive.losses([0.01, 0.95])
    low, high = gamma.ppf([0.01, 0.95])
    means = gamma.expect(ub=low, conditional=True), gamma.expect(lb=high, conditional=True)
    np.testing.assert_allclose(limits, (shifts[:, None] + [low, high]) * [-1, 1], atol=1e-6)
    np.testing.assert_allclose(shortfalls, (shifts[:, None] + means) * [-1, 1], atol=1e-4)
    levels = np.array([[0.001], [0.02], [0.3]])
    exact = -shifts[:, None] - gamma.ppf(levels)
    np.testing.assert_allclose(predictive.losses(levels)[0], exact, atol=1e-6)
    far = np.array([1e-3, 2.0, 80.0])
    exact = np.r_[stats.norm.ppf(gamma.cdf(far[:2])), stats.norm.isf(gamma.sf(80.0))]
    np.testing.assert_allclose(predictive.normal_scores(shifts + far, predictive), exact, rtol=1e-6)
