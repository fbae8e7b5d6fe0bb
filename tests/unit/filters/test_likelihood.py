import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import smcinfer as smc
from tests.helpers.problems import PARAMS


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


def test_seeds_repeat_across_threads_and_pickling(eurusd):
    loglik = smc.likelihood(eurusd, None, smc.BPF(64))
    serial = [loglik(PARAMS, seed) for seed in range(40)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda seed: loglik(PARAMS, seed), range(40))) == serial
    assert pickle.loads(pickle.dumps(loglik))(PARAMS, 3) == serial[3]
    assert len({*serial, loglik(PARAMS), loglik(PARAMS)}) == 42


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
