import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.exact import kalman


@allow.short_chains
@pytest.mark.parametrize("estimator", [smc.BPF(100), smc.GuidedPF(3)], ids=str)
@pytest.mark.parametrize("kind", ["smoothed", "filtered", "predicted"])
def test_each_kind_of_state_matches_kalman(kind, estimator):
    matrices, paths = (0.8, 0.5, 1.0, 1.0, 0.3, 1.0), 2000
    model, length = smc.LinearGaussian(*matrices), 20 if kind == "smoothed" else 300
    y = model.simulate({}, length, seed=1).y
    y[[3, 4, length - 1]] = np.nan
    exact = kalman(y, *matrices)
    mean = getattr(exact, f"{kind}_state")[0, :length]
    sd = np.sqrt(getattr(exact, f"{kind}_state_cov")[0, 0, :length])
    draws = 10 * paths if kind == "smoothed" else 10
    found = smc.fit(y, model, estimator, draws, 20, 1, seed=1).states(kind, paths=paths)["x"]
    error = sd / np.sqrt(paths)
    assert (np.abs(found["mean"] - mean) < 4.5 * error).all()
    assert (np.abs(found["sd"] - sd) < 4.5 * error).all()
    assert (np.abs(found["upper"] - mean - 1.645 * sd) < 4.5 * 2.2 * error).all()


def test_a_kalman_fit_is_smoothed_where_the_bootstrap_filter_collapses():
    eye, paths = np.eye(4), 500
    matrices = 0.8 * eye, eye, eye, 0.01 * eye, np.zeros(4), eye
    model = smc.LinearGaussian(*matrices)
    y = model.simulate({}, 10, seed=1).y
    exact = kalman(y, *matrices)
    sd = np.sqrt(np.diagonal(exact.smoothed_state_cov))
    found = smc.fit(y, model, smc.Kalman(), 10, 0, 1, seed=1).states(paths=paths)
    for column, expected in [("mean", exact.smoothed_state.T), ("sd", sd)]:
        errors = found.xs(column, axis=1, level=1).to_numpy() - expected
        assert (np.abs(errors) < 4.5 * sd / np.sqrt(paths)).all()
