import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.checks import assert_same_nested
from tests.helpers.problems import VECTOR, vector_data


@pytest.mark.parametrize(
    ("estimator", "start"), [(smc.Kalman(), 2), (smc.ImplicitPF(3), 0), (smc.UPF(3), 0)], ids=str
)
def test_nested_keeps_the_covariance_across_pieces_and_files(tmp_path, estimator, start):
    priors = {"scale": stats.uniform(0.5, 0.5)}
    model = smc.LinearGaussian(lambda scale: scale * np.array(VECTOR[0]), *VECTOR[1:], priors)
    y, path = vector_data(), tmp_path / "state.nc"
    whole = smc.nested(y, model, estimator, 60, 1, 1, start=start)
    smc.nested(y[:3], model, estimator, 60, 1, 2, start=start).update(y[3:5]).save(path)
    assert smc.load(path).states().equals(whole.states()[:5])  # without the model
    assert_same_nested(whole, smc.load(path, model).update(y[5:], workers=2))
