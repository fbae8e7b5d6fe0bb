import numpy as np
import pytest
from scipy import stats

import smcinfer as smc


def test_eurusd_from_2020_has_the_score_that_two_evidences_give():
    y = smc.datasets.eurusd(full=True)[:"2026-11-13"]
    table = smc.backtest(y, ["sv", "sv-t"], "2020", seed=1, param_particles=400).table
    np.testing.assert_allclose(table["log_score"], [-1039.8, -1012.1, -1090.44], atol=0.5)


def test_a_true_model_is_hit_at_its_rates():
    model, risks = smc.StochasticVolatility("t", leverage=True), [0.01, 0.05, 0.975]
    y = model.simulate({"mu": 0, "phi": 0.95, "sigma": 0.3, "nu": 6, "rho": -0.6}, 5000, 1).y
    study = smc.backtest(y, model, 1000, risks, seed=1, param_particles=100)
    row, residuals = study.table.loc[model.name], study.residuals()[model.name]
    for level in ("1", "5", "97.5"):
        expected = row[f"expected_{level}"]
        assert row[f"hits_{level}"] == pytest.approx(expected, abs=3.5 * np.sqrt(expected))
        assert abs(row[f"du_escanciano_{level}"]) < 3.5
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert abs((residuals**2).autocorr()) < 3.5 / np.sqrt(4000)
    assert study.table.loc["ewma", "kupiec_p_1"] < 0.001  # so the test can fail
