import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from tests.helpers.exact import sv_quadrature
from tests.helpers.problems import PARAMS


def test_the_estimate_has_an_honest_error(eurusd):
    loglik = smc.likelihood(eurusd[:100], None, smc.BPF(64))
    estimates = pd.DataFrame([loglik.estimate(PARAMS, 50, seed) for seed in range(200)])
    spread = estimates["log_likelihood"].std()
    assert estimates["standard_error"].mean() == pytest.approx(spread, rel=4 / np.sqrt(400))
    exact = sv_quadrature(eurusd[:100], **PARAMS)
    assert abs(estimates["log_likelihood"].mean() - exact) < 4 * spread / np.sqrt(200)
