import numba
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from experiments import presmoothed as paper
from smcinfer.filters import bandwidth, presmoothed_gaussian
from tests.helpers.exact import kalman, sv_quadrature

PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}


@numba.njit
def update(x, y, noise, b):
    means, log_weights = x.copy(), np.zeros(x.shape[1])
    return (
        presmoothed_gaussian.update(means, x.copy(), y, noise, b, log_weights),
        means,
        log_weights,
    )


@numba.njit
def criterion(b, error, cov, noise, pilot, n):
    grid = [
        bandwidth.gaussian_log_error(bandwidth.candidate(float(k)), error, cov, noise, pilot, n)
        for k in range(41)
    ]
    return bandwidth.gaussian_log_error(b, error, cov, noise, pilot, n), bandwidth.soft_minimum(
        np.array(grid)
    )


def one(value):
    return np.array([[float(value)]])


X = np.array([[-1, 0, 0.5, 2]])


def test_the_update_matches_its_test_vector():
    cov, means, log_weights = update(X, one(1), one(0.25), 0.6)
    weights = np.exp(log_weights)
    assert np.log(weights.mean()) == pytest.approx(-1.2591335, abs=1e-7)
    assert cov[0, 0] == pytest.approx(0.1875)
    np.testing.assert_allclose(
        weights / weights.sum(), [0.122781, 0.244791, 0.301994, 0.330434], atol=1e-6
    )
    np.testing.assert_allclose(means[0], [0.6375, 0.7875, 0.8625, 1.0875])


def test_the_criterion_matches_its_test_vector():
    pilot = (0.4, 0.6), (one(0.9), one(-0.6)), (one(0.25), one(0.6))
    log_error, chosen = criterion(0.6, one(0.5), one(1), one(0.1), pilot, 100)
    assert np.exp(log_error) == pytest.approx(3.2648e-4, rel=2e-5)
    assert chosen == pytest.approx(0.545003, abs=1e-6)


def test_the_bandwidths_limits_are_the_bootstrap_and_kalman_updates():
    x, y, noise = (
        np.random.default_rng(1).gamma(2, size=(2, 30)),
        np.array([1.0, 3]),
        np.array([[1, 0.4], [0.4, 2]]),
    )
    cov, means, log_weights = update(x, y[:, None], noise, 1.0)
    np.testing.assert_allclose(log_weights, stats.multivariate_normal(y, noise).logpdf(x.T))
    np.testing.assert_allclose(means, x)
    assert not cov.any()
    cov, means, log_weights = update(x, y[:, None], noise, 0.0)
    exact = kalman([y], np.eye(2), np.eye(2), np.eye(2), noise, x.mean(1), np.cov(x, ddof=0))
    np.testing.assert_allclose(log_weights, exact.llf)
    np.testing.assert_allclose(means - exact.filtered_state, 0, atol=1e-12)
    np.testing.assert_allclose(cov, exact.filtered_state_cov[..., 0])


def linear(size, phi=0.8):
    unit = np.eye(size)
    return phi * unit + 0.03, 0.2 * unit + 0.1, unit + 0.2, 0.25 * unit + 0.05, np.zeros(size), unit


def errors_from(loglik, params, exact, runs):
    """The method's own bias is allowed for, at 0.02."""
    ratios = np.exp([loglik(params, seed) - exact for seed in range(runs)])
    assert stats.sem(ratios) < 0.06
    return (abs(ratios.mean() - 1) - 0.02) / stats.sem(ratios)


@pytest.mark.parametrize("size", [1, 2, 3])
@pytest.mark.parametrize(
    "settings",
    [{}, {"resampling": "systematic"}, {"update": "augmented"}, {"bandwidth": 0.9}],
    ids=str,
)
def test_it_agrees_with_kalman(size, settings):
    model = smc.LinearGaussian(*linear(size))
    y = np.array(model.simulate({}, 12, seed=1).y).reshape(12, size)
    y[3] = y[6, 0] = np.nan
    exact, estimator = kalman(y, *linear(size)), smc.PSPF(2000, **settings)
    assert errors_from(smc.likelihood(y, model, estimator), {}, exact.llf, 40) < 4
    run, sd = (
        smc.run_filter(y, model, {}, estimator, seed=1),
        np.sqrt(np.diagonal(exact.filtered_state_cov)),
    )
    assert (np.abs(run.states - exact.filtered_state.T) < 0.3 * sd).all(axis=None)
    np.testing.assert_allclose(run.state_sd, sd, rtol=0.15)


@pytest.mark.parametrize("update", ["augmented", "grid"])
def test_the_bimodal_model_matches_quadrature(update):
    found = paper.errors(paper.BIMODAL, smc.PSPF(1000, update=update), paper.bimodal_exact, 60)
    assert abs(found.mean()) < 4 * stats.sem(found) + 0.01
    assert found.std() < 0.15


def test_precise_observations_are_no_trouble():
    model = paper.three_starts_model(0.01, 2)
    found = paper.errors(model, smc.PSPF(5000), lambda y: paper.three_starts_exact(y, 0.01), 40)
    assert np.sqrt(np.mean(found**2)) < paper.PUBLISHED[0.01, 2][0]


SMOOTH = [
    smc.PSPF(500),
    smc.BPF(500, resampling="continuous"),
    smc.GuidedPF(64, resampling="continuous"),
]


@pytest.mark.parametrize("estimator", SMOOTH, ids=str)
def test_sv_matches_quadrature(eurusd, estimator):
    y = eurusd[30:130].mask(np.arange(100) % 30 == 0).mask(np.arange(100) == 5, 0.0)
    assert (
        errors_from(smc.likelihood(y, None, estimator), PARAMS, sv_quadrature(y, **PARAMS), 100) < 4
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


def test_heavy_tails_are_sorted_too():
    """Wild states crowd the sort's buckets; with flat weights, resampling keeps each quantile."""
    model = smc.Model(
        initial=lambda noise: noise**15, move=lambda x: x, log_density=lambda x, t: -abs(x) * t
    )
    found, exact = (
        smc.likelihood([1.0, 2.0], model, smc.BPF(20_000, **s))(seed=1)
        for s in ({"resampling": "continuous"}, {})
    )
    assert found == pytest.approx(exact, abs=1e-3)


def test_it_plugs_into_fit_and_compare_as_approximate(eurusd, persistent):
    result = smc.compare(eurusd[:20], persistent, {"PSPF": smc.PSPF(50)}, 200, 20, 2, seed=1)
    fit = result.fits["PSPF"]
    assert not result.table.loc["PSPF", "unbiased"]
    assert "approximate" in str(fit)
    assert (fit.volatility(paths=20)["volatility"] > 0).all()


def test_an_observation_beyond_the_grid_is_named(eurusd):
    y = eurusd[:20].mask(np.arange(20) == 10, 300.0)
    with pytest.warns(smc.SmcinferWarning, match="2015-01-16 is too far out"):
        smc.run_filter(y, None, PARAMS, smc.PSPF(200), seed=1)


def test_the_grid_suits_a_state_that_must_be_positive():
    model = smc.Model(
        initial=lambda noise: np.exp(0.4 * noise),
        move=lambda x, noise: np.sqrt(x) * np.exp(0.3 * noise),
        log_density=lambda x, y: y * np.log(x) - x,
    )
    y = [1.0, 0.0, 2.0, 1.0]
    exact = smc.likelihood(y, model, smc.BPF(100_000))(seed=1)
    assert errors_from(smc.likelihood(y, model, smc.PSPF(1000)), {}, exact, 50) < 4


def test_what_a_model_lacks_is_named(eurusd, own_sv):
    with pytest.raises(
        smc.ModelError, match="2 states and has no observation_mean or observation_cov"
    ):
        smc.likelihood(eurusd, own_sv(state_dim=2), smc.PSPF())
    with pytest.raises(smc.ModelError, match="has no observation_cov"):
        smc.likelihood(eurusd, own_sv(observation_mean=lambda x: x), smc.PSPF(update="augmented"))
    with pytest.raises(smc.ModelError, match="scalar state"):
        smc.likelihood(eurusd, own_sv(state_dim=2), smc.BPF(resampling="continuous"))


@pytest.mark.parametrize(
    "settings", [{"bandwidth": 2}, {"update": "exact"}, {"ess_threshold": 0.5}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(smc.InputError, match=next(iter(settings))):
        smc.PSPF(10, **settings)
