import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.inference.nested.exact import ExactMoves
from smcinfer.inference.nested.recorded import state_of
from tests.helpers import allow
from tests.helpers.exact import kalman
from tests.helpers.series import ecb, sp500

SV = smc.StochasticVolatility
# By quadrature over the state: the data, the model, the means, the sds and the log evidence.
EXACT = {
    "eurusd": (smc.datasets.eurusd, SV(), [-1.313, 0.283, 0.878], [0.101, 0.164, 0.114], -476.35),
    "sterling": (
        lambda: ecb("GBP")[-1278:],
        SV(),
        [-1.76, 0.9926, 0.119],
        [0.66, 0.0039, 0.020],
        -718.89,
    ),
    "S&P 500": (
        lambda: sp500()["2005":"2010"],
        SV(leverage=True),
        [0.04, 0.9835, 0.191, -0.719],
        [0.23, 0.0043, 0.021, 0.063],
        -2172.57,
    ),
}


def assert_exact(result, means, sds, log_evidence):
    """These limits are about five Monte Carlo standard errors of a single run."""
    summary = result.summary()
    assert (np.abs(summary["mean"] - means) < 0.3 * np.asarray(sds)).all()
    np.testing.assert_allclose(summary["sd"], sds, rtol=0.25)
    assert result.log_evidence == pytest.approx(log_evidence, abs=1.0)


@pytest.mark.parametrize("name", EXACT)
def test_a_single_default_run_ends_at_the_exact_posterior(name):
    data, model, *exact = EXACT[name]
    result = smc.nested(data(), model, seed=1)
    assert_exact(result, *exact)
    assert "exact moves" in str(result)


@allow.warning("are exactly zero")
@allow.short_series
def test_a_run_of_zeros_does_not_capture_the_particles():
    """It has four zeros in a row, and few other returns."""
    y = ecb("CHF")["2014-09":"2015-01-14"]
    found, exact = smc.nested(y, seed=1).summary(), smc.fit(y, seed=1).summary()
    assert ((found["q50"] - exact["q50"]).abs() < 0.3 * exact["sd"]).all()


@allow.short_series
@allow.split_like_return
def test_tempering_carries_it_across_a_jump():
    y = ecb("CHF")["2014-09":"2015-02"].replace(0.0, np.nan)
    result, fit = smc.nested(y, seed=1), smc.fit(y, seed=1)
    assert result.ess["2015-01-15"] < 30  # so reweighting alone would have failed
    assert_exact(result, fit.summary()["mean"], fit.summary()["sd"], fit.log_evidence)


@pytest.mark.parametrize("estimator", [smc.GridFilter(), smc.Kalman(), smc.BPF(2)], ids=str)
def test_exact_moves_suit_any_unbiased_filter(estimator):
    model = smc.LinearGaussian(lambda phi: phi, 1, 1, 1, 0, 1, priors={"phi": stats.uniform(-1, 2)})
    y = np.r_[model.simulate({"phi": 0.2}, 20, seed=1).y, 2, 3, 4, 5, 5, 6]
    grid = np.linspace(-0.9975, 0.9975, 400)
    weights = np.exp([kalman(y, phi, 1, 1, 1, 0, 1).llf for phi in grid])
    mean = np.average(grid, weights=weights)
    exact = mean, np.average((grid - mean) ** 2, weights=weights) ** 0.5, np.log(weights.mean())
    runs = [smc.nested(y, model, estimator, 150, s, 1, start=0, moves="exact") for s in range(10)]
    found = [(*run.summary().iloc[0, :2], run.log_evidence) for run in runs]
    assert (np.abs(np.mean(found, axis=0) - exact) < 4 * stats.sem(found)).all()
    assert stats.sem(found)[0] < 0.07 * exact[1]
    assert estimator != smc.BPF(2) or all(run.estimator.particles > 2 for run in runs)


@pytest.mark.parametrize("guided_until", [100, 45])
def test_a_users_model_with_precise_observations_is_renewed_by_either_filter(
    guided_until, monkeypatch
):
    """The swings grow, so renewals keep coming. The grid's must not rest on a partial total."""
    model = smc.Model(
        priors={"sd": stats.uniform(0.2, 3)},
        initial=lambda noise: noise,
        move=lambda x, noise, sd: 0.5 * x + sd * noise,
        log_density=lambda x, y: -50 * (y - x) ** 2 + 1.3836465597893728,
    )
    usual = ExactMoves._is_guided
    monkeypatch.setattr(ExactMoves, "_is_guided", lambda it, t: t < guided_until and usual(it, t))
    y = np.random.default_rng(1).normal(size=70) * np.repeat([0.5, 1.5], [50, 20])
    result = smc.nested(y, model, param_particles=300, seed=1, start=40, workers=1)
    grid = np.linspace(0.205, 3.195, 300)
    weights = np.exp([kalman(y, 0.5, sd**2, 1, 0.01, 0, 1).llf for sd in grid])
    mean = np.average(grid, weights=weights)
    sd = np.average((grid - mean) ** 2, weights=weights) ** 0.5
    assert_exact(result, [mean], [sd], np.log(weights.mean()))
    assert result.estimator == smc.GridFilter()


@allow.degenerate_particles
@allow.short_chains
@allow.short_series
@allow.warning("had lost the posterior")
def test_the_jittered_filter_is_near_the_posterior_at_every_date_or_says_that_it_was_not():
    data, model, means, sds, _ = EXACT["sterling"]
    y = data()
    result = smc.nested(y, model, smc.BPF(), seed=1)
    assert (np.abs(result.params.iloc[-1] - means) < 1.5 * np.asarray(sds)).all()
    assert "approximate" in str(result)
    # Each is the day before a check, when the filter has gone longest without a restart.
    for seen in (check.seen - 1 for check in state_of(result).checks[::3]):
        exact = smc.fit(y[:seen], model, ess=400, seed=1).summary()
        errors = (result.params.iloc[seen - 1] - exact["mean"]) / exact["sd"]
        assert errors.abs().max() < 3.5 or "lost the posterior" in " ".join(result.warnings)
    assert np.median([abs(check.error) for check in state_of(result).checks]) < 1


@allow.degenerate_particles
@allow.short_chains
def test_a_jitter_that_loses_the_posterior_says_so():
    jitter = {"mu": 1e-8, "phi": 1e-8, "sigma": 1e-8}
    with pytest.warns(smc.SmcinferWarning, match="has lost the posterior|bands are too narrow"):
        smc.nested(ecb("GBP"), None, smc.BPF(64), 200, seed=1, jitter=jitter)


@allow.degenerate_particles
def test_the_error_falls_as_both_counts_grow():
    model = smc.Model(
        priors={"phi": stats.uniform(-1, 2)},
        initial=lambda noise: noise,
        move=lambda x, noise, phi: phi * x + noise,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = smc.LinearGaussian(0.6, 1, 1, 1, 0, 1).simulate({}, 60, seed=1).y
    grid = np.linspace(-0.995, 0.995, 200)
    weights = np.exp([kalman(y, phi, 1, 1, 1, 0, 1).llf for phi in grid])
    exact = np.average(grid, weights=weights), np.log(weights.mean())
    errors = []
    for count in (16, 64, 256):
        runs = [smc.nested(y, model, smc.BPF(count), count, s, 1, start="prior") for s in range(30)]
        found = [(run.params["phi"].iloc[-1], run.log_evidence) for run in runs]
        errors.append(np.sqrt(np.mean((np.array(found) - exact) ** 2, axis=0)))
    assert (errors[1] < errors[0] / 1.5).all()
    assert (errors[2] < errors[1] / 1.5).all()
