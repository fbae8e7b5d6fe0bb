import numpy as np
import pytest

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.counts import (
    SURVIVORS,
    exact_maximum,
    exact_profile,
    exact_regimes,
    regime_data,
    regimes,
    thinning,
)


@allow.usual_interval
@allow.warning("Another maximum")
def test_a_discrete_state_that_is_drawn_from_noise_gets_honest_errors():
    y, bounds = regime_data(60, 1), [(0.3, 0.999), (0.1, 4), (4, 20)]

    def exact(point):
        return exact_regimes(point, y)

    at, llf, errors = exact_maximum(exact, [0.8, 2, 7], bounds)
    found = smc.mle(y, regimes(), seed=1, workers=1)
    assert found.estimator.unbiased
    assert llf - exact(found.params) < 0.05
    np.testing.assert_allclose(found.bse, errors, rtol=0.15)
    table = found.conf_int(method="profile").to_numpy()
    falls = [llf - exact_profile(exact, at, bounds, k, end) for k in range(3) for end in table[k]]
    np.testing.assert_allclose(falls, 1.92, atol=0.4)


def test_the_simulation_errors_are_the_spread_over_seeds():
    model, count = thinning(), 30
    results = [
        smc.mle(SURVIVORS, model, smc.BPF(64), seed=seed, starts=1, workers=1)
        for seed in range(count)
    ]
    spread = np.std([[each.params["p"], each.llf] for each in results], axis=0, ddof=1)
    claimed = np.array([[each.simulation_error["p"], each.llf_error] for each in results])
    ratios = np.sqrt(np.mean(claimed**2, axis=0)) / spread
    assert np.log(ratios) == pytest.approx([0, 0], abs=4 / np.sqrt(2 * (count - 1)))
