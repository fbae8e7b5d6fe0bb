import numpy as np
import pytest
from scipy import special

import smcinfer as smc
from smcinfer.models.law import Given
from smcinfer.models.model import required_law
from smcinfer.models.sv.rounding import log_ticks
from smcinfer.returns.concerns import concerns
from tests.helpers.exact import sv_quadrature
from tests.helpers.problems import PARAMS

STATES = np.linspace(-30, 6, 145)


def test_a_zero_has_the_chance_of_its_interval_over_the_width():
    model, tick = smc.StochasticVolatility(), 0.3
    exact = np.log(special.erf(tick / np.sqrt(8 * np.exp(STATES))) / tick)
    found = [model.log_density(h, 0.0, log_tick=np.log(tick)) for h in STATES]
    np.testing.assert_allclose(found, exact, atol=0.04)


@pytest.mark.parametrize("options", [{"errors": "t"}, {"errors": "skew-t"}, {"jumps": True}])
def test_no_law_gives_a_zero_more_than_certainty(options):
    model = smc.StochasticVolatility(**options)
    values = {"nu": 2.001, "skew": 0.5, "jump_chance": 0.1, "jump_mean": 0.0, "jump_sd": 2.0}
    tails = model.constants(**values)["tails"] if model.constants else [0.1, 0.0, 2.0]
    found = np.array([model.log_density(h, 0.0, tails=tails, log_tick=-1.0) for h in STATES])
    assert found.max() <= 1.0 + 1e-12
    given = Given(STATES, values, {"log_tick": -1.0})
    np.testing.assert_allclose(required_law(model).log_density(np.zeros(1), given), found)


def test_scattered_zeros_keep_their_density(eurusd):
    assert (eurusd == 0).sum() == 3
    found = smc.GridFilter().log_likelihood(eurusd, smc.StochasticVolatility(), PARAMS)
    assert found == pytest.approx(sv_quadrature(eurusd, **PARAMS, nodes=120), abs=1e-5)


def test_the_tick_is_the_smallest_of_the_recent_moves_before_it():
    returns = np.r_[0.0, np.nan, np.tile([2.0, 0.0, -4.0], 50), 0.5, np.full(251, 3.0)]
    ticks = np.exp(log_ticks(returns))
    assert ticks[0] < 1e-6 < 0.01 < ticks[1]
    np.testing.assert_allclose(ticks[[151, 152, -2, -1]], [2, 2, 0.5, 3])
    for stop in (1, 3, 100):
        np.testing.assert_array_equal(log_ticks(returns[:stop]), log_ticks(returns)[:stop])


def test_a_price_that_stands_still_gains_a_tick_as_large_as_its_moves():
    ticks = np.exp(log_ticks(np.r_[np.tile([0.01, -100.0], 50), np.zeros(30)]))
    np.testing.assert_allclose(ticks[[100, 110, 120, 129]], [0.01, 0.5, 1, 1])


@pytest.mark.parametrize(
    ("treated", "advice"),
    [
        (lambda y: y, "missing only if the market was shut"),
        (lambda y: np.where(y == 0, np.nan, y), "give those as zeros"),
        (lambda y: y - y.mean(), "as zeros are after demeaning"),
    ],
)
def test_hiding_many_zeros_does_not_silence_the_warning(treated, advice):
    rng = np.random.default_rng(0)
    y = rng.normal(size=250)
    assert concerns(y - y.mean()) == []
    assert advice in " ".join(concerns(treated(y * (rng.random(250) < 0.25))))
