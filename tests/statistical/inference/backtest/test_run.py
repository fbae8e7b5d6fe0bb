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


@pytest.mark.parametrize("window", [None, 150])
def test_a_refit_gives_the_exact_posterior_of_its_data(window):
    """Normal returns of unknown variance, with a flat prior on its log, have a t forecast."""
    model = smc.StochasticVolatility(fixed={"phi": 0.0, "sigma": 1e-3})
    y = np.random.default_rng(1).normal(size=600) * np.interp(range(600), [250, 400], [1, 2.5])
    days = smc.backtest(y, model, 150, [0.01], seed=1, window=window, refit=15).daily["sv"]
    for t, limit in days["var_1"].items():
        known = y[: t - t % 15][-(window or 0) :]
        exact = np.sqrt(np.mean(known**2)) * stats.t.isf(0.01, len(known))
        # The posterior sd of the scale, over the root of the fewest effective particles.
        assert limit == pytest.approx(exact, rel=4 / np.sqrt(2 * len(known) * 500))


def test_ten_days_ahead_a_true_model_is_hit_at_its_rates():
    params = {"mu": 0, "phi": 0.95, "sigma": 0.3, "rho": -0.7}
    model = smc.StochasticVolatility(leverage=True, fixed=params)
    y = model.simulate({}, 5050, 1).y
    study = smc.backtest(y, model, 50, [0.05, 0.95], 1, param_particles=50, horizon=10)
    row, residuals = study.table.loc[model.name], study.residuals()[model.name]
    assert (row["hits_5"], row["hits_95"]) == pytest.approx((25, 25), abs=3.5 * np.sqrt(25))
    assert stats.kstest(residuals, "norm").pvalue > 0.001
    assert residuals.std() == pytest.approx(1, abs=3.5 / np.sqrt(1000))
    assert abs(stats.skew(residuals)) < 3.5 * np.sqrt(6 / 500)
    assert abs((residuals**2).autocorr()) < 3.5 / np.sqrt(500)
