import numpy as np
import pandas as pd
import pytest

import smcinfer as smc
from smcinfer.report.plots.profile import plot_profiles
from tests.helpers import allow
from tests.helpers.paths import SAVED


def test_the_profile_peaks_at_the_estimate_with_its_curvature(best):
    profile = best.profile("mu", 5)
    assert profile.iloc[2] == pytest.approx(best.llf, abs=1e-3)
    drop = best.llf - (profile.iloc[1] + profile.iloc[3]) / 2
    assert drop == pytest.approx(1.25**2 / 2, rel=0.1)


def test_it_is_saved_whole_and_forecasts(best, tmp_path):
    best.save(tmp_path / "mle.nc")
    loaded = smc.load(tmp_path / "mle.nc")
    assert str(loaded) == str(best)
    pd.testing.assert_frame_equal(loaded.cov_params(), best.cov_params())
    pd.testing.assert_frame_equal(loaded.forecast(2, paths=50), best.forecast(2, paths=50))
    standardised = best.y / loaded.volatility("predicted", paths=200)["volatility"]
    assert standardised.std() == pytest.approx(1, abs=0.2)


def test_format_version_1_opens():
    result = smc.load(SAVED / "mle-v1.nc")
    assert (result.nobs, list(result.params.index)) == (100, ["mu", "phi", "sigma"])
    assert result.bse.gt(0).all()


@allow.simulation_error
def test_an_interval_stays_inside_the_support(tmp_path):
    best = smc.mle(smc.datasets.eurusd(full=True).resample("ME").sum(), seed=1, repeats=2)
    (phi, mu), errors = best.params[["phi", "mu"]], 1.959964 * best.bse
    assert phi + errors["phi"] > 1
    ends = np.tanh(np.arctanh(phi) + np.array([-1, 1]) * errors["phi"] / (1 - phi**2))
    np.testing.assert_allclose(best.conf_int().loc["phi"], ends, rtol=1e-6)
    np.testing.assert_allclose(
        best.conf_int().loc["mu"], [mu - errors["mu"], mu + errors["mu"]], 1e-6
    )
    best.save(tmp_path / "mle.nc")
    assert smc.load(tmp_path / "mle.nc").summary().equals(best.summary())


@allow.usual_interval
def test_a_profile_plot_goes_on_to_the_95_percent_line_or_says_that_there_is_none(eurusd):
    """Near a unit root, the profile of mu is far wider than its standard error says."""
    model = smc.StochasticVolatility("t", fixed={"sigma": 0.04, "nu": 4.0})
    result = smc.mle(eurusd, model, smc.GuidedPF(16, resampling="continuous"), seed=1)
    assert result.profile("mu").iloc[-1] - result.llf > -1.92
    for axes in result.plot().axes:
        assert max(axes.lines[0].get_ydata()[[0, -1]]) < -1.92
        assert axes.get_title() == ""

    flat = pd.Series([-3.0, 0.0, -0.5], pd.Index([0.9, 0.99, 0.999], name="phi"))
    figure = plot_profiles([flat], result.summary(), 0.0, "")
    assert figure.axes[0].get_title() == "no upper 95% limit found"
