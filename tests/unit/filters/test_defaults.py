import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.trial import contest
from tests.helpers import allow, own_models
from tests.helpers.own_models import level, level_data, log_normal

GAUSSIAN = {"observation_mean": lambda x: x, "observation_cov": 1.0, "linear_observation": True}
GROWTH = {"v": 10.0, "w": 1.0}


def chosen(y, model):
    return type(smc.likelihood(y, model).estimator)


def mirrored():
    """The sign of the state is unknown, so one mode holds half of the likelihood."""
    return level(log_density=lambda x, y: log_normal(y - 5 * abs(x + 0.01), 1.0))


@allow.usual_interval
def test_kalman_is_the_default_only_where_it_is_exact():
    y = level_data(0)
    assert chosen(y, smc.LinearGaussian(np.eye(2), 1, [1, 1], 1, 0, 1)) is smc.Kalman
    assert chosen(y, level(**GAUSSIAN)) is smc.Kalman
    assert chosen(y, level(1e-4, **GAUSSIAN)) is not smc.Kalman
    assert chosen(y, level(**GAUSSIAN | {"observation_cov": 2.0})) is smc.GuidedPF
    assert type(smc.mle(level_data(3), level(**GAUSSIAN), seed=1).estimator) is smc.Kalman


def test_a_model_that_is_linear_only_at_its_priors_median_does_not_get_kalman():
    model = level(
        **GAUSSIAN,
        priors={"bend": stats.norm(0, 0.1)},
        move=lambda x, noise, bend: x + bend * np.sin(x) + 0.1 * noise[0],
    )
    assert chosen(level_data(0), model) is not smc.Kalman


def test_the_guide_is_the_default_where_it_misses_nothing(eurusd, own_sv):
    assert chosen(eurusd, own_sv()) is smc.GuidedPF
    assert chosen(own_models.seasonal_data(10, 40), own_models.seasonal_counts()) is smc.GuidedPF
    heavy = level(log_density=lambda x, y: -2 * np.log1p((y - x) ** 2 / 3))
    assert chosen(level_data(0), heavy) is smc.GuidedPF


@pytest.mark.slow
def test_the_default_gets_two_modes_right_under_vague_priors():
    model = own_models.growth()
    y = model.simulate(GROWTH, 40, seed=1).y
    found = smc.likelihood(y, model).estimate(GROWTH, runs=40, seed=1)
    exact = own_models.growth_quadrature(y, **GROWTH)
    assert abs(found.log_likelihood - exact) < 4 * found.standard_error < 1


@pytest.mark.parametrize(
    ("y", "model"),
    [(level_data(4), level(0.004)), (level_data(0) + 5, mirrored())],
    ids=["a rare jump", "a mirror image"],
)
@pytest.mark.slow
def test_a_guide_that_misses_something_is_passed_over_and_warns_if_named(y, model):
    assert chosen(y, model) is smc.BPF
    with pytest.warns(smc.SmcinferWarning, match="GuidedPF misses part .* use BPF"):
        smc.likelihood(y, model, smc.GuidedPF())


@allow.short_chains
@pytest.mark.slow
def test_a_fit_keeps_the_warning_about_its_guide():
    with pytest.warns(smc.SmcinferWarning, match="GuidedPF misses"):
        fit = smc.fit(level_data(0) + 5, mirrored(), smc.GuidedPF(16), 50, 50, 2, seed=1)
    assert "GuidedPF misses" in repr(fit)


def test_an_estimate_checks_the_guide_at_its_own_parameters():
    model = level(
        priors={"fold": stats.uniform(0, 0.01)},
        bounds={"fold": (0, 2)},
        move=lambda x, noise: x + 0.05 * noise[0],
        log_density=lambda x, y, fold: log_normal(y - 5 * (abs(x + 0.01) if fold > 1 else x), 1.0),
    )
    loglik = smc.likelihood(level_data(0) + 5, model)
    assert type(loglik.estimator) is smc.GuidedPF
    loglik.estimate({"fold": 0.5}, seed=1)
    with pytest.warns(smc.SmcinferWarning, match="GuidedPF misses"):
        loglik.estimate({"fold": 1.5}, seed=1)


def test_an_estimate_that_rests_on_one_run_warns_and_names_a_better_estimator():
    y, model = own_models.seasonal_data(10, 40), own_models.seasonal_counts()
    with pytest.warns(smc.SmcinferWarning, match="standard error means nothing.* use GuidedPF"):
        smc.likelihood(y, model, smc.BPF(64)).estimate({"sd": 0.02}, runs=6, seed=1)


@allow.short_chains
@allow.noisy_likelihood
def test_a_stuck_fit_names_the_estimator_that_would_help():
    y, model = own_models.seasonal_data(10, 40), own_models.seasonal_counts()
    fit = smc.fit(y, model, smc.BPF(32), 100, 0, 2, seed=1, workers=1)
    assert re.search("stick: .* GuidedPF would do better", repr(fit))


def test_a_jump_that_is_possible_on_one_day_alone_rules_kalman_out():
    model = smc.Model(
        priors={"q": stats.lognorm(0.5, scale=0.1)},
        covariates=pd.DataFrame({"news": (np.arange(300) == 137) * 1.0}),
        noise_dim=2,
        initial=lambda noise: 0.2 * noise[0],
        move=lambda x, noise, news, q: 0.9 * x + q * noise[0] + (news if noise[1] > 2.5 else 0.0),
        log_density=lambda x, y: -0.5 * (((y - x) / 0.3) ** 2 + np.log(2 * np.pi * 0.09)),
        observation_mean=lambda x: x,
        observation_cov=0.09,
        linear_observation=True,
    )
    guided = bind_filter(np.zeros(300), model, smc.GuidedPF())
    assert contest.exact_kalman(guided) is None
    assert contest.exact_kalman(bind_filter(np.zeros(130), model, smc.GuidedPF())) is not None


@allow.python_model
def test_a_named_guided_filter_that_cannot_be_checked_says_so(own_sv):
    model = own_sv(log_density=lambda x, y: stats.norm.logpdf(y, 0, np.exp(x / 2)))
    with pytest.warns(smc.SmcinferWarning, match="GuidedPF could not be checked"):
        smc.likelihood([1.0, 2.0], model, smc.GuidedPF())
