import pytest

import smcinfer as smc
from smcinfer.report.plots.chains import plot_chains
from tests.helpers import allow

pytestmark = pytest.mark.arviz


@allow.short_series
@allow.short_chains
@allow.noisy_likelihood
def test_a_stuck_fit_says_so_and_still_plots(eurusd):
    leaps = dict.fromkeys(("mu", "phi", "sigma"), 1e4)
    with pytest.warns(smc.SmcinferWarning, match="stuck"):
        fit = smc.fit(eurusd[:30], None, smc.BPF(20), 100, 0, seed=1, proposal=leaps)
    assert (fit.converged, fit.acceptance_rate, fit.longest_rejection_run) == (False, 0, 100)
    assert "NOT" in str(fit)
    for kind in ("trace", "acf", "pair"):
        assert fit.plot(kind).axes


@pytest.fixture(scope="module", params=[{}, {"mu": -1, "phi": 0.9}], ids=["three", "one"])
def fit(request, eurusd):
    model = smc.StochasticVolatility(fixed=request.param)
    with allow.during(allow.short_series, allow.short_chains):
        return smc.fit(eurusd[:30], model, smc.BPF(64), 100, 50, 2, seed=1)


@pytest.mark.parametrize("kind", ["trace", "acf", "pair"])
def test_plots_show_every_free_parameter(fit, kind, tmp_path):
    figure = fit.plot(kind)
    figure.savefig(tmp_path / "plot.png")
    labels = " ".join(
        axes.get_title() + axes.get_xlabel() + axes.get_ylabel() for axes in figure.axes
    )
    assert all(name in labels for name in fit.posterior)


def test_dollar_signs_in_a_title_are_not_maths(fit):
    title = "US$ % of A$, " * 12
    figure = plot_chains(fit.posterior, "acf", title)
    figure.canvas.draw()
    assert figure.get_suptitle().split() == title.split()
    assert figure.texts[0].get_window_extent().width < figure.bbox.width
