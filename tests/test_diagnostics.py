import numpy as np
import pytest
import xarray as xr
from scipy import signal

import smcinfer as smc
from smcinfer.report import diagnostics


def dataset(draws):
    return xr.Dataset({"a": (("chain", "draw"), draws)})


def autoregression(chains, length):
    noise = np.random.default_rng(1).standard_normal((chains, length))
    return signal.lfilter([0.6], [1, -0.8], noise)


def verdict(draws):
    accepted = np.diff(draws, prepend=draws[:, :1]) != 0
    return " ".join(diagnostics.problems(diagnostics.summary(dataset(draws)), accepted))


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


def test_a_stuck_fit_says_so_and_still_plots(eurusd):
    leaps = dict.fromkeys(("mu", "phi", "sigma"), 1e4)
    with pytest.warns(smc.SmcinferWarning, match="stuck"):
        fit = smc.fit(eurusd[:30], None, smc.BPF(20), 100, 0, seed=1, proposal=leaps)
    assert (fit.converged, fit.acceptance_rate, fit.longest_rejection_run) == (False, 0, 100)
    assert "NOT" in str(fit)
    for kind in ("trace", "acf", "pair"):
        assert fit.plot(kind).axes


@pytest.mark.parametrize("kind", ["trace", "acf", "pair"])
@pytest.mark.parametrize("fixed", [{}, {"mu": -1, "phi": 0.9}])
def test_plots_show_every_free_parameter(eurusd, kind, fixed, tmp_path):
    fit = smc.fit(eurusd[:30], smc.StochasticVolatility(fixed=fixed), None, 100, 50, 2, seed=1)
    figure = fit.plot(kind)
    figure.savefig(tmp_path / "plot.png")
    labels = " ".join(
        axes.get_title() + axes.get_xlabel() + axes.get_ylabel() for axes in figure.axes
    )
    assert all(name in labels for name in fit.posterior)


def test_arviz_reads_the_draws(small_fit):
    from smcinfer.report.arviz_bridge import arviz

    table = arviz().summary(small_fit.to_arviz(), round_to="none")
    np.testing.assert_allclose(table["r_hat"].astype(float), small_fit.summary()["r_hat"])
