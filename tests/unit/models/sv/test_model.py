import pickle

import pytest
from scipy import stats

import smcinfer as smc
from tests.helpers.problems import PARAMS, loglik_of


def test_fixed_parameters_need_no_value(eurusd):
    model = smc.StochasticVolatility(fixed={"mu": -1.1})
    assert loglik_of(eurusd, model, {"phi": 0.9, "sigma": 0.3}) == loglik_of(eurusd, None)
    with pytest.raises(smc.InputError, match="mu is fixed"):
        loglik_of(eurusd, model, PARAMS | {"mu": 0})


def test_plain_pickle_carries_a_model(eurusd):
    model = smc.StochasticVolatility("t", True, "persistent", {"nu": 6, "rho": -0.4})
    copy = pickle.loads(pickle.dumps(model))
    assert copy.priors["phi"].args == (120, 2)
    assert loglik_of(eurusd, copy) == loglik_of(eurusd, model)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fixed": {"phi": 1.5}}, "phi = 1.5 is outside"),
        ({"fixed": {"nu": 5}}, "no parameter 'nu'"),
        ({"priors": "flat"}, "priors must be one of"),
        ({"priors": {"sgima": stats.norm()}}, "sgima"),
        ({"errors": "cauchy"}, "errors must be one of"),
    ],
)
def test_bad_sv_settings_are_refused(arguments, cause):
    with pytest.raises(smc.InputError, match=cause):
        smc.StochasticVolatility(**arguments)
