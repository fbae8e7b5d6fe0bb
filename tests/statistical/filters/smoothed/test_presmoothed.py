import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from experiments import presmoothed as paper
from tests.helpers.checks import errors_beyond_bias
from tests.helpers.exact import kalman
from tests.helpers.problems import linear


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
    assert errors_beyond_bias(smc.likelihood(y, model, estimator), {}, exact.llf, 40) < 4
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


def test_the_grid_suits_a_state_that_must_be_positive():
    model = smc.Model(
        initial=lambda noise: np.exp(0.4 * noise),
        move=lambda x, noise: np.sqrt(x) * np.exp(0.3 * noise),
        log_density=lambda x, y: y * np.log(x) - x,
    )
    y = [1.0, 0.0, 2.0, 1.0]
    exact = smc.likelihood(y, model, smc.BPF(100_000))(seed=1)
    assert errors_beyond_bias(smc.likelihood(y, model, smc.PSPF(1000)), {}, exact, 50) < 4
