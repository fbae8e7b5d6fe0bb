import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, sv_quadrature

PARAMS = {"mu": -1.0, "phi": 0.9, "sigma": 0.3}


def gradient_move(step, guard):
    def move(h, y):
        moved = h + step * (y**2 * np.exp(-h) - 1) / 2
        better = moved + y**2 * np.exp(-moved) < h + y**2 * np.exp(-h)
        return np.where(better | (not guard), moved, h)

    return move


@pytest.mark.parametrize(
    ("settings", "probability"),
    [
        ({"step": 0.5}, 4 / 20),
        ({"step": 0.5, "selection": "independent", "ess_threshold": 1}, 20**-0.5),
        ({"step": 0.5, "nudged": 20}, 1.0),
        ({"step": 2.0, "guard": True}, 4 / 20),
        ({"step": 2.0, "guard": False}, 4 / 20),
    ],
)
def test_likelihood_is_unbiased_for_the_nudged_model(eurusd, settings, probability):
    y = eurusd[:12].to_numpy() / 2
    nudge = probability, gradient_move(settings["step"], settings.get("guard", True))
    loglik = smc.likelihood(y, smc.StochasticVolatility(), smc.NuPF(20, **settings))
    assert errors_from_unbiased(loglik, PARAMS, sv_quadrature(y, **PARAMS, nudge=nudge), 10_000) < 4
    assert errors_from_unbiased(loglik, PARAMS, sv_quadrature(y, **PARAMS), 10_000) > 8


@pytest.mark.parametrize("tries", [1, 3])
def test_random_search_stops_at_the_first_improvement(tries):
    """From x = 0 towards y = 1, a try improves if it lands in (0, 2)."""
    estimator = smc.NuPF(100, step=1.5, move="random", nudged=100, tries=tries)
    loglik = smc.likelihood([1.0], smc.LinearGaussian(1, 0, 1, 1, 0, 0), estimator)
    step = stats.norm(0, 1.5)
    failure = (1.5 - step.cdf(2)) ** tries
    improved = step.expect(lambda x: stats.norm.pdf(1 - x), lb=0, ub=2, conditional=True)
    exact = np.log(failure * stats.norm.pdf(1) + (1 - failure) * improved)
    assert errors_from_unbiased(loglik, {}, exact, 2000) < 4
