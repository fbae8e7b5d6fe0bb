import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.grid.filter import GridEvaluator
from smcinfer.inference.nested.banks import GridBank
from smcinfer.parallel.workers import Workers
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.paths import SAVED
from tests.helpers.problems import VECTOR, vector_data

pytestmark = allow.short_series


def test_a_vector_state_gets_exact_moves_through_bootstrap_filters(tmp_path):
    priors = {"scale": stats.uniform(-1, 2)}
    model = smc.LinearGaussian(lambda scale: scale * np.array(VECTOR[0]), *VECTOR[1:], priors)
    y, settings = vector_data(), {"param_particles": 40, "seed": 1, "start": "prior"}
    whole = smc.nested(y, model, workers=1, **settings)
    assert (whole.exact, whole.estimator) == (True, smc.BPF(128))
    smc.nested(y[:3], model, workers=2, **settings).save(tmp_path / "state.nc")
    assert_same_nested(whole, smc.load(tmp_path / "state.nc", model).update(y[3:]))


def test_a_model_that_leaves_the_grid_goes_on_with_particles_unless_the_grid_was_named():
    model = smc.Model(
        priors={"phi": stats.uniform()},
        initial=lambda noise: noise,
        move=lambda x, noise, t, phi: phi * x + (abs(noise) if t >= 6 else noise),
        log_density=lambda x, y: -0.5 * (y - x) ** 2,
    )
    y, settings = np.sin(np.arange(12.0)), {"param_particles": 30, "seed": 1, "start": 0}
    early = smc.nested(y[:6], model, **settings)
    assert early.estimator == smc.GridFilter()
    assert_same_nested(early.update(y[6:]), smc.nested(y, model, **settings))
    assert early.estimator == smc.BPF(128)
    with pytest.raises(smc.ModelError, match=r"time step 6.*not normal"):
        smc.nested(y, model, smc.GridFilter(), **settings)


@pytest.mark.parametrize(("phi", "sigma"), [(0.9, 0.3), (0.995, 0.06)])
def test_a_filter_begun_late_has_forgotten_that(phi, sigma):
    y, values = smc.datasets.eurusd(full=True)[:2000], np.array([[-1.0], [phi], [sigma]])
    with Workers(1, 0, False) as pool:
        bank = GridBank(GridEvaluator(y, None, quick=True), pool)
        origin = bank.forgotten_before(values, 1999)
        late, whole = (bank.rerun(values, 1999, origin=first) for first in (origin, 0))
    assert origin > 1000
    np.testing.assert_allclose(late.rows[-1], whole.rows[-1], atol=1e-4)
    np.testing.assert_allclose(late.last, whole.last, atol=1e-4)


def test_a_long_gap_is_not_taken_for_forgetting():
    y, values = smc.datasets.eurusd(full=True)[:600].copy(), np.array([[-1.0], [0.99], [0.1]])
    y.iloc[500:599] = np.nan
    with Workers(1, 0, False) as pool:
        bank = GridBank(GridEvaluator(y, None, quick=True), pool)
        origin = bank.forgotten_before(values, 599)
        late, whole = (bank.rerun(values, 599, origin=first) for first in (origin, 0))
    np.testing.assert_allclose(late.rows[-1], whole.rows[-1], atol=1e-4)


@pytest.mark.parametrize(("blind_from", "forgets"), [(100, True), (5, False)])
def test_a_users_model_begins_late_only_if_it_forgets(blind_from, forgets):
    """Once the observations lose its sign, only the first few know it."""
    model = smc.Model(
        priors={"blind_from": stats.uniform(0, 200)},
        initial=lambda noise: 2 * noise,
        move=lambda x, noise: x + 0.1 * noise,
        log_density=lambda x, y, t, blind_from: -50 * (y - (x if t < blind_from else abs(x))) ** 2,
    )
    with Workers(1, 0, False) as pool:
        bank = GridBank(GridEvaluator(np.full(60, 2.0), model, quick=True), pool)
        assert (bank.forgotten_before(np.array([[float(blind_from)]]), 59) > 0) == forgets


def test_a_saved_state_of_format_3_goes_on(eurusd):
    result = smc.load(SAVED / "nested-v3.nc")
    forecast = result.forecast(1, risks=[0.025, 0.99]).iloc[0]
    result.update(eurusd[:45])
    assert (result.exact, len(result.y)) == (True, 45)
    risks = result.value_at_risk.join(result.expected_shortfall).iloc[40]
    np.testing.assert_allclose(risks, forecast[risks.index].astype(float), rtol=0.1)
    assert result.pit.between(0, 1).all()
    assert len(result.plot("volatility", 2).axes) == 4


def test_a_crash_beyond_every_particle_is_warned_of():
    model = smc.StochasticVolatility(fixed={"phi": 0.95, "sigma": 0.2})
    y = np.random.default_rng(1).normal(size=60)
    settings = {"moves": "exact", "param_particles": 100, "seed": 1, "start": "prior"}
    calm = smc.nested(y, model, smc.BPF(32), **settings)
    with pytest.warns(smc.SmcinferWarning) as caught:
        calm.update([-60.0])
    assert any("beyond the reach of BPF" in str(each.message) for each in caught)


def test_the_kalman_filter_gets_exact_moves():
    model = smc.LinearGaussian(lambda phi: phi, 1, 1, 1, 0, 1, priors={"phi": stats.uniform(-1, 2)})
    y = model.simulate({"phi": 0.5}, 12, seed=1).y
    assert "exact moves" in str(smc.nested(y, model, smc.Kalman(), 100, seed=1, start=0))
