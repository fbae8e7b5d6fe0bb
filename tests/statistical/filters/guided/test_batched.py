import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.estimator import log_mean_exp
from smcinfer.filters.guided.batched import BatchedEvaluator, BatchedGuidedPF
from tests.helpers import allow
from tests.helpers.exact import kalman, sv_quadrature

SV, BASE = smc.StochasticVolatility, {"mu": -1.1, "phi": 0.9, "sigma": 0.3}
# By quadrature, on eurusd.
EXACT = {
    "sv": (SV(), {}, -479.0777),
    "sv-t": (SV("t"), {"nu": 6}, -466.8002),
    "sv-leverage": (SV(leverage=True), {"rho": -0.4}, -490.5792),
    "sv-t-leverage": (SV("t", True), {"nu": 6, "rho": -0.4}, -475.1154),
}
REFERENCES = {
    "the same": BASE,
    "near": {"mu": -1.0, "phi": 0.93, "sigma": 0.22},
    "far": {"mu": 3.0, "phi": 0.1, "sigma": 1.5},
    "none": None,
}


def errors_from_unbiased(loglik, params, exact, runs):
    ratios = np.exp(loglik.batch(pd.DataFrame(params, range(runs)), seed=1) - exact)
    assert stats.sem(ratios) < 0.02, "too noisy to show a bias"
    return abs(ratios.mean() - 1) / stats.sem(ratios)


@pytest.mark.parametrize("reference", REFERENCES)
@pytest.mark.parametrize("name", EXACT)
def test_batches_are_unbiased_near_the_reference_and_far_from_it(eurusd, name, reference):
    model, more, exact = EXACT[name]
    values = REFERENCES[reference] and REFERENCES[reference] | more
    loglik = smc.likelihood(eurusd, model, BatchedGuidedPF(2, reference=values or {}))
    assert errors_from_unbiased(loglik, BASE | more, exact, 6000) < 4


@pytest.mark.parametrize(("particles", "every"), [(1, 1), (2, 1), (3, 5), (2, 1000)])
def test_any_count_and_interval_is_unbiased_across_gaps(eurusd, particles, every):
    y = eurusd[:60].mask(np.isin(np.arange(60), [0, 20, 21, 59]))
    params, estimator = (
        BASE | {"sigma": 0.5},
        BatchedGuidedPF(particles, resample_every=every, reference=BASE),
    )
    loglik = smc.likelihood(y, None, estimator)
    assert errors_from_unbiased(loglik, params, sv_quadrature(y, **params), 100_000) < 4


def test_the_check_notices_a_filter_that_averages_the_logs(eurusd, monkeypatch):
    run_many = BatchedEvaluator.run_many

    def averaging(self, columns, seeds):
        return (run_many(self, columns, seeds) + run_many(self, columns, ~seeds)) / 2

    monkeypatch.setattr(BatchedEvaluator, "run_many", averaging)
    loglik = smc.likelihood(eurusd, None, BatchedGuidedPF(2, reference=REFERENCES["near"]))
    assert errors_from_unbiased(loglik, BASE, EXACT["sv"][2], 6000) > 4


def test_a_long_series_is_unbiased_across_its_windows():
    params = {"mu": -1.32, "phi": 0.992, "sigma": 0.083}
    estimator = BatchedGuidedPF(2, reference={"mu": -1.2, "phi": 0.99, "sigma": 0.1})
    loglik = smc.likelihood(smc.datasets.eurusd(full=True), None, estimator)
    assert errors_from_unbiased(loglik, params, -5622.6773, 2000) < 4


@allow.short_chains
def test_replayed_paths_have_the_smoothed_law():
    model = smc.Model(
        initial=lambda noise: noise,
        move=lambda x, noise: 0.8 * x + noise,
        log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + (y - x) ** 2),
    )
    y = 2 * np.random.default_rng(1).normal(size=300)
    fit = smc.fit(y, model, BatchedGuidedPF(4, resample_every=7), 1000, 0, seed=1)
    exact, found = kalman(y, 0.8, 1, 1, 1, 0, 1), fit.states(paths=4000)["x"]
    sd = np.sqrt(exact.smoothed_state_cov[0, 0])
    assert np.abs((found["mean"] - exact.smoothed_state[0]) / sd).max() < 4.5 / 4000**0.5
    assert np.abs(found["sd"] / sd - 1).max() < 4.5 / 8000**0.5


def test_a_batch_finds_the_mode_that_matters_when_the_states_sign_is_hidden():
    model = smc.Model(
        priors={"q": stats.lognorm(0.3, scale=0.1)},
        initial=lambda noise: 0.1 * noise,
        move=lambda x, noise, t, q: 0.9 * x + 0.5 * np.cos(0.05 * t) + q * noise,
        log_density=lambda x, y: -0.5 * ((y - x * x) / 0.3) ** 2,
        observe=lambda x, rng: x * x + 0.3 * rng.normal(),
    )
    y = model.simulate({"q": 0.1}, 600, seed=1).y
    blind = smc.likelihood(y, model, smc.BPF(20_000)).estimate({"q": 0.1}, runs=8, seed=1)
    found = smc.likelihood(y, model).batch({"q": [0.1] * 64}, seed=1)
    level, error = log_mean_exp(found)
    assert abs(level - blind.log_likelihood) < 4 * np.hypot(error, blind.standard_error) < 2
