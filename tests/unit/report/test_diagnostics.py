import numpy as np
import pytest
import xarray as xr
from scipy import signal

from smcinfer.report import diagnostics

pytestmark = pytest.mark.arviz


def dataset(draws):
    return xr.Dataset({"a": (("chain", "draw"), draws)})


def autoregression(chains, length):
    noise = np.random.default_rng(1).standard_normal((chains, length))
    return signal.lfilter([0.6], [1, -0.8], noise)


def verdict(draws):
    accepted = np.diff(draws, prepend=draws[:, :1]) != 0
    return " ".join(map(str, diagnostics.problems(diagnostics.summary(dataset(draws)), accepted)))


def test_summary_and_autocorrelation_of_a_known_process():
    posterior = dataset(autoregression(4, 50_000))
    row = diagnostics.summary(posterior).loc["a"]
    effective = 200_000 * 0.2 / 1.8
    assert row["ess_bulk"] == pytest.approx(effective, rel=0.1)
    assert row["mcse_mean"] == pytest.approx(effective**-0.5, rel=0.1)
    expected = [0, 1, -1.645, 0, 1.645]
    assert row.iloc[:5].tolist() == pytest.approx(expected, abs=8 * effective**-0.5)
    acf = diagnostics.autocorrelation(posterior, 10)["a"]
    np.testing.assert_allclose(acf, 0.8 ** np.arange(11), atol=4 * effective**-0.5)


def test_each_kind_of_failure_is_named():
    good = autoregression(4, 5000)
    one_stuck = np.vstack([good[:3], np.zeros(5000)])
    assert verdict(good) == ""
    assert "have not converged" in verdict(good + np.arange(4)[:, None])
    assert "Chain 3 is stuck" in verdict(one_stuck)
    assert "Chains 0, 1, 2, 3 are stuck" in verdict(np.ones((4, 1000)))
    assert "R-hat is undefined" in verdict(np.ones((4, 1000)))
    assert verdict(good[:1]) == "One chain cannot show convergence: run at least two."
    assert "too few effective draws" in verdict(good[:1, :500])
