import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.problems import PARAMS


@allow.short_series
@allow.short_chains
@pytest.mark.parametrize("last", [-2.5, np.nan])
@pytest.mark.parametrize("errors", ["normal", "t"])
def test_the_forecast_agrees_with_the_filter_about_leverage(eurusd, errors, last):
    params = PARAMS | {"rho": -0.8} | ({"nu": 5.0} if errors == "t" else {})
    y = np.r_[eurusd[:20], last]
    model, paths = smc.StochasticVolatility(errors, True, fixed=params), 4000
    band = smc.fit(y, model, None, paths, 0, 1, seed=1).forecast(3, paths=paths).loc[[1, 3]]
    run = smc.run_filter(np.r_[y, [np.nan] * 3], model, {}, smc.BPF(200_000), seed=1)
    mean, sd = run.states["h"][[21, 23]].to_numpy(), run.state_sd["h"][[21, 23]].to_numpy()
    np.testing.assert_allclose(np.log(band["lower"] * band["upper"]), mean, atol=0.1 * sd.max())
    np.testing.assert_allclose(np.log(band["upper"] / band["lower"]) / 1.645, sd, rtol=0.05)
