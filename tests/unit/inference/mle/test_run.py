import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import smcinfer as smc
from tests.helpers import allow
from tests.helpers.checks import assert_estimates_match


def test_the_default_reaches_the_exact_estimates(best):
    assert_estimates_match(best)
    assert abs(best.llf + 465.972) < 4 * best.llf_error
    assert (best.aic, best.bic) == pytest.approx((6 - 2 * best.llf, 3 * np.log(513) - 2 * best.llf))
    np.testing.assert_allclose(best.conf_int(0.1)[1], best.params + 1.64485 * best.bse, rtol=1e-5)
    np.testing.assert_allclose(np.diag(best.cov_params()), best.summary()["std_error"] ** 2)
    assert len(best.starts) == 2


def test_an_optimiser_of_ones_own_and_its_failures(eurusd):
    def run(optimizer):
        return smc.mle(eurusd, optimizer=optimizer, seed=1, starts=1, repeats=2)

    assert_estimates_match(run(lambda loss, x0: optimize.fmin_powell(loss, x0, disp=False)))
    with pytest.warns(smc.SmcinferWarning, match="The optimiser (failed|stopped)"):
        failed = run(lambda loss, x0: optimize.OptimizeResult(x=x0, success=False, message="tired"))
    assert "The optimiser failed (tired)." in failed.warnings
    with pytest.warns(smc.SmcinferWarning, match="The optimiser stopped"):
        astray = run(lambda loss, x0: x0 + 1.5)
    assert "standard errors from the maximum" in astray.warnings[0]
    assert not (failed.converged or astray.converged)


@allow.short_series
def test_threads_leave_the_warning_filters_alone(eurusd):
    smc.mle(eurusd[:100], seed=1)  # imports add filters of their own
    before = list(warnings.filters)
    smc.mle(eurusd[:100], seed=1, starts=4, workers=4)
    assert warnings.filters == before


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


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"starts": 0}, "starts must be"),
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
