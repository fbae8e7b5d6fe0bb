import numpy as np
import pytest

import smcinfer as smc
from benchmarks.accuracy import REFERENCES, hard_series
from tests.helpers import allow


@pytest.mark.parametrize("name", list(REFERENCES)[:5])
def test_reference_posteriors_need_no_tuning(name):
    y, model, means, sds, evidence = REFERENCES[name]
    fit = smc.fit(y, model, seed=1)
    table = fit.summary()
    assert ((table["mean"] - means).abs() < 0.15 * np.array(sds)).all()
    allowed = np.where(table.index == "nu", 0.25, 0.15)  # the reference for nu is good to 20%
    assert ((table["sd"] / sds - 1).abs() < allowed).all()
    assert np.isnan(evidence) or abs(fit.log_evidence - evidence) < 0.2
    assert fit.converged
    assert not fit.warnings


@allow.short_series
@allow.split_like_return
@pytest.mark.parametrize("name", [name for name in hard_series() if name != "phi above 0.99"])
def test_hard_series_converge(name):
    assert smc.fit(hard_series()[name], draws=1500, warmup=500, seed=1).converged


def test_scattered_zeros_leave_the_posterior_proper(eurusd):
    y = eurusd.mask(np.arange(513) % 24 == 0, 0.0)
    assert smc.likelihood(y)({"mu": -1, "phi": 0, "sigma": 60}, seed=1) < -400
    fit = smc.fit(y, draws=2000, seed=1)
    assert fit.converged
    assert fit.log_evidence < -400


def test_units_move_only_mu(eurusd):
    percent, decimal = (smc.fit(y, draws=1500, seed=1) for y in (eurusd, eurusd / 100))
    difference = percent.summary()["mean"] - decimal.summary()["mean"] - [2 * np.log(100), 0, 0]
    assert (difference.abs() < 4 * np.sqrt(2) * percent.summary()["mcse_mean"]).all()
    expected = percent.log_evidence + len(eurusd) * np.log(100)
    assert decimal.log_evidence == pytest.approx(
        expected, abs=0.01 + 6 * percent.log_evidence_error
    )
    ratio = percent.volatility()["volatility"] / decimal.volatility()["volatility"]
    assert ratio.mean() == pytest.approx(100, rel=0.01)
