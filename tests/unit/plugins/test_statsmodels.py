import pickle

import numpy as np
import pytest
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel
from statsmodels.tools.numdiff import approx_fprime, approx_hess
from statsmodels.tsa.statespace.sarimax import SARIMAX

import smcinfer as smc
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers.exact import EURUSD_ERRORS, EURUSD_ESTIMATES, sv_quadrature


@pytest.fixture(scope="module")
def result(eurusd):
    return SimulatedLikelihoodModel(eurusd, seed=1).fit()


def test_the_exact_estimates_and_standard_errors(result, eurusd):
    assert isinstance(result.model, GenericLikelihoodModel)
    assert (np.abs(result.params - EURUSD_ESTIMATES) < 0.1 * EURUSD_ERRORS).all()
    np.testing.assert_allclose(result.bse, EURUSD_ERRORS, rtol=0.04)
    np.testing.assert_allclose(np.diag(np.linalg.inv(-result.hessv)), result.bse**2, rtol=0.02)
    ours = smc.mle(eurusd, seed=1)
    np.testing.assert_array_equal([result.params, result.bse], [ours.params, ours.bse])
    assert (result.llf, result.aic, result.bic) == pytest.approx((ours.llf, ours.aic, ours.bic))
    assert all(word in str(result.summary()) for word in ("sigma", "EUR/USD", "Simulation error"))


def test_terms_are_predictive_densities_though_the_filter_looks_ahead(result, eurusd):
    persistent = {"mu": -1.0, "phi": 0.95, "sigma": 0.27}  # so that later data say much
    terms = result.model.loglikeobs(persistent)
    assert terms.sum() == pytest.approx(result.model.loglike(persistent))
    totals = [sv_quadrature(eurusd[:t], **persistent, nodes=100) for t in range(21)]
    filtered = smc.run_filter(eurusd, None, persistent, result.smcinfer.estimator, 1)
    assert np.abs(terms[:20] - np.diff(totals)).mean() < 0.02
    assert np.abs(filtered.increments[:20] - np.diff(totals)).mean() > 0.1


def test_other_methods_and_pickling(result):
    model = pickle.loads(pickle.dumps(result)).model
    assert model.loglike(result.params) == result.llf
    other = model.fit([-1.0, 0.5, 0.5], method="nm")
    assert (np.abs(other.params - result.params) < 0.05 * result.bse).all()
    assert other.mle_retvals["converged"]


def test_derivatives_and_robust_errors_match_statsmodels_own_model():
    priors = {"phi": stats.uniform(-1, 2), "error": stats.expon(), "shock": stats.expon()}
    model = smc.LinearGaussian(
        lambda phi: phi,
        lambda shock: shock,
        1,
        lambda error: error,
        0,
        lambda phi, shock: shock / (1 - phi**2),
        priors,
    )
    y = model.simulate({"phi": 0.8, "error": 1.0, "shock": 1.0}, 1000, seed=1).y
    y[[5, 6, 300]] = np.nan
    ours = SimulatedLikelihoodModel(y, model, smc.Kalman())
    theirs = SARIMAX(y.to_numpy(), order=(1, 0, 0), measurement_error=True)
    away = np.array([0.7, 1.2, 0.9])
    assert ours.loglike(away) == pytest.approx(theirs.loglike(away))
    np.testing.assert_allclose(ours.score(away), approx_fprime(away, theirs.loglike), rtol=1e-3)
    np.testing.assert_allclose(ours.hessian(away), approx_hess(away, theirs.loglike), rtol=0.02)

    robust = ours.fit(cov_type="HC0")
    assert robust.nobs == 997
    expected = theirs.smooth(robust.params, cov_type="robust_approx").bse
    np.testing.assert_allclose([robust.bse, robust.bsejhj], [expected, expected], rtol=0.02)
    opg = theirs.smooth(robust.params, cov_type="opg").bse
    np.testing.assert_allclose(robust.bsejac, opg, rtol=0.01)


def test_bad_input(result, eurusd):
    assert result.model.loglike([-1.0, 1.5, 0.3]) == -np.inf
    with pytest.raises(smc.InputError, match="one value for each of mu, phi, sigma"):
        result.model.loglike([1.0])
    with pytest.raises(smc.InputError, match="jumps"):
        SimulatedLikelihoodModel(eurusd, None, smc.BPF(100))
    with pytest.raises(smc.InputError, match="dependence"):
        result.bootstrap()
