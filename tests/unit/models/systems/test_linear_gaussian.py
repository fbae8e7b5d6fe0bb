import numpy as np
import pytest
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

import smcinfer as smc


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((np.eye(2), 1, [1, 0, 0], 1, 0, 1), r"observation has shape \(1, 3\)"),
        ((np.eye(2), [[1, 2], [2, 1]], [1, 0], 1, 0, 1), "transition_cov is not symmetric and pos"),
        ((1, 1, 1, 0, 0, 1), "observation_cov is not symmetric and positive definite"),
        ((1, 1, 1, 1, np.nan, 1), "initial_mean holds a value that is not finite"),
    ],
)
def test_bad_matrices_are_named(arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.LinearGaussian(*arguments)


def test_time_varying_matrices_match_statsmodels():
    rng = np.random.default_rng(2)
    moves, roots, loadings = rng.normal(0, 0.6, (3, 9, 2, 2))
    covs = roots @ roots.transpose(0, 2, 1)
    model = smc.LinearGaussian(moves, covs, loadings, 0.5, 0.0, 1.0)
    y = model.simulate({}, 9, seed=1).y
    exact = KalmanFilter(2, 2)
    exact.bind(np.ascontiguousarray(y))
    # statsmodels' entry t leads away from time t.
    exact["transition"], exact["state_cov"] = (
        np.roll(m, -1, 0).transpose(1, 2, 0) for m in (moves, covs)
    )
    exact["design"], exact["obs_cov"] = loadings.transpose(1, 2, 0), 0.5 * np.eye(2)
    exact["selection"] = np.eye(2)
    exact.initialize_known(np.zeros(2), np.eye(2))
    assert smc.likelihood(y, model, smc.Kalman())() == pytest.approx(exact.loglike(), abs=1e-9)
    estimate = smc.likelihood(y, model, smc.BPF(500)).estimate(runs=200, seed=1)
    assert abs(estimate.log_likelihood - exact.loglike()) < 4 * estimate.standard_error
