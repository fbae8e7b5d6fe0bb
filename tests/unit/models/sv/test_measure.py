"""The realised measure given the return, and the model without that, which saved files hold."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.models.sv import measure
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from tests.helpers import allow
from tests.helpers.extended_sv import Quadrature, measure_law, model_of, simulated, with_gaps
from tests.helpers.paths import SAVED

TABLE = with_gaps(simulated(40, seed=1))
OLD = SAVED / "fit-v3-independent-measure.nc"


@allow.short_series
@allow.degenerate_particles
def test_the_three_terms_are_zero_where_a_table_of_values_leaves_them_out():
    model, values = model_of("realised", TABLE)
    values = {name: value for name, value in values.items() if name not in measure.GIVEN_RETURN}
    exact = Quadrature(TABLE, values, 160).log_likelihood
    loglik = smc.likelihood(TABLE["y"], model, smc.GridFilter())
    assert [loglik(values), *loglik.batch(pd.DataFrame([values]))] == pytest.approx([exact] * 2)
    plugged = SimulatedLikelihoodModel(TABLE["y"], model, smc.GridFilter())
    assert [plugged.loglike(values), plugged.loglike([*values.values()])] == pytest.approx(
        [exact] * 2
    )
    jitter = dict.fromkeys(values, 1e-4)
    online = smc.nested(TABLE["y"][:3], model, None, 20, 1, start="prior", jitter=jitter)
    assert len(online.summary()) == 8


def test_a_simulated_measure_has_its_law():
    model, values = model_of(
        "skew-t mean volatility_regressors realised", table := simulated(3000, 1)
    )
    y, states = model.simulate(values, 3000, seed=1)
    level = states["h"] + values["gamma_z"] * table["z"]
    z = (y - values["intercept"]) / np.exp(level / 2)
    centres, sds = measure_law(values, level, z)
    assert stats.kstest((np.log(states["realised"]) - centres) / sds, "norm").pvalue > 1e-3


def test_without_its_return_a_measure_has_about_the_moments_of_its_margin():
    values = model_of("realised", TABLE)[1]
    centres, sds = measure_law(values, 0.0, stats.norm.ppf((np.arange(9999) + 0.5) / 9999))
    margin = centres.mean(), np.sqrt(centres.var() + np.mean(sds**2))
    np.testing.assert_allclose(measure.law(np.array(np.nan), values), margin, atol=0.01)


@allow.short_chains
@pytest.mark.parametrize("with_model", [False, True])
def test_a_fit_of_the_independent_measure_goes_on_and_asks_to_be_refitted(with_model, tmp_path):
    with pytest.warns(smc.SmcinferWarning, match="should be refitted"):
        fit = smc.load(OLD)
        fit.save(tmp_path / "again.nc")
        given = smc.StochasticVolatility(realised=fit.model.covariates["realised"].rename("range"))
        fit = smc.load(tmp_path / "again.nc", given if with_model else None)
    assert fit.model.parameter_names == ("mu", "phi", "sigma", "realised_bias", "realised_sd")
    assert fit.warnings.count(measure.REFIT) == str(fit).count("should be refitted") == 1
    assert (fit.volatility(paths=32)["volatility"] > 0).all()
    with allow.during(allow.short_series, allow.warning("should be refitted")):
        longer = fit.extend(10)
    assert longer.posterior.sizes["draw"] == 40
    assert measure.REFIT in longer.warnings


@allow.short_series
@allow.short_chains
def test_a_checkpoint_of_the_independent_measure_resumes(tmp_path):
    with allow.during(allow.warning("should be refitted")):
        old = smc.load(OLD)
    model = smc.StochasticVolatility(realised=old.model.covariates["realised"].rename("range"))
    settings = {"draws": 40, "warmup": 100, "chains": 2, "checkpoint": shutil.copy(OLD, tmp_path)}
    with pytest.warns(smc.SmcinferWarning, match="should be refitted"):
        fit = smc.fit(old.y, model, resume=True, **settings)
    assert fit.posterior.isel(draw=slice(30)).equals(old.posterior)
