import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.filters.binding import bind
from smcinfer.filters.trial.atoms import has_jumps
from smcinfer.inference.mle.regression import fit_quadratic
from tests.helpers import allow
from tests.helpers.counts import (
    SURVIVORS,
    exact_maximum,
    exact_thinning,
    regime_data,
    regimes,
    thinning,
)


@pytest.fixture(scope="module")
def found():
    return smc.mle(SURVIVORS, thinning(), seed=1, workers=1)


def test_a_model_of_counts_gets_its_exact_maximum_and_interval(found):
    (p,), llf, (error,) = exact_maximum(lambda p: exact_thinning(*p), [0.8], [(0.5, 0.99)])
    assert abs(found.params["p"] - p) < 4 * found.simulation_error["p"] + 0.01 * error
    assert abs(found.llf - llf) < 4 * found.llf_error
    assert found.bse["p"] == pytest.approx(error, rel=0.1)
    falls = [llf - exact_thinning(end) for end in found.conf_int(method="profile").loc["p"]]
    np.testing.assert_allclose(falls, 1.92, atol=0.25)
    assert found.converged


def test_the_result_is_saved_plotted_and_forecast_like_any_other(found, tmp_path):
    found.save(tmp_path / "mle.nc")
    loaded = smc.load(tmp_path / "mle.nc", thinning())
    assert str(loaded) == str(found)
    assert "unbiased estimate" in str(loaded)
    pd.testing.assert_series_equal(loaded.profile("p", 3), found.profile("p", 3))
    assert max(found.plot().axes[0].lines[0].get_ydata()[[0, -1]]) < -1.92
    last = found.states().iloc[-1]["x", "mean"]
    assert found.forecast(1)["mean"].item() == pytest.approx(last * found.params["p"], abs=0.35)


def test_threads_do_not_change_it(found):
    other = smc.mle(SURVIVORS, thinning(), seed=1, workers=3)
    assert other.summary().equals(found.summary())


def test_a_maximum_on_the_boundary_is_told_from_noise():
    with pytest.warns(smc.SmcinferWarning, match="boundary for p"):
        found = smc.mle([49.0, 55, 52, 51, 56, 53], thinning(), seed=1)
    with pytest.warns(smc.SmcinferWarning, match="runs to a bound.*p to 1"):
        low, high = found.conf_int(method="profile").loc["p"]
    fall = exact_thinning(1.0, found.y) - exact_thinning(low, found.y)
    assert (high, fall) == (1.0, pytest.approx(1.92, abs=0.3))


@allow.usual_interval
@allow.warning("simulation error", "optimiser", "Hessian")
def test_a_continuous_filter_is_warned_off_a_discrete_state():
    smooth = smc.BPF(32, resampling="continuous")
    with pytest.warns(smc.SmcinferWarning, match="state is discrete"):
        smc.mle(regime_data(30, 1), regimes(), smooth, seed=1, starts=1, repeats=2)


@pytest.mark.parametrize(
    ("move", "is_rough"),
    [
        (lambda x, noise, a: 0.5 * x + noise + (3.0 if noise > a else 0.0), True),
        (lambda x, noise, a: 3 * np.sin(a * x) + 0.1 * abs(noise - a), False),  # it is chaotic
    ],
)
def test_a_state_that_leaps_as_a_parameter_moves_is_told_from_a_smooth_one(move, is_rough):
    """The first gave a continuous filter's standard errors a third of their size."""
    model = smc.Model(
        priors={"a": stats.norm(1)},
        initial=lambda noise: noise,
        move=move,
        log_density=lambda x, y: -0.1 * (y - x) ** 2,
    )
    assert has_jumps(bind(np.arange(30.0) % 3, model, smc.BPF())) == is_rough


def test_too_many_parameters_are_refused():
    model = smc.Model(
        priors={"p": [stats.uniform()] * 41},
        initial=lambda rng: rng.random(),
        move=lambda x: x,
        log_density=lambda x, p: -x * p[0],
    )
    with pytest.raises(smc.InputError, match="at most 40 parameters"):
        smc.mle([1.0, 2.0], model)


def test_noise_that_changes_with_the_parameters_does_not_tilt_the_fit():
    """Least squares on the logs would find a slope of -0.28, the derivative of -variance / 2."""
    rng = np.random.default_rng(1)
    z = rng.uniform(-1, 1, (20_000, 1))
    sd = 0.7 + 0.4 * z[:, 0]
    logs = -(z[:, 0] ** 2) / 2 + rng.normal(-(sd**2) / 2, sd)
    fit = fit_quadratic(z, logs, np.ones(len(z)), 0.7, cubic=False)
    assert abs(fit.slope.item()) < 4 * np.sqrt(fit.slope_cov.item()) < 0.06
    assert abs(fit.information.item() - 1) < 4 * fit.information_error
