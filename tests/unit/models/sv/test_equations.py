import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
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
