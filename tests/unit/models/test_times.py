import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.models.timing import time_concerns
from tests.helpers import allow
from tests.helpers.panels import log_normal

TIMES = np.array([0.0, 0.5, 3.0, 3.5, 4.0, 9.0, 9.0, 9.5])
Y = pd.Series([0.3, -0.2, 1.9, 2.4, 1.7, -1.0, -0.6, -1.4], TIMES)


def walk(**settings):
    return smc.Model(
        **{
            "initial": lambda noise: noise,
            "move": lambda x, noise, dt: x + np.sqrt(dt) * noise,
            "log_density": lambda x, y: log_normal(y - x, 0.5),
            "observe": lambda x, rng: rng.normal(x, 0.5),
        }
        | settings
    )


def exact(times):
    cov = 1 + np.minimum.outer(times, times) + 0.25 * np.eye(len(times))
    return stats.multivariate_normal(cov=cov).logpdf(Y)


def estimate(y, model):
    found = smc.likelihood(y, model, smc.BPF(512)).estimate(runs=50, seed=1)
    return pytest.approx(found.log_likelihood, abs=4 * found.standard_error)


def test_dt_is_the_step_of_a_numeric_index_and_days_between_dates():
    assert exact(TIMES) == estimate(Y, walk())
    days = TIMES + np.arange(8) / 4
    dates = pd.Timestamp("2024") + pd.to_timedelta(days, "D")
    assert exact(days) == estimate(Y.set_axis(dates)[::-1], walk())


@pytest.mark.parametrize(
    "own",
    [
        {"fixed": {"dt": 1.0}},
        {"constants": lambda: {"dt": 1.0}},
        {"covariates": {"dt": pd.Series(1.0, 2 * np.arange(8))}},
        {"move": lambda x, noise, dt=1.0: x + np.sqrt(dt) * noise},
    ],
    ids=lambda own: next(iter(own)),
)
def test_a_model_that_has_its_own_dt_keeps_it(own):
    assert exact(np.arange(8)) == estimate(Y.set_axis(2 * np.arange(8)), walk(**own))


def test_forecasts_take_the_usual_step_or_the_times_given():
    best = smc.mle(Y, walk(), smc.BPF(256), seed=1)
    assert best.forecast(2, paths=20)["time"].tolist() == [10.0, 10.5]
    far = best.forecast(1, covariates=pd.DataFrame(index=[109.5]))
    assert (far["time"].item(), far["sd"].item()) == (109.5, pytest.approx(10, rel=0.1))


def test_a_simulation_takes_its_times_from_the_covariates():
    y = walk(covariates=pd.DataFrame(index=100.0 * np.arange(400))).simulate({}, 400, seed=1).y
    assert (y.index[-1], y.diff().std()) == (39_900, pytest.approx(10, rel=0.15))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: smc.likelihood(Y[::-1], walk()), "times fall from"),
        (lambda: smc.likelihood(Y.set_axis(list("abcdefgh")), walk()), "a date or a number"),
        (lambda: walk(initial=lambda noise, dt: noise), "initial cannot take dt"),
        (lambda: smc.run_filter(Y, walk(log_density=lambda x, dt: -x * dt)), "There dt is NaN"),
    ],
)
def test_what_has_no_dt_is_refused(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


EVEN = walk(move=lambda x, noise: x + noise)


@pytest.mark.parametrize(
    ("times", "concern"),
    [
        ([1901, 1902, 1903, 1905], "goes from 1903 to 1905, where a step of 1 is usual"),
        ([1900, 1901, 1906, 1911, 1916], "goes from 1900 to 1901, where a step of 5"),
        ([1901, 1902, 1902, 1903], "has 1902 more than once"),
        (range(4, 0, -1), "falls from 4 to 3"),
        ([201611, 201612, 201701, 201702, 201801], "gap of 334 days"),
        ([201611, 201612, 201701, 201702], None),
        (2000 + np.arange(30) / 12, None),
        ([0, 31, 59, 90, 120], None),
        ([7], None),
        (pd.date_range("2024", periods=9, freq="W").delete(4), "gap of 14 days"),
        (pd.date_range("2024", periods=9, freq="YE").delete(4), "gap of 2 years"),
        (pd.date_range("2024", periods=30).delete(4), "gap of 2 days"),
        (pd.date_range("2024", periods=30, freq="ME"), None),
        (pd.bdate_range("2024", periods=30).delete(4), None),
        (pd.to_timedelta([0, 1, 2, 4], "D"), "where a step of 1 is usual"),
    ],
)
def test_the_index_is_checked(times, concern):
    found = time_concerns(EVEN, pd.Series(0.0, pd.Index(times)))
    assert [concern in sentence for sentence in found] == [True] * bool(concern)


def test_falling_times_are_warned_of_and_left_as_they_are():
    y = Y.reset_index(drop=True)[::-1]
    with pytest.warns(smc.SmcinferWarning, match="index falls"):
        assert smc.mle(y, EVEN, smc.BPF(32), seed=1).y.equals(y)


def test_a_covariate_that_holds_the_steps_makes_uneven_times_no_fault():
    y = Y[~Y.index.duplicated()]
    gaps = {"gap": 24 * y.index.to_series().diff()}
    assert not time_concerns(walk(covariates=gaps, move=lambda x, gap: x + gap), y)
    assert time_concerns(EVEN, y)


@allow.degenerate_particles
def test_an_update_checks_the_new_times_unless_the_model_takes_dt():
    def updated(move):
        model = walk(priors={"sd": stats.halfnorm()}, move=move)
        online = smc.nested(y[:5], model, smc.BPF(32), 32, seed=1, start="prior")
        return online.update(y[5:])

    y = Y.set_axis([1, 2, 3, 4, 5, 9, 10, 11])
    uneven = updated(lambda x, noise, sd, dt: x + sd * np.sqrt(dt) * noise)
    assert uneven.forecast(1)["time"].item() == 12
    with pytest.warns(smc.SmcinferWarning, match="from 5 to 9"):
        updated(lambda x, noise, sd: x + sd * noise)
