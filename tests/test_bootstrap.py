import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, kalman, sv_quadrature

SCALAR = (0.8, 0.5, 1.0, 1.0, 0.3, 1.0)
VECTOR = (
    [[0.8, 0.2], [-0.1, 0.6]],
    [[0.3, 0.1], [0.1, 0.2]],
    [[1.0, 0.0], [0.5, 1.0], [-0.4, 0.3]],
    [[1.0, 0.5, 0.2], [0.5, 1.5, -0.3], [0.2, -0.3, 0.8]],
    [0.5, -0.5],
    [[1.0, 0.3], [0.3, 0.5]],
)
PARAMS = {"mu": -1.1, "phi": 0.9, "sigma": 0.3}


@pytest.mark.parametrize("gaps", [[], [0, 4, 5, 9]])
@pytest.mark.parametrize("threshold", [0, 0.5, 1])
@pytest.mark.parametrize("scheme", ["systematic", "stratified", "multinomial", "residual"])
def test_likelihood_is_unbiased(scheme, threshold, gaps):
    model = smc.LinearGaussian(*SCALAR)
    y = model.simulate({}, 10, seed=1).y
    y[gaps] = np.nan
    loglik = smc.likelihood(y, model, smc.BPF(10, resampling=scheme, ess_threshold=threshold))
    assert errors_from_unbiased(loglik, {}, kalman(y, *SCALAR).llf, 20_000) < 4


def vector_data():
    y = smc.LinearGaussian(*VECTOR).simulate({}, 12, seed=2).y
    y.iloc[2] = y.iloc[4, 0] = y.iloc[5, 1] = y.iloc[7, 1:] = np.nan
    return y


def test_vector_states_with_partly_missing_observations_are_unbiased():
    y = vector_data()
    loglik = smc.likelihood(y, smc.LinearGaussian(*VECTOR), smc.BPF(50))
    assert errors_from_unbiased(loglik, {}, kalman(y, *VECTOR).llf, 10_000) < 4


def test_filtered_moments_and_increments_match_kalman():
    y, model = vector_data(), smc.LinearGaussian(*VECTOR)
    exact = kalman(y, *VECTOR)
    runs = [smc.run_filter(y, model, {}, smc.BPF(20_000), seed=seed) for seed in range(30)]
    for name, truth in [
        ("states", exact.filtered_state.T),
        ("state_sd", np.sqrt(np.diagonal(exact.filtered_state_cov))),
        ("increments", exact.llf_obs),
    ]:
        found = np.array([getattr(run, name) for run in runs])
        assert (np.abs(found.mean(0) - truth) <= 5 * found.std(0) / np.sqrt(len(runs))).all()


def test_sv_likelihood_matches_quadrature(eurusd):
    assert sv_quadrature(eurusd, **PARAMS) == pytest.approx(-479.0777, abs=1e-3)
    loglik = smc.likelihood(eurusd, smc.StochasticVolatility(), smc.BPF(512))
    assert errors_from_unbiased(loglik, PARAMS, -479.0777, 500) < 4


def test_run_filter_has_a_dated_row_per_observation(eurusd):
    y = eurusd.copy()
    y.iloc[7], y.iloc[300] = np.nan, 20 * y.std()
    run = smc.run_filter(y, smc.StochasticVolatility(), PARAMS, smc.BPF(200), seed=1)
    for output in (run.states, run.state_sd, run.ess, run.increments):
        assert output.index.equals(y.index)
    assert run.increments.iloc[7] == 0
    assert run.increments.sum() == pytest.approx(run.log_likelihood)
    assert run.log_likelihood == smc.likelihood(y, None, smc.BPF(200))(PARAMS, seed=1)
    assert str(y.index[300].date()) in repr(run)


def test_a_huge_outlier_is_neither_floored_nor_infinite():
    model = smc.LinearGaussian(1, 0, 1, 1, 0, 0)
    found = smc.likelihood([0.0, 1e4, 0.0], model, smc.BPF(8))({}, seed=1)
    assert found == pytest.approx(-0.5e8 - 1.5 * np.log(2 * np.pi), abs=1e-6)


def test_the_estimate_has_an_honest_error(eurusd):
    loglik = smc.likelihood(eurusd[:100], None, smc.BPF(64))
    estimates = pd.DataFrame([loglik.estimate(PARAMS, 50, seed) for seed in range(200)])
    spread = estimates["log_likelihood"].std()
    assert estimates["standard_error"].mean() == pytest.approx(spread, rel=4 / np.sqrt(400))
    exact = sv_quadrature(eurusd[:100], **PARAMS)
    assert abs(estimates["log_likelihood"].mean() - exact) < 4 * spread / np.sqrt(200)


@pytest.mark.parametrize("estimator", [smc.BPF(50), smc.NuPF(50, selection="independent")], ids=str)
def test_filtering_in_pieces_equals_one_pass(eurusd, estimator):
    loglik = smc.likelihood(eurusd[:40], None, estimator)
    runner = loglik._load(PARAMS)
    pieces = 0.0
    for t in range(40):  # not by sum(), which rounds differently from Python 3.12 on
        pieces += runner.advance(t, t + 1, seed=5)
    assert pieces == loglik(PARAMS, seed=5)


def test_seeds_repeat_across_threads_and_pickling(eurusd):
    loglik = smc.likelihood(eurusd, None, smc.BPF(64))
    serial = [loglik(PARAMS, seed) for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda seed: loglik(PARAMS, seed), range(40))) == serial
    assert pickle.loads(pickle.dumps(loglik))(PARAMS, 3) == serial[3]
    assert len({*serial, loglik(PARAMS), loglik(PARAMS)}) == 42


def test_working_memory_does_not_grow_with_the_series():
    def peak(length):
        loglik = smc.likelihood(np.sin(np.arange(length)), None, smc.BPF(256))
        loglik._prepare(PARAMS)
        tracemalloc.start()
        loglik(PARAMS, seed=1)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    peak(10)
    assert peak(50_000) < peak(100) + 10_000


@pytest.mark.parametrize(
    ("y", "cause"),
    [
        ([], "empty"),
        ([1.0, np.inf], "infinite value at index 1"),
        (["a", "b"], "numbers"),
        ("prices.csv", "read_returns"),
        (np.ones((5, 2)), "2 column"),
        (pd.Series([1.0, 2.0], pd.to_datetime(["2020-01-02"] * 2)), "2020-01-02 appears more"),
    ],
)
def test_bad_data_are_refused(y, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.likelihood(y)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        (PARAMS | {"phi": 1.0}, r"phi = 1 is outside its support \(-1, 1\)"),
        (PARAMS | {"sigma": -0.1}, "sigma = -0.1 is outside"),
        (PARAMS | {"mu": np.nan}, "mu = nan is outside"),
        (PARAMS | {"sgima": 1}, "no parameter 'sgima'"),
        ({"mu": 0}, "No value was given for phi, sigma"),
        ([0, 0.9, 0.3], "by name"),
    ],
)
def test_bad_parameters_are_refused(eurusd, params, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.likelihood(eurusd, None, smc.BPF())(params)


@pytest.mark.parametrize(
    "settings", [{"particles": 0}, {"particles": 2.5}, {"resampling": "x"}, {"ess_threshold": 2}]
)
def test_bad_settings_are_refused(settings):
    with pytest.raises(smc.InputError, match=next(iter(settings))):
        smc.BPF(**settings)


def test_newest_first_data_are_sorted(eurusd):
    assert smc.likelihood(eurusd[::-1])(PARAMS, 1) == smc.likelihood(eurusd)(PARAMS, 1)
