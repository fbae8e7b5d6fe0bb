import pytest

import smcinfer as smc
from smcinfer.filters.registry import build_estimator, describe_estimator
from tests.helpers import allow
from tests.helpers.estimators import BIASED, EXACT, UNBIASED
from tests.helpers.exact import errors_from_moments


@allow.short_chains
@allow.biased_likelihood
@pytest.mark.parametrize("estimator", UNBIASED + EXACT + BIASED, ids=str)
def test_each_works_in_fit(level, estimator):
    model, y, _, mean, sd = level
    fit = smc.fit(y, model, estimator, draws=600, warmup=200, chains=2, seed=1, progress=False)
    assert fit.exact == (estimator in [*UNBIASED, smc.Kalman()])
    assert build_estimator(**describe_estimator(estimator)) == estimator == fit.estimator
    if estimator in BIASED:
        assert abs(fit.posterior["mu"].mean() - mean) < sd / 2
    else:
        assert errors_from_moments(fit, "mu", mean, sd) < 4
