import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.filters.grid.filter import GridEvaluator
from smcinfer.models.family import Family, Transition
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.problems import PARAMS
from tests.helpers.series import ecb

GRID = smc.GridFilter()
CHF = {"mu": -4.5, "phi": 0.95, "sigma": 0.25}
HALF_LOG_TWO_PI = 0.5 * np.log(2 * np.pi)


def sv_for(params):
    return smc.StochasticVolatility("t" if "nu" in params else "normal", "rho" in params)


def dense(y, nodes, first, transition, log_density):
    """The log-likelihood on fixed nodes, in logs throughout and with nothing dropped."""
    logs, width = first(nodes), np.log(nodes[1] - nodes[0])
    for t, value in enumerate(y):
        if t:
            logs = special.logsumexp(logs + transition(nodes[:, None], nodes, t), axis=1)
        logs = logs + width + (0.0 if np.isnan(value) else log_density(nodes, value))
    return special.logsumexp(logs)


def dense_sv(y, nodes, mu, phi, sigma, rho=0.0):
    def transition(new, old, t):
        shock, share = y[t - 1] * np.exp(-old / 2), np.sqrt(1 - rho**2)
        shock, share = (0.0, 1.0) if np.isnan(y[t - 1]) else (shock, share)
        return stats.norm.logpdf(new, mu + phi * (old - mu) + sigma * rho * shock, sigma * share)

    first = stats.norm(mu, sigma / np.sqrt(1 - phi**2)).logpdf
    return dense(y, nodes, first, transition, lambda h, v: stats.norm.logpdf(v, 0, np.exp(h / 2)))


def walk(**changes):
    parts = {
        "initial": lambda noise: noise,
        "move": lambda x, noise: 0.9 * x + noise,
        "log_density": lambda x, y: -0.5 * (y - x) ** 2 - HALF_LOG_TWO_PI,
    }
    return smc.Model(**parts | changes)


@pytest.mark.parametrize(
    ("full", "params", "exact"),
    [
        (False, PARAMS, -479.0777),
        (False, {"mu": -1.0, "phi": 0.97, "sigma": 0.17}, -486.6011),
        (False, PARAMS | {"nu": 6}, -466.8002),
        (False, PARAMS | {"rho": -0.4}, -490.5792),
        (False, PARAMS | {"nu": 6, "rho": -0.4}, -475.1154),
        (True, {"mu": -1.32, "phi": 0.992, "sigma": 0.083}, -5622.6773),
    ],
)
def test_the_four_models_have_their_reference_likelihoods(full, params, exact):
    y, model = smc.datasets.eurusd(full=full), sv_for(params)
    assert smc.likelihood(y, model, GRID)(params) == pytest.approx(exact, abs=1e-4)
    quick = GridEvaluator(y, model, quick=True).run({k: float(v) for k, v in params.items()}, 0)
    assert quick == pytest.approx(exact, abs=3e-3)


@pytest.mark.parametrize(
    "params", [CHF, CHF | {"rho": -0.6}, CHF | {"sigma": 0.12}, CHF | {"phi": -0.5, "sigma": 3.0}]
)
def test_a_jump_widens_the_grid(params):
    y = ecb("CHF")["2014-12-22":"2015-01-23"].replace(0.0, 1e-4).to_numpy().copy()
    y[3], reach = np.nan, 30 if params["sigma"] > 1 else 9
    exact = dense_sv(y, np.linspace(-3 - reach, reach - 2, 260), **params)
    assert smc.likelihood(y, sv_for(params), GRID)(params) == pytest.approx(exact, abs=1e-5)


def test_a_slow_drift_into_the_dropped_tail_is_noticed():
    """No single observation is surprising, but together they favour what was dropped."""
    system = (1.0, 1e-4, 1.0, 1.0, 0.0, 1e-2)
    y = np.r_[np.zeros(300), np.full(150, 3.0)]
    found = smc.likelihood(y, smc.LinearGaussian(*system), GRID)()
    assert found == pytest.approx(kalman(y, *system).llf, abs=1e-6)


@pytest.mark.parametrize(
    "system",
    [
        (0.8, 0.5, 1, 1, 0.3, 1),
        (1, 1, 1, 1, 0, 1e6),
        (0.9, 1, 1, 1e-4, 2, 0),
        (-1.5, 1, 2, 1, 0, 1),
        (0.9, 1, 1, 1e-12, 0, 1),
    ],
    ids=["plain", "diffuse", "precise and from a point", "explosive", "all but exact"],
)
def test_each_step_matches_kalman(system):
    model = smc.LinearGaussian(*system)
    y = model.simulate({}, 25, seed=1).y.mask(np.arange(25) == 7)
    run, exact = smc.run_filter(y, model, {}, GRID), kalman(y, *system)
    np.testing.assert_allclose(run.increments, exact.llf_obs, atol=1e-6)
    np.testing.assert_allclose(run.states["x"], exact.filtered_state[0], atol=1e-6)
    np.testing.assert_allclose(run.state_sd["x"] ** 2, exact.filtered_state_cov[0, 0], atol=1e-6)


def test_it_is_continuous_and_online(eurusd):
    loglik, step = smc.likelihood(eurusd, None, GRID), 1e-3
    values = [loglik(PARAMS | {"sigma": 0.3 + k * step}) for k in range(40)]
    assert np.abs(np.diff(values, 5)).max() < 1e-6
    y = ecb("CHF")[:"2015-02"]
    before, whole = (smc.run_filter(data, None, CHF, GRID) for data in (y[:"2015-01-14"], y))
    assert whole.increments[:"2015-01-14"].equals(before.increments)


def test_both_modes_of_the_growth_model_are_kept():
    def mean(x, t):
        return x / 2 + 25 * x / (1 + x * x) + 8 * np.cos(1.2 * (t + 1))

    model = smc.Model(
        initial=lambda noise: np.sqrt(5.0) * noise,
        move=lambda x, noise, t: mean(x, t) + np.sqrt(10.0) * noise,
        log_density=lambda x, y: -0.5 * (y - x * x / 20) ** 2 - HALF_LOG_TWO_PI,
        observe=lambda x, rng: x * x / 20 + rng.normal(),
    )
    y = model.simulate({}, 10, seed=1).y.to_numpy()
    exact = dense(
        y,
        np.linspace(-30, 30, 700),
        stats.norm(0, np.sqrt(5)).logpdf,
        lambda new, old, t: -((new - mean(old, t)) ** 2) / 20 - 0.5 * np.log(20 * np.pi),
        lambda x, value: stats.norm.logpdf(value, x * x / 20),
    )
    assert smc.likelihood(y, model, GRID)() == pytest.approx(exact, abs=1e-5)


def test_a_precise_observation_keeps_both_its_modes_however_close():
    """The state has one of two values, so the likelihood is a sum over their paths."""
    y, sd = [0.01, 0.3, 0.05, 0.2], 2e-4
    model = walk(
        initial=lambda noise: 0.5 + noise,
        move=lambda x, noise: x + noise,
        log_density=lambda x, y: -0.5 * ((y - x * x) / sd) ** 2 - np.log(sd) - HALF_LOG_TWO_PI,
    )
    masses, before = np.ones(1), np.array([0.5])
    for root in np.sqrt(y):
        states = np.array([-root, root])
        masses, before = stats.norm.pdf(states[:, None] - before) @ masses / (2 * root), states
    assert smc.likelihood(y, model, GRID)() == pytest.approx(np.log(masses.sum()), abs=1e-3)


def test_a_familys_branches_are_a_mixture():
    class Jumping(smc.Model):
        def _family(self):
            def share(x, noise):
                chance = 1 / (1 + np.exp(3 - x))
                return chance if noise[1] > 0 else 1 - chance

            return Family(transition=Transition(branches=((-1.0,), (1.0,)), share=share))

    model = Jumping(
        noise_dim=2,
        initial=lambda noise: noise[0],
        move=lambda x, noise: 0.5 * x + (2 + 3 * noise[0] if noise[1] > 0 else noise[0]),
        log_density=walk().log_density,
    )

    def transition(new, old, t):
        calm, jump = stats.norm.logpdf(new, old / 2), stats.norm.logpdf(new, old / 2 + 2, 3)
        return np.logaddexp(calm + special.log_expit(3 - old), jump + special.log_expit(old - 3))

    y = np.array([0.3, -1.0, 9.0, np.nan, 1.0])
    exact = dense(y, np.linspace(-25, 35, 300), stats.norm.logpdf, transition, stats.norm.logpdf)
    assert smc.likelihood(y, model, GRID)() == pytest.approx(exact, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"move": lambda x, noise: x + noise + (8.0 if noise > 4.5 else 0.0)}, "not normal"),
        ({"move": lambda x, noise: np.floor(x + noise)}, "not normal"),
        ({"move": lambda x, noise: max(x + noise, -2.0)}, "not normal"),
        ({"initial": lambda noise: np.exp(noise)}, "not normal"),
        ({"move": lambda x, noise: 0.9 * x}, "without noise"),
        ({"move": lambda x, rng: x + rng.poisson(1.0)}, "draws from `rng`"),
        ({"move": lambda x, noise: (0.5 if x > 0.1 else 0.0) + noise}, "cannot resolve"),
        ({"log_density": lambda x, y: 0.0 if abs(y - x) < 1 else -np.inf}, "cannot resolve"),
        ({"log_density": lambda x, y: np.log(x)}, "NaN"),
        ({"state_dim": 2}, "scalar state"),
    ],
)
def test_what_it_cannot_resolve_is_refused(changes, cause):
    with pytest.raises(smc.ModelError, match=cause):
        smc.likelihood([0.1, 0.5, -0.3, 0.2], walk(**changes), GRID)()


def test_a_spike_between_the_nodes_is_not_missed():
    def log_density(x, y):
        return np.log(999 * np.exp(-0.5 * ((y - x) / 0.004) ** 2) + 1e-3 * np.exp(-((y - x) ** 2)))

    model = walk(move=lambda noise: noise, log_density=log_density)
    with pytest.raises(smc.ModelError, match="spike"):
        smc.likelihood(np.full(10, 0.33), model, GRID)()


@allow.split_like_return
def test_a_mere_bound_serves_a_search_but_is_never_the_answer():
    y, absurd = [0.1, -0.1, 50.0], {"mu": -4.5, "phi": 0.5, "sigma": 0.01}
    with pytest.raises(smc.ModelError, match=r"time step 2.*so far out"):
        smc.likelihood(y, None, GRID)(absurd)
    evaluator = GridEvaluator(y, None)
    assert evaluator.run(absurd, 0) < -1000
    assert "so far out" in evaluator.troubles(absurd, 0)[0]


@pytest.mark.parametrize("params", [CHF, CHF | {"rho": -0.6}, CHF | {"rho": 0.5, "nu": 5.0}])
def test_leaving_one_out_is_the_ratio_of_two_likelihoods(params):
    y, model = ecb("CHF")["2014-12-22":"2015-01-28"].to_numpy().copy(), sv_for(params)
    y[3] = np.nan
    without = [np.where(np.arange(len(y)) == t, np.nan, y) for t in range(len(y))]
    whole, *others = (smc.likelihood(data, model, GRID)(params) for data in (y, *without))
    found = GridEvaluator(y, model).leave_one_out(params)
    np.testing.assert_allclose(found, whole - np.array(others), atol=1e-4)


def test_it_serves_mle_and_is_saved(eurusd, tmp_path):
    best = smc.mle(eurusd, None, GRID, seed=1, starts=1, repeats=2, workers=1)
    np.testing.assert_allclose(best.params, [-1.328, 0.211, 0.920], atol=2e-3)
    np.testing.assert_allclose(best.bse, [0.097, 0.179, 0.110], atol=2e-3)
    best.save(tmp_path / "mle.nc")
    assert smc.load(tmp_path / "mle.nc").estimator == GRID
