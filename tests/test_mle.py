import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import smcinfer as smc
from smcinfer.models.stochastic_volatility import VARIANTS
from tests.helpers.exact import EURUSD_ERRORS, EURUSD_ESTIMATES


def assert_matches(result, exact=EURUSD_ESTIMATES, errors=EURUSD_ERRORS):
    assert (np.abs(result.params - exact) < 0.2 * np.asarray(errors)).all()
    np.testing.assert_allclose(result.bse, errors, rtol=0.15)
    assert result.converged


@pytest.fixture(scope="module")
def best(eurusd):
    return smc.mle(eurusd, seed=1)


def test_the_default_reaches_the_exact_estimates(best):
    assert_matches(best)
    assert abs(best.llf + 465.972) < 4 * best.llf_error
    assert (best.aic, best.bic) == pytest.approx((6 - 2 * best.llf, 3 * np.log(513) - 2 * best.llf))
    np.testing.assert_allclose(best.conf_int(0.1)[1], best.params + 1.64485 * best.bse, rtol=1e-5)
    np.testing.assert_allclose(np.diag(best.cov_params()), best.summary()["std_error"] ** 2)
    assert len(best.starts) == 2


def test_the_long_series():
    result = smc.mle(smc.datasets.eurusd(full=True)[:"2025"], seed=1)
    assert_matches(result, [-1.302, 0.9926, 0.0800], [0.129, 0.0021, 0.0088])


def test_the_continuous_bootstrap_filter_reaches_them_too(eurusd):
    assert_matches(smc.mle(eurusd, None, smc.BPF(resampling="continuous"), seed=1, starts=1))


@pytest.mark.parametrize(
    "method",
    ["Nelder-Mead", "Powell", "BFGS", "CG", "SLSQP", "TNC", "COBYLA", "trust-exact", "Newton-CG"],
)
def test_scipys_methods_agree(eurusd, best, method):
    found = smc.mle(eurusd, optimizer=method, seed=1, starts=1, repeats=2)
    assert (np.abs(found.params - best.params) < 0.1 * best.bse).all()
    assert found.converged


def test_an_optimiser_of_ones_own_and_its_failures(eurusd):
    def run(optimizer):
        return smc.mle(eurusd, optimizer=optimizer, seed=1, starts=1, repeats=2)

    assert_matches(run(lambda loss, x0: optimize.fmin_powell(loss, x0, disp=False)))
    failed = run(lambda loss, x0: optimize.OptimizeResult(x=x0, success=False, message="tired"))
    assert "The optimiser failed (tired)." in failed.warnings
    astray = run(lambda loss, x0: x0 + 1.5)
    assert "standard errors from the maximum" in astray.warnings[0]
    assert not (failed.converged or astray.converged)


def test_threads_leave_the_warning_filters_alone(eurusd):
    smc.mle(eurusd[:100], seed=1)  # imports add filters of their own
    before = list(warnings.filters)
    smc.mle(eurusd[:100], seed=1, starts=4, workers=4)
    assert warnings.filters == before


def test_far_starts_meet(eurusd):
    starts = [{"mu": 2, "phi": -0.5}, {"sigma": 2.0}, {"mu": -3, "phi": 0.5, "sigma": 0.1}]
    ends = smc.mle(eurusd, start=starts, starts=4, seed=1).starts
    assert (np.abs(ends[["mu", "phi", "sigma"]] - EURUSD_ESTIMATES) < 0.2 * EURUSD_ERRORS).all(
        axis=None
    )
    assert len(ends) == 4


def test_the_simulation_error_is_the_spread_over_seeds(eurusd):
    estimator = smc.GuidedPF(16, resampling="continuous")
    results = [smc.mle(eurusd[:200], None, estimator, seed=seed, starts=1) for seed in range(24)]
    spread = np.std([result.params for result in results], axis=0, ddof=1)
    claimed = np.sqrt(np.mean([result.simulation_error**2 for result in results], axis=0))
    assert (np.abs(np.log(claimed / spread)) < 4 / np.sqrt(2 * 23)).all()


@pytest.mark.parametrize("estimator", [None, smc.PSPF(1000, bandwidth=0.0)], ids=str)
def test_a_linear_model_matches_statsmodels(estimator):
    model = smc.LinearGaussian(
        lambda phi: phi, lambda q: q, 1, lambda r: r, 0, lambda phi, q: q / (1 - phi**2),
        priors={"phi": stats.uniform(-1, 2), "r": stats.expon(), "q": stats.expon()},
    )  # fmt: skip
    y = model.simulate({"phi": 0.85, "r": 1.0, "q": 0.6}, 150, seed=1).y
    exact = SARIMAX(y, order=(1, 0, 0), measurement_error=True).fit(disp=False, cov_type="approx")
    assert_matches(
        smc.mle(y, model, estimator, seed=1), exact.params.to_numpy(), exact.bse.to_numpy()
    )


@pytest.mark.parametrize("name", list(VARIANTS)[1:])
def test_the_richer_models_recover_their_parameters(name):
    model = smc.StochasticVolatility(*VARIANTS[name])
    truth = pd.Series({"mu": -1, "phi": 0.95, "sigma": 0.25, "nu": 6, "rho": -0.5})[
        list(model.priors)
    ]
    result = smc.mle(model.simulate(truth, 2000, seed=1).y, model, seed=1)
    assert (np.abs(result.params - truth) < 4 * result.bse).all()
    assert result.converged


def test_a_boundary_is_reported():
    thin_tailed = np.random.default_rng(1).uniform(-1, 1, 300)
    model = smc.StochasticVolatility("t", fixed={"phi": 0.9, "sigma": 0.05})
    with pytest.warns(smc.SmcinferWarning, match="boundary for nu"):
        result = smc.mle(thin_tailed, model, seed=1)
    assert result.bse.isna().tolist() == [False, True]
    assert "NOT" in str(result)
    assert result.plot().axes


def test_parameters_that_cannot_be_told_apart_are_reported():
    priors = {"a": stats.norm(), "b": stats.norm()}
    model = smc.LinearGaussian(0.5, 1, 1, 1, lambda a, b: a + b, 1, priors=priors)
    with pytest.warns(smc.SmcinferWarning, match="not negative definite"):
        assert smc.mle([1.0, 2.0, 0.0], model, seed=1).bse.isna().all()


def test_with_everything_fixed_it_is_the_likelihood(eurusd):
    result = smc.mle(
        eurusd, smc.StochasticVolatility(fixed={"mu": -1.1, "phi": 0.9, "sigma": 0.3}), seed=1
    )
    assert abs(result.llf + 479.0777) < 4 * result.llf_error + 0.02
    assert "Every parameter is fixed" in str(result)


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
    result = smc.load(Path(__file__).parent / "saved" / "mle-v1.nc")
    assert (result.nobs, list(result.params.index)) == (100, ["mu", "phi", "sigma"])
    assert result.bse.gt(0).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"estimator": smc.BPF(100)}, r"BPF\(100\) jumps"),
        ({"estimator": smc.NuPF(100)}, "jumps"),
        ({"optimizer": "magic"}, "optimizer must be"),
        ({"start": {"phi": 3}}, "outside"),
        ({"y": [np.nan, np.nan]}, "missing"),
        ({"y": [1.0] * 9}, "constant"),
    ],
)
def test_bad_input_is_refused(eurusd, arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.mle(**{"y": eurusd} | arguments)
