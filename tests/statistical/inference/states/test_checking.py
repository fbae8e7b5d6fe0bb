"""ArviZ's leave-one-out and predictive checks, against answers that owe them nothing."""

import numpy as np
import pytest
from scipy import special, stats

import smcinfer as smc
from smcinfer.report.arviz_bridge import arviz, is_legacy
from tests.helpers import allow
from tests.helpers.exact import sv_quadrature

pytestmark = [pytest.mark.arviz, allow.short_series]

PHI, SIGMA, PRIOR = 0.9, 0.5, stats.norm(-1, 1)


@pytest.fixture(scope="module")
def y(eurusd):
    return eurusd[:25].mask(np.arange(25) == 7)


@pytest.fixture(scope="module")
def fit(y):
    model = smc.StochasticVolatility(priors={"mu": PRIOR}, fixed={"phi": PHI, "sigma": SIGMA})
    with allow.during(allow.short_series):
        return smc.fit(y, model, smc.GridFilter(), draws=2000, seed=1)


@pytest.fixture(scope="module")
def data(fit):
    return fit.to_arviz(log_likelihood=True, predictive=True, draws=2000)


def log_evidence(y):
    """Up to a constant, by quadrature over both the states and mu."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(15)
    return special.logsumexp(
        [sv_quadrature(y, z - 1, PHI, SIGMA, nodes=70) for z in nodes], b=weights
    )


def test_loo_agrees_with_refitting_without_each_observation(y, data):
    whole = log_evidence(y)
    exact = np.array([whole - log_evidence(y.mask(y.index == day)) for day in y.dropna().index])
    loo = arviz().loo(data, pointwise=True)
    found = (loo.loo_i if is_legacy() else loo.elpd_i).to_numpy()
    weights = np.exp(found - data["log_likelihood"]["y"].to_numpy())
    batches = weights.reshape(40, -1, len(exact)).mean(axis=1)
    assert (abs(found - exact) < 4.5 * stats.sem(batches)).all()
    assert abs(found.sum() - exact.sum()) < 4 * stats.sem(batches.sum(axis=1))
    # The one-step density, which is the tempting substitute, is far outside that tolerance.
    ahead = np.diff([log_evidence(y[:k]) for k in range(len(y) + 1)])[y.notna()]
    assert np.median(abs(ahead - exact) / stats.sem(batches)) > 10


def test_arviz_compares_and_plots(data):
    az = arviz()
    assert az.compare({"a": data, "b": data})["rank"].tolist() == [0, 1]
    if is_legacy():
        drawn = [
            az.plot_ppc(data, group=g, num_pp_samples=9).figure for g in ("prior", "posterior")
        ]
    else:
        groups = ("prior_predictive", "posterior_predictive")
        plots = [az.plot_ppc_dist(data, group=g, num_samples=9) for g in groups]
        drawn = [plot.viz["figure"].item() for plot in plots]
    assert all(len(figure.axes[0].lines) >= 9 for figure in drawn)


def test_the_predictive_draws_have_the_right_law(fit, y, data):
    """The log of a squared return is h plus a log chi-square, whose mean is known."""
    offset = special.digamma(0.5) + np.log(2)
    before = np.log(data["prior_predictive"]["y"].to_numpy()[0] ** 2).mean(axis=1) - offset
    gaps = before - data["prior"]["mu"].to_numpy()[0]
    assert abs(gaps.mean()) < 4 * stats.sem(gaps)
    assert stats.kstest(data["prior"]["mu"].to_numpy()[0], PRIOR.cdf).pvalue > 1e-3
    after = np.log(data["posterior_predictive"]["y"].to_numpy().reshape(2000, -1) ** 2) - offset
    smoothed = fit.states()["h"]["mean"][y.notna()].to_numpy()
    assert (abs(after.mean(axis=0) - smoothed) < 4.5 * stats.sem(after)).all()
