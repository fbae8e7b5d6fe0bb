import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.checks import errors_beyond_bias
from tests.helpers.exact import sv_quadrature
from tests.helpers.problems import PARAMS, linear

SMOOTH = [
    smc.PSPF(500),
    smc.BPF(500, resampling="continuous"),
    smc.GuidedPF(64, resampling="continuous"),
]


@pytest.mark.parametrize("estimator", SMOOTH, ids=str)
def test_sv_matches_quadrature(eurusd, estimator):
    y = eurusd[30:130].mask(np.arange(100) % 30 == 0).mask(np.arange(100) == 5, 0.0)
    assert (
        errors_beyond_bias(
            smc.likelihood(y, None, estimator), PARAMS, sv_quadrature(y, **PARAMS), 100
        )
        < 4
    )
    assert (estimator.unbiased, estimator.continuous) == (False, True)


def largest_jump(function, start):
    """What is left of the roughest step of 1e-3, once it is bisected to a width of 4e-9."""
    points = start + 1e-3 * np.arange(12)
    values = np.array([function(point) for point in points])
    slope = np.median(np.diff(values)) / 1e-3
    k = np.abs(np.diff(values) - slope * 1e-3).argmax()
    ends = [(points[k], values[k]), (points[k + 1], values[k + 1])]
    for _ in range(18):
        middle = (ends[0][0] + ends[1][0]) / 2
        halves = [(ends[0], (middle, function(middle)))]
        halves.append((halves[0][1], ends[1]))
        ends = max(
            halves,
            key=lambda pair: abs(pair[1][1] - pair[0][1] - slope * (pair[1][0] - pair[0][0])),
        )
    return abs(ends[1][1] - ends[0][1])


@pytest.mark.parametrize("size", [1, 2, 3])
def test_only_continuous_resampling_is_continuous(size):
    y = smc.LinearGaussian(*linear(size)).simulate({}, 25, seed=1).y
    model = smc.LinearGaussian(
        lambda phi: linear(size, phi)[0], *linear(size)[1:], priors={"phi": stats.norm()}
    )
    smooth, rough = (
        smc.likelihood(y, model, smc.PSPF(500, resampling=r)) for r in ("continuous", "systematic")
    )
    jumps = [largest_jump(lambda phi, f=f: f({"phi": phi}, seed=1), 0.8) for f in (smooth, rough)]
    assert jumps[0] < 1e-6 < 1e-3 < jumps[1]


@pytest.mark.parametrize("estimator", [*SMOOTH, smc.BPF(500), smc.GuidedPF(64)], ids=str)
@pytest.mark.parametrize("leverage", [False, True])
def test_continuity_on_sv(eurusd, estimator, leverage):
    loglik = smc.likelihood(eurusd, smc.StochasticVolatility(leverage=leverage), estimator)
    extra = {"rho": -0.4} if leverage else {}
    jump = largest_jump(lambda phi: loglik(PARAMS | extra | {"phi": phi}, seed=1), 0.9)
    assert jump < 1e-5 if estimator.continuous else jump > 1e-3
