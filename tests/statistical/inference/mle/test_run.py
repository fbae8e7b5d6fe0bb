import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.tsa.statespace.sarimax import SARIMAX

import smcinfer as smc
from smcinfer.models.catalogue import NAMES, named_model
from tests.helpers import allow
from tests.helpers.checks import assert_estimates_match
from tests.helpers.exact import EURUSD_ERRORS, EURUSD_ESTIMATES


def test_the_long_series():
    result = smc.mle(smc.datasets.eurusd(full=True)[:"2025"], seed=1)
    assert_estimates_match(result, [-1.302, 0.9926, 0.0800], [0.129, 0.0021, 0.0088])


def test_the_continuous_bootstrap_filter_reaches_them_too(eurusd):
    assert_estimates_match(
        smc.mle(eurusd, None, smc.BPF(resampling="continuous"), seed=1, starts=1)
    )


@pytest.mark.parametrize(
    "method",
    ["Nelder-Mead", "Powell", "BFGS", "CG", "SLSQP", "TNC", "COBYLA", "trust-exact", "Newton-CG"],
)
def test_scipys_methods_agree(eurusd, best, method):
    found = smc.mle(eurusd, optimizer=method, seed=1, starts=1, repeats=2)
    assert (np.abs(found.params - best.params) < 0.1 * best.bse).all()
    assert found.converged


def test_far_starts_meet(eurusd):
    starts = [{"mu": 2, "phi": -0.5}, {"sigma": 2.0}, {"mu": -3, "phi": 0.5, "sigma": 0.1}]
    ends = smc.mle(eurusd, start=starts, starts=4, seed=1).starts
    assert (np.abs(ends[["mu", "phi", "sigma"]] - EURUSD_ESTIMATES) < 0.2 * EURUSD_ERRORS).all(
        axis=None
    )
    assert len(ends) == 4


@allow.usual_interval
def test_the_simulation_error_is_the_spread_over_seeds(eurusd):
    estimator = smc.GuidedPF(16, resampling="continuous")
    results = [smc.mle(eurusd[:200], None, estimator, seed=seed, starts=1) for seed in range(24)]
    spread = np.std([result.params for result in results], axis=0, ddof=1)
    claimed = np.sqrt(np.mean([result.simulation_error**2 for result in results], axis=0))
    assert (np.abs(np.log(claimed / spread)) < 4 / np.sqrt(2 * 23)).all()


@allow.usual_interval
@pytest.mark.parametrize("estimator", [None, smc.PSPF(1000, bandwidth=0.0)], ids=str)
def test_a_linear_model_matches_statsmodels(estimator):
    model = smc.LinearGaussian(
        lambda phi: phi, lambda q: q, 1, lambda r: r, 0, lambda phi, q: q / (1 - phi**2),
        priors={"phi": stats.uniform(-1, 2), "r": stats.expon(), "q": stats.expon()},
    )  # fmt: skip
    y = model.simulate({"phi": 0.85, "r": 1.0, "q": 0.6}, 150, seed=1).y
    exact = SARIMAX(y, order=(1, 0, 0), measurement_error=True).fit(disp=False, cov_type="approx")
    assert_estimates_match(
        smc.mle(y, model, estimator, seed=1), exact.params.to_numpy(), exact.bse.to_numpy()
    )


@pytest.mark.parametrize("name", NAMES[1:4])
def test_the_richer_models_recover_their_parameters(name):
    model = named_model(name)
    truth = pd.Series({"mu": -1, "phi": 0.95, "sigma": 0.25, "nu": 6, "rho": -0.5})[
        list(model.priors)
    ]
    result = smc.mle(model.simulate(truth, 2000, seed=1).y, model, seed=1)
    assert (np.abs(result.params - truth) < 4 * result.bse).all()
    assert result.converged
