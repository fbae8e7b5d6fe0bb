import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.engine.paths import PathDrawer
from tests.helpers.exact import kalman
from tests.helpers.problems import VECTOR, vector_data


@pytest.mark.parametrize(
    "estimator", [smc.APF(200), smc.OptimalPF(200, fully_adapted=True), smc.EPF(60)], ids=str
)
def test_traced_paths_are_smoothed(estimator):
    y, rng = vector_data(), np.random.default_rng(0)
    drawer = PathDrawer(bind_filter(y, smc.LinearGaussian(*VECTOR), estimator))
    paths = np.array([drawer({}, seed, rng.random())[0] for seed in range(400)])
    assert (abs(paths.mean(0) - kalman(y, *VECTOR).smoothed_state.T) < 4.5 * stats.sem(paths)).all()
