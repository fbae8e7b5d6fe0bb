import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.checks import exact_moments
from tests.helpers.estimators import UNBIASED
from tests.helpers.exact import errors_from_unbiased, kalman
from tests.helpers.problems import CURVED_DATA, LINEARLY_SEEN, VECTOR, curved, vector_data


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
