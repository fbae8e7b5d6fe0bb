"""What results say of a model with every part, against quadrature at the same parameters."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.extended_sv import (
    EVERYTHING,
    NORMAL_VALUES,
    Quadrature,
    model_of,
    simulated,
    with_gaps,
)
from tests.helpers.paths import SAVED

pytestmark = [allow.short_series, allow.short_chains, allow.lost_lags]
TABLE = with_gaps(simulated(44, seed=3))
PAST, FIXED = TABLE.iloc[:40], NORMAL_VALUES


@pytest.fixture(scope="module")
def fit():
    model = model_of(EVERYTHING, PAST, fixed=FIXED)[0]
    with allow.during(*pytestmark):
        return smc.fit(PAST["y"], model, draws=1000, warmup=50, seed=1, workers=1)


@pytest.fixture(scope="module")
def exact():
    return Quadrature(TABLE.iloc[:41], FIXED, 160)


def test_jump_probabilities(fit):
    exact = Quadrature(PAST, FIXED, 160)
    smoothed, filtered = exact.jump_chances(True), exact.jump_chances(False)
    assert np.abs(smoothed - filtered).max() > 0.1
    # A mean of 4,000 probabilities has a standard error below 0.008.
    found = fit.volatility(paths=4000)["jump_probability"]
    np.testing.assert_allclose(found, smoothed, atol=0.03)
    np.testing.assert_allclose(fit.volatility("filtered")["jump_probability"], filtered, atol=0.005)
    np.testing.assert_allclose(fit.volatility("predicted")["jump_probability"], 0.08)


def test_volatility_includes_the_regressors_and_residuals_the_whole_law(fit, exact):
    scales = np.exp((exact.h + exact.shifts[:40, None]) / 2)
    expected = (scales * exact.predicted[:40]).sum(axis=1)
    np.testing.assert_allclose(fit.volatility("predicted")["volatility"], expected, rtol=0.01)
    scores = special.ndtri([exact.cdf(t, value) for t, value in enumerate(PAST["y"])])
    assert np.isnan(scores).sum() == 8  # two at the start, and three for each gap
    np.testing.assert_allclose(fit.residuals(), scores, atol=0.02)


def test_a_forecast_includes_the_mean_and_the_jumps(fit, exact):
    table = fit.forecast(2, paths=4000, covariates=TABLE[["a", "b", "z"]].iloc[40:])
    limit = optimize.brentq(lambda value: exact.cdf(40, value) - 0.01, -30, 30)
    shortfall = integrate.quad(lambda value: exact.cdf(40, value), -40, limit)[0] / 0.01 - limit
    variance = exact.predicted[40] @ np.exp(exact.h + exact.shifts[40]) + 0.08 * (4 + 0.92)
    first = table.loc[1, ["var_1", "es_1", "volatility"]].astype(float)
    np.testing.assert_allclose(first, [-limit, shortfall, np.sqrt(variance)], rtol=0.02)
    means, later = [exact.means[40] - 0.08], TABLE.iloc[41]
    rest = 0.1 - 0.08 - 0.2 * PAST["y"].iloc[-1] + 0.5 * later["a"] - 0.25 * later["b"]
    np.testing.assert_allclose(table["mean"], [*means, rest + 0.3 * means[0]], atol=0.005)


def test_simulated_futures_agree_with_the_forecast(fit):
    later = TABLE[["a", "b", "z"]].iloc[40:]
    table, draws = fit.forecast(3, covariates=later), fit.simulate(3, 3000, covariates=later).y
    deviations = draws.sub(table["mean"], axis=0)
    for moment in (deviations, (deviations**2).sub(table["volatility"] ** 2, axis=0)):
        assert (moment.mean(axis=1).abs() < 4 * moment.sem(axis=1)).all()


def test_a_forecast_asks_for_regressors_by_name_and_a_plot_does_without(fit):
    with pytest.raises(smc.InputError, match="rows of a, b, z after 2020-02-25"):
        fit.forecast(1)
    with pytest.raises(smc.InputError, match=r"lack the column.* b"):
        fit.forecast(1, covariates=TABLE[["a", "z"]])
    assert len(fit.plot("volatility").axes) == 2


def test_a_file_of_an_earlier_run_still_replays():
    with pytest.warns(smc.SmcinferWarning, match="should be refitted"):
        saved = smc.load(SAVED / "fit-v3-sv-extensions.nc")
    assert "Scaled by these data: intercept" in str(saved)
    assert "gamma_friday" in saved.model.parameter_names
    assert saved.volatility(paths=64)["jump_probability"].between(0, 1).all()


def test_a_saved_fit_rebuilds_its_model(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    given = model_of(EVERYTHING, PAST, fixed=FIXED)[0]
    for loaded in (smc.load(tmp_path / "fit.nc"), smc.load(tmp_path / "fit.nc", given)):
        pd.testing.assert_frame_equal(loaded.volatility(), fit.volatility(), check_freq=False)
