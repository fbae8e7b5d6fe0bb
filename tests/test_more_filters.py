import numpy as np
import pytest
from scipy import optimize, stats
from statsmodels.datasets import nile
from test_bootstrap import VECTOR, vector_data
from test_nested import assert_same

import smcinfer as smc
from smcinfer.filters.paths import PathDrawer
from smcinfer.filters.records import ESTIMATORS, build_estimator, describe_estimator
from tests.helpers.exact import errors_from_moments, errors_from_unbiased, kalman

UNBIASED = [
    smc.APF(30),
    smc.OptimalPF(4),
    smc.OptimalPF(4, fully_adapted=True),
    smc.ProperNuPF(30, 0.3, nudged=10),
    smc.EPF(20),
    smc.UPF(20, ess_threshold=1),
    smc.ImplicitPF(6, "iterative", spread=1),
]
EXACT = [smc.Kalman(), smc.EKF(), smc.UKF()]
BIASED = [smc.ImplicitPF(8), smc.ImplicitPF(8, "extended"), smc.EnKF(50)]
BIASED += [smc.RPF(100), smc.RPF(100, "pre")]
ONLINE = [smc.BPF(50), smc.NuPF(200), smc.PSPF(50), *UNBIASED, *EXACT, *BIASED]


def exact_moments(exact):
    return {
        "states": exact.filtered_state.T,
        "state_sd": np.sqrt(np.diagonal(exact.filtered_state_cov)),
        "increments": exact.llf_obs,
    }


def curved(**changes):
    """A scalar model that is nonlinear in both its move and its observation."""
    parts = {
        "initial": lambda noise: 0.5 + noise,
        "move": lambda x, noise: np.sin(x) + 0.7 * noise,
        "log_density": lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x - 0.1 * x**3) ** 2),
        "observation_mean": lambda x: x + 0.1 * x**3,
        "observation_cov": 1.0,
    }
    return smc.Model(**parts | changes)


LINEARLY_SEEN = {
    "log_density": lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    "observation_mean": lambda x: x,
    "linear_observation": True,
}
CURVED_DATA = [0.3, 1.4, -0.6, 0.9, 2.0]


def quadrature(seen, noise_sd):
    grid, width = np.linspace(-9, 9, 900, retstep=True)
    masses = stats.norm.pdf(grid, 0.5) * width
    kernel = stats.norm.pdf(grid, np.sin(grid)[:, None], noise_sd(grid)[:, None]) * width
    for value in CURVED_DATA:
        weighted = masses * stats.norm.pdf(value, seen(grid))
        masses = weighted @ kernel
    return np.log(weighted.sum())


@pytest.mark.parametrize("estimator", UNBIASED, ids=str)
def test_unbiased_on_a_linear_model_with_gaps(estimator):
    y = vector_data()
    loglik = smc.likelihood(y, smc.LinearGaussian(*VECTOR), estimator)
    assert estimator.unbiased
    assert errors_from_unbiased(loglik, {}, kalman(y, *VECTOR).llf, 1500) < 4


@pytest.mark.parametrize(
    "estimator", [smc.ImplicitPF(6, "iterative", spread=0.5), smc.ImplicitPF(6, spread=1)], ids=str
)
def test_the_same_test_catches_the_biased_implicit_filters(estimator):
    y = vector_data()
    loglik = smc.likelihood(y, smc.LinearGaussian(*VECTOR), estimator)
    assert not estimator.unbiased
    assert errors_from_unbiased(loglik, {}, kalman(y, *VECTOR).llf, 1500) > 4


@pytest.mark.parametrize("estimator", [UNBIASED[0], *UNBIASED[4:]], ids=str)
def test_unbiased_on_a_nonlinear_model(estimator):
    exact = quadrature(lambda x: x + 0.1 * x**3, lambda x: 0.7 + 0 * x)
    loglik = smc.likelihood(CURVED_DATA, curved(), estimator)
    assert errors_from_unbiased(loglik, {}, exact, 2000) < 4


def test_noise_that_depends_on_the_state_is_corrected_for_or_refused():
    model = curved(
        move=lambda x, noise: np.sin(x) + (0.7 + 0.2 * np.cos(x)) * noise, **LINEARLY_SEEN
    )
    exact = quadrature(lambda x: x, lambda x: 0.7 + 0.2 * np.cos(x))
    for estimator in UNBIASED[1:3]:
        loglik = smc.likelihood(CURVED_DATA, model, estimator)
        assert errors_from_unbiased(loglik, {}, exact, 4000) < 4
    for estimator, cause in [(UNBIASED[3], "additive Gaussian"), (smc.Kalman(), "linear move")]:
        with pytest.raises(smc.ModelError, match=f"{cause}.* at time step 1"):
            smc.run_filter(CURVED_DATA, model, {}, estimator)


@pytest.mark.parametrize("estimator", [*EXACT, smc.ImplicitPF(3, spread=0)], ids=str)
def test_gaussian_filters_are_exact_on_a_linear_model(estimator):
    y = vector_data()
    run = smc.run_filter(y, smc.LinearGaussian(*VECTOR), {}, estimator)
    for name, truth in exact_moments(kalman(y, *VECTOR)).items():
        np.testing.assert_allclose(getattr(run, name), truth, atol=1e-8)


def test_kalman_matches_statsmodels_on_the_nile():
    y, system = nile.load().data["volume"], (1.0, 1469.1, 1.0, 15099.0, 0.0, 1e7)
    run = smc.run_filter(y, smc.LinearGaussian(*system), {}, smc.Kalman())
    exact = kalman(y, *system)
    assert abs(run.log_likelihood - exact.llf) < 1e-8
    for name, truth in exact_moments(exact).items():
        np.testing.assert_allclose(getattr(run, name), truth, rtol=0, atol=1e-8)


@pytest.mark.parametrize("unscented", [False, True])
def test_nonlinear_kalman_filters_follow_the_textbook_recursion(unscented):
    def through(function, slope, mean, variance):
        if not unscented:
            return function(mean), slope(mean) ** 2 * variance, slope(mean) * variance
        away = np.sqrt(variance) * np.array([0, 1, -1])
        values, weights = function(mean + away), np.array([2, 0.5, 0.5])
        middle = values[1:].mean()
        return middle, weights @ (values - middle) ** 2, weights @ ((values - middle) * away)

    mean, variance, total = 0.5, 1.0, 0.0
    for y in CURVED_DATA:
        seen, spread, cross = through(
            lambda x: x + x**3 / 10, lambda x: 1 + 0.3 * x**2, mean, variance
        )
        total += stats.norm.logpdf(y, seen, np.sqrt(spread + 1))
        gain = cross / (spread + 1)
        mean, variance, _ = through(
            np.sin, np.cos, mean + gain * (y - seen), variance - gain * cross
        )
        variance += 0.49
    loglik = smc.likelihood(CURVED_DATA, curved(), smc.UKF() if unscented else smc.EKF())
    assert loglik() == pytest.approx(total, abs=1e-7)


@pytest.mark.parametrize(
    "estimator",
    [
        smc.APF(4000),
        smc.OptimalPF(4000, fully_adapted=True),
        smc.ProperNuPF(4000, 0.3),
        smc.UPF(300),
        smc.EnKF(4000),
    ],
    ids=str,
)
def test_filtered_moments_approach_kalman(estimator):
    y, model = vector_data(), smc.LinearGaussian(*VECTOR)
    runs = [smc.run_filter(y, model, {}, estimator, seed) for seed in range(20)]
    for name, truth in exact_moments(kalman(y, *VECTOR)).items():
        found = np.array([getattr(run, name) for run in runs])
        assert (np.abs(found.mean(0) - truth) <= 6 * stats.sem(found) + 1e-9).all()


@pytest.mark.parametrize("smoothing", ["pre", "post"])
@pytest.mark.parametrize("bandwidth", [None, 0.7])
def test_regularised_filters_are_kalman_with_the_kernels_variance_added(smoothing, bandwidth):
    count = 5000
    wider = 1 + (bandwidth or (4 / (3 * count)) ** 0.2) ** 2
    mean, variance, total = 0.0, 1.0, 0.0
    for y in CURVED_DATA:
        variance *= wider if smoothing == "pre" else 1
        total += stats.norm.logpdf(y, mean, np.sqrt(variance + 1))
        gain = variance / (variance + 1)
        mean, variance = (
            mean + gain * (y - mean),
            gain * (wider if smoothing == "post" else 1) + 0.1,
        )
    estimator = smc.RPF(count, smoothing, bandwidth=bandwidth)
    loglik = smc.likelihood(CURVED_DATA, smc.LinearGaussian(1, 0.1, 1, 1, 0, 1), estimator)
    found = [loglik(seed=seed) for seed in range(200)]
    assert abs(np.mean(found) - total) < 4 * stats.sem(found)


def test_the_implicit_filter_scatters_by_its_share_of_the_variance():
    model = smc.LinearGaussian(1, 0.1, 1, 1, 0, 1)
    run = smc.run_filter([1.0], model, {}, smc.ImplicitPF(2000, spread=0.25), seed=1)
    between = run.state_sd.iloc[0, 0] ** 2 - 0.5
    assert between == pytest.approx(0.25 * 0.5, rel=4 * np.sqrt(2 / 2000))


def test_the_implicit_filter_does_not_scatter_over_a_gap():
    y = [1.0] + [np.nan] * 40
    run = smc.run_filter(y, smc.LinearGaussian(1, 0.1, 1, 1, 0, 1), {}, smc.ImplicitPF(50), seed=1)
    np.testing.assert_allclose(np.diff(run.state_sd.iloc[:, 0] ** 2), 0.1)


@pytest.fixture(scope="module")
def level():
    """A model with an unknown first mean, its data, and that mean's normal posterior."""
    model = smc.LinearGaussian(0.9, 0.1, 1, 1, lambda mu: mu, 0.2, priors={"mu": stats.norm()})
    y = model.simulate({"mu": 1.0}, 6, seed=3).y

    def exact(mu):
        return kalman(y, 0.9, 0.1, 1, 1, mu, 0.2)

    below, middle, above = (exact(mu).llf for mu in (-1.0, 0.0, 1.0))
    precision = 1 + 2 * middle - below - above
    return model, y, exact, (above - below) / 2 / precision, precision**-0.5


@pytest.mark.parametrize("estimator", UNBIASED + EXACT + BIASED, ids=str)
def test_each_works_in_fit(level, estimator):
    model, y, _, mean, sd = level
    fit = smc.fit(y, model, estimator, draws=600, warmup=200, chains=2, seed=1, progress=False)
    assert fit.exact == (estimator in [*UNBIASED, smc.Kalman()])
    assert build_estimator(**describe_estimator(estimator)) == estimator == fit.estimator
    if estimator in BIASED:
        assert abs(fit.posterior["mu"].mean() - mean) < sd / 2
    else:
        assert errors_from_moments(fit, "mu", mean, sd) < 4


@pytest.mark.parametrize(
    "estimator", [smc.APF(200), smc.OptimalPF(200, fully_adapted=True), smc.EPF(60)], ids=str
)
def test_traced_paths_are_smoothed(estimator):
    y, rng = vector_data(), np.random.default_rng(0)
    drawer = PathDrawer(smc.likelihood(y, smc.LinearGaussian(*VECTOR), estimator))
    paths = np.array([drawer({}, seed, rng.random())[0] for seed in range(400)])
    assert (abs(paths.mean(0) - kalman(y, *VECTOR).smoothed_state.T) < 4.5 * stats.sem(paths)).all()


@pytest.mark.parametrize("estimator", [*EXACT, smc.EnKF(500)], ids=str)
def test_continuous_ones_work_in_mle(level, estimator):
    model, y, exact, _, _ = level
    best = optimize.minimize_scalar(lambda mu: -exact(mu).llf).x
    found = smc.mle(y, model, estimator, seed=1, progress=False)
    assert abs(found.params["mu"] - best) < 1e-3 + 5 * found.simulation_error["mu"]


def test_the_lists_here_leave_out_no_estimator():
    online = {kind for kind in ESTIMATORS.values() if kind().online}
    assert {type(estimator) for estimator in ONLINE} == online


@pytest.mark.parametrize("estimator", ONLINE, ids=str)
def test_each_online_one_works_in_nested(level, estimator):
    """The mean of mu, the last state's mean and the evidence, over independent runs."""
    model, y, exact, mean, sd = level
    runs = [smc.nested(y, model, estimator, 50, seed, 1, start="prior") for seed in range(12)]
    found = [
        (run.params["mu"].iloc[-1], run.states()["x", "mean"].iloc[-1], run.log_evidence)
        for run in runs
    ]
    last = exact(mean)
    evidence = last.llf + stats.norm.logpdf(mean) - stats.norm.logpdf(0, 0, sd)
    errors = np.mean(found, axis=0) - (mean, last.filtered_state[0, -1], evidence)
    assert (stats.sem(found) < sd / 4).all(), "too noisy to show an error"
    assert (np.abs(errors) < 5 * stats.sem(found)).all()


@pytest.mark.parametrize("estimator", [smc.Kalman(), smc.ImplicitPF(2, spread=0), smc.EPF(60)])
def test_nested_draws_states_from_the_carried_covariance_unless_it_is_a_proposals(estimator):
    y, count = vector_data(), 250
    result = smc.nested(y, smc.LinearGaussian(*VECTOR), estimator, count, 1, 1, start="prior")
    exact = kalman(y, *VECTOR)
    for kind in ("filtered", "predicted"):
        mean = getattr(exact, f"{kind}_state").T[: len(y)]
        sd = np.sqrt(np.diagonal(getattr(exact, f"{kind}_state_cov")))[: len(y)]
        found = result.states(kind).swaplevel(axis=1)
        error = sd.ravel() / np.sqrt(2 * count)
        assert (np.abs(found["mean"] - mean).to_numpy().ravel() < 4.5 * error).all()
        assert (np.abs(found["sd"] - sd).to_numpy().ravel() < 4.5 * error / np.sqrt(2)).all()


def test_nested_with_kalman_learns_the_grid_posterior():
    model = smc.LinearGaussian(lambda phi: phi, 1, 1, 1, 0, 1, priors={"phi": stats.uniform(-1, 2)})
    y, grid = model.simulate({"phi": 0.6}, 25, seed=1).y, np.linspace(-0.99, 0.99, 100)
    filters = [kalman(y, phi, 1, 1, 1, 0, 1) for phi in grid]
    weights = np.exp([each.llf for each in filters])

    def moments(means, variances=0.0):
        mean = np.average(means, weights=weights)
        return mean, np.sqrt(np.average((means - mean) ** 2 + variances, weights=weights))

    states = np.array([(f.filtered_state[0, -1], f.filtered_state_cov[0, 0, -1]) for f in filters])
    exact = [*moments(grid), *moments(*states.T), np.log(weights.mean())]
    runs = [smc.nested(y, model, smc.Kalman(), 100, seed, 1, start="prior") for seed in range(12)]
    found = [
        (*run.summary().iloc[0, :2], *run.states().iloc[-1, :2], run.log_evidence) for run in runs
    ]
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * stats.sem(found)).all()


@pytest.mark.parametrize(
    ("estimator", "start"), [(smc.Kalman(), 2), (smc.ImplicitPF(3), 0), (smc.UPF(3), 0)], ids=str
)
def test_nested_keeps_the_covariance_across_pieces_and_files(tmp_path, estimator, start):
    priors = {"scale": stats.uniform(0.5, 0.5)}
    model = smc.LinearGaussian(lambda scale: scale * np.array(VECTOR[0]), *VECTOR[1:], priors)
    y, path = vector_data(), tmp_path / "state.nc"
    whole = smc.nested(y, model, estimator, 60, 1, 1, start=start)
    smc.nested(y[:3], model, estimator, 60, 1, 2, start=start).update(y[3:5]).save(path)
    assert smc.load(path).states().equals(whole.states()[:5])  # without the model
    assert_same(whole, smc.load(path, model).update(y[5:], workers=2))


@pytest.mark.parametrize(
    ("system", "estimator", "cause"),
    [
        ((1e200, 1, 1, 1, 0, 1), smc.UKF(), "state diverged at time step 1"),
        ((1e200, 1, 1, 1, 1e150, 1), smc.EnKF(5), "state diverged.* at time step 1"),
        ((1, 0, 1, 1, 0, 1), smc.EPF(5), "covariance is not positive definite at time step 1"),
        ((1, 1, 1, 1, 0, 1), smc.ProperNuPF(5, 1.0), "cannot be inverted at time step 0"),
    ],
)
def test_failures_name_their_cause_and_time(system, estimator, cause):
    with pytest.raises(smc.ModelError, match=cause):
        smc.run_filter([0.0, 0.0, 0.0], smc.LinearGaussian(*system), {}, estimator, seed=1)


def test_a_singular_prediction_is_named():
    model = smc.LinearGaussian(np.eye(2), 1, [[1, 0], [1, 0]], 1e-30, 0, 1)
    with pytest.raises(smc.ModelError, match="not positive definite at time step 0"):
        smc.run_filter(np.zeros((2, 2)), model, {}, smc.Kalman())


def test_models_without_the_structure_are_refused():
    with pytest.raises(smc.ModelError, match="UKF needs a Gaussian observation"):
        smc.likelihood([1.0], smc.StochasticVolatility(), smc.UKF())
    with pytest.raises(smc.ModelError, match="OptimalPF needs a model with linear_observation"):
        smc.likelihood([1.0], curved(), smc.OptimalPF())


@pytest.mark.parametrize(
    ("kind", "settings", "cause"),
    [
        (smc.Kalman, {"particles": 5}, "no particles"),
        (smc.EnKF, {"particles": 1}, "at least 2"),
        (smc.APF, {"ess_threshold": 0.5}, "every step"),
        (smc.EPF, {"resampling": "continuous"}, "EPF's resampling"),
        (smc.ImplicitPF, {"form": "cubature"}, "form"),
        (smc.ImplicitPF, {"spread": 2}, "spread"),
        (smc.RPF, {"bandwidth": -1}, "bandwidth"),
        (smc.ProperNuPF, {"particles": 4, "nudged": 5}, "Cannot nudge"),
    ],
)
def test_bad_settings_are_refused(kind, settings, cause):
    with pytest.raises(smc.InputError, match=cause):
        kind(**settings)
