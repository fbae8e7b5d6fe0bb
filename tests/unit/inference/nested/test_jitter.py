import numba
import numpy as np
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.engine import bank_renewal
from smcinfer.models.support import Support
from tests.helpers import allow
from tests.helpers.checks import assert_same_nested
from tests.helpers.problems import SMALL_NESTED


@numba.njit
def compiled_maps(value, u, low, high):
    return bank_renewal._unconstrain(value, low, high), bank_renewal._constrain(u, low, high)


@allow.no_observations
@pytest.mark.parametrize("jitter", [None, {"mu": 1.0, "phi": 1.0, "sigma": 1.0}])
def test_jitter_stays_within_the_supports(jitter):
    priors = {"mu": stats.weibull_max(2), "phi": stats.uniform(0.4, 0.05)}
    result = smc.nested(
        [np.nan] * 30, smc.StochasticVolatility(priors=priors), jitter=jitter, **SMALL_NESTED
    )
    final = result.posterior.to_dataframe()
    assert final["phi"].between(0.4, 0.45).all()
    assert final["mu"].max() < 0 < final["sigma"].min()


@pytest.mark.parametrize("limits", [(-np.inf, np.inf), (2.0, np.inf), (-np.inf, 2.0), (-1.0, 3.0)])
def test_the_jitter_works_on_the_scale_of_the_supports(limits):
    support = Support(*limits)
    for u in np.linspace(-8, 8, 9):
        value, rising = support.constrain(u), u * np.sign(support.slope(u))
        assert compiled_maps(value, rising, *limits) == pytest.approx((rising, value), abs=1e-9)


@allow.degenerate_particles
@allow.short_series
def test_checks_and_restarts_fall_on_the_same_dates_in_pieces(eurusd, persistent, tmp_path):
    settings = {"estimator": smc.BPF(16), "param_particles": 60, "seed": 1}
    whole = smc.nested(eurusd[:105], persistent, **settings)
    smc.nested(eurusd[:100], persistent, **settings).save(tmp_path / "state.nc")
    assert_same_nested(whole, smc.load(tmp_path / "state.nc").update(eurusd[:105]))
    assert "sds of an exact fit" in str(whole)


@allow.degenerate_particles
def test_a_check_that_would_cost_far_more_than_the_filter_is_skipped_and_said_to_be():
    model = smc.Model(
        priors={"a": stats.uniform()},
        initial=lambda rng: rng.normal(),
        move=lambda x, rng, a: a * x + rng.normal(),
        log_density=lambda x, y: -1e6 * (y - x) ** 2,
    )
    y = np.sin(np.arange(100))
    with pytest.warns(smc.SmcinferWarning, match="is unchecked"):
        smc.nested(y, model, smc.BPF(4), 10, seed=1, start="prior")


@allow.degenerate_particles
@allow.short_series
def test_bands_far_narrower_than_an_exact_fit_are_warned_of(eurusd):
    model = smc.StochasticVolatility(fixed={"phi": 0.9, "sigma": 0.2})
    with pytest.warns(smc.SmcinferWarning, match="bands are too narrow.*that of mu"):
        smc.nested(eurusd[:100], model, smc.BPF(64), 4, jitter={"mu": 1e-9}, seed=1)
