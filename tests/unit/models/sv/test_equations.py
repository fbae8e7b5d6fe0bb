import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.models.model import spec_of
from smcinfer.models.sv.errors.student import chi_polynomial
from tests.helpers.problems import EURUSD_LIKELIHOODS


@pytest.mark.parametrize("nu", [2.001, 6, 1000])
def test_the_chi_polynomial_is_as_accurate_as_stated(nu):
    z = np.linspace(-8, 8, 2001)
    ours = np.polyval(chi_polynomial(nu), np.clip(z / 6.6308782, -1, 1))
    error = (ours - stats.chi.isf(special.ndtr(-z), nu + 1)) / np.sqrt(nu + 1)
    assert np.sqrt(np.average(error**2, weights=stats.norm.pdf(z))) < 2e-6


@pytest.mark.parametrize(("kind", "params", "exact"), EURUSD_LIKELIHOODS[2:])
def test_every_sv_model_is_nudged_along_its_own_gradient(eurusd, kind, params, exact):
    model = smc.StochasticVolatility(*kind)
    names = ("priors", "initial", "move", "log_density", "constants", "noise_dim")
    differenced = smc.Model(**{name: getattr(model, name) for name in names})
    found, expected = (
        smc.likelihood(eurusd[:40], m, smc.NuPF(100))(params, 1) for m in (model, differenced)
    )
    assert found == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("errors", ["normal", "t", "skew-t"])
def test_a_return_is_never_likely_under_a_vanishing_variance(errors):
    shape = {"normal": {}, "t": {"nu": 3.0}, "skew-t": {"nu": 3.0, "skew": 0.3}}[errors]
    model = smc.StochasticVolatility(errors)
    values = spec_of(model).with_constants({"mu": 0.0, "phi": 0.9, "sigma": 0.3} | shape)
    with np.errstate(over="ignore"):
        logs = [
            model.log_density(x=h, y=1.0, tails=values.get("tails", ())) for h in (-500.0, -1e4)
        ]
    assert logs[1] < logs[0] < -500
