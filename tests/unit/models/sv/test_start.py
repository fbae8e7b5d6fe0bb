import numpy as np
import pytest
from statsmodels.tsa.statespace.sarimax import SARIMAX

import smcinfer as smc
from smcinfer.models.sv.start import quasi_likelihood_fit


def test_the_quasi_likelihood_fit_is_the_kalman_filters():
    y = smc.StochasticVolatility().simulate({"mu": 0, "phi": 0.9, "sigma": 0.5}, 600, 1).y
    y = y.mask(np.arange(600) % 40 == 3).mask(np.arange(600) % 70 == 0, 0.0).to_numpy()
    logs = np.log(np.where(y == 0, np.nan, y**2))
    model = SARIMAX(logs - np.nanmean(logs), order=(1, 0, 0), measurement_error=True)
    with model.fix_params({"var.measurement_error": np.pi**2 / 2}):
        phi, _, variance = model.fit([0.9, 0.1], disp=False, return_params=True)
    found = quasi_likelihood_fit(y)
    assert (found["phi"], found["sigma"]) == pytest.approx((phi, variance**0.5), abs=1e-3)


def test_returns_that_never_move_give_no_start():
    assert quasi_likelihood_fit(np.array([0.0, np.nan, 0.0])) == {}
