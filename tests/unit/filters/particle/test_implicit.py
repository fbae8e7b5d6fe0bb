import numpy as np
import pytest

import smcinfer as smc


def test_the_implicit_filter_scatters_by_its_share_of_the_variance():
    model = smc.LinearGaussian(1, 0.1, 1, 1, 0, 1)
    run = smc.run_filter([1.0], model, {}, smc.ImplicitPF(2000, spread=0.25), seed=1)
    between = run.state_sd.iloc[0, 0] ** 2 - 0.5
    assert between == pytest.approx(0.25 * 0.5, rel=4 * np.sqrt(2 / 2000))


def test_the_implicit_filter_does_not_scatter_over_a_gap():
    y = [1.0] + [np.nan] * 40
    run = smc.run_filter(y, smc.LinearGaussian(1, 0.1, 1, 1, 0, 1), {}, smc.ImplicitPF(50), seed=1)
    np.testing.assert_allclose(np.diff(run.state_sd.iloc[:, 0] ** 2), 0.1)
