import pytest

import smcinfer as smc
from tests.helpers.exact import errors_from_unbiased, kalman
from tests.helpers.problems import VECTOR, vector_data


@pytest.mark.parametrize(
    "estimator", [smc.ImplicitPF(6, "iterative", spread=0.5), smc.ImplicitPF(6, spread=1)], ids=str
)
def test_the_same_test_catches_the_biased_implicit_filters(estimator):
    y = vector_data()
    loglik = smc.likelihood(y, smc.LinearGaussian(*VECTOR), estimator)
    assert not estimator.unbiased
    assert errors_from_unbiased(loglik, {}, kalman(y, *VECTOR).llf, 1500) > 4
