import numpy as np
import pymc as pm
import pytest
from scipy import stats

import smcinfer as smc
from smcinfer.plugins.pymc import add_likelihood
from tests.helpers import allow
from tests.helpers.exact import kalman, sv_quadrature


@pytest.mark.arviz
def test_several_series_share_a_prior():
    parts = 0.7, 1, 1, lambda spread: spread, 0, 1
    model = smc.LinearGaussian(*parts, {"spread": stats.expon()})
    series = [model.simulate({"spread": 1.0}, 30, seed=seed).y for seed in (1, 2)]
    with pm.Model() as joint:
        spreads = pm.LogNormal("spreads", pm.Normal("level"), 0.5, shape=2)
        terms = [
            add_likelihood(y, model, {"spread": spreads[k]}, smc.Kalman())
            for k, y in enumerate(series)
        ]
    assert [term.name for term in terms] == ["y_likelihood", "y_likelihood_2"]

    def exact(point):
        level, *logs = point
        pairs = zip(series, np.exp(logs), strict=True)
        data = sum(kalman(y, 0.7, 1, 1, spread, 0, 1).llf for y, spread in pairs)
        return data + stats.norm.logpdf(level) + stats.norm.logpdf(logs, level, 0.5).sum()

    point = np.array([0.2, -0.5, 0.7])
    values = {"level": point[0], "spreads_log__": point[1:]}
    assert joint.compile_logp()(values) == pytest.approx(exact(point))
    slopes = [(exact(point + step) - exact(point - step)) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(joint.compile_dlogp()(values), slopes, atol=0.01)


@allow.short_series
def test_numbers_and_values_out_of_bounds(eurusd):
    with pm.Model() as joint:
        params = {"mu": -1, "phi": pm.Flat("phi"), "sigma": 0.3}
        add_likelihood(eurusd[:50], None, params, smc.GuidedPF(4096), seed=1)
    logp = joint.compile_logp()
    assert logp({"phi": 0.9}) == pytest.approx(sv_quadrature(eurusd[:50], -1, 0.9, 0.3), abs=0.05)
    assert logp({"phi": 0.9}) == logp({"phi": 0.9})
    assert logp({"phi": 1.1}) == -np.inf


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"mu": 0, "phi": 0.9}, "No value was given for sigma"),
        ({"mu": 0, "phi": 0.9, "sigma": 1, "nu": 5}, "no parameter 'nu'"),
        ({"mu": np.zeros(2), "phi": 0.9, "sigma": 1}, "mu must be a scalar"),
        ([0, 0.9, 1], "must be a dict"),
    ],
)
def test_bad_input(eurusd, params, cause):
    with pm.Model(), pytest.raises(smc.InputError, match=cause):
        add_likelihood(eurusd, None, params)


def test_it_needs_a_model_in_context(eurusd):
    with pytest.raises(smc.InputError, match=r"with pm\.Model"):
        add_likelihood(eurusd, None, {"mu": 0, "phi": 0.9, "sigma": 1})


def test_a_discrete_prior_is_called_approximate(noise_problem):
    y, model, *_ = noise_problem
    with pm.Model(), pytest.warns(smc.SmcinferWarning, match="only discrete values"):
        scale = 0.5 + pm.Bernoulli("wide", pm.Beta("chance", 1, 1))
        add_likelihood(y, model, {"scale": scale}, smc.BPF(20), seed=1)


@pytest.mark.arviz
def test_nuts_runs_and_records_the_exact_density():
    """PyMC 6 comes with ArviZ 1.x, and has another sampler loop and another kind of trace."""
    model = smc.LinearGaussian(0.7, 1, 1, lambda spread: spread, 0, 1, {"spread": stats.expon()})
    y = model.simulate({"spread": 1.0}, 30, seed=1).y
    with pm.Model():
        add_likelihood(y, model, {"spread": pm.math.exp(pm.Normal("level"))}, smc.Kalman())
        trace = pm.sample(
            10,
            tune=30,
            chains=1,
            random_seed=1,
            progressbar=False,
            compute_convergence_checks=False,
        )
    levels = trace["posterior"]["level"].to_numpy().ravel()
    exact = [kalman(y, 0.7, 1, 1, np.exp(u), 0, 1).llf + stats.norm.logpdf(u) for u in levels]
    np.testing.assert_allclose(trace["sample_stats"]["lp"][0], exact)
    assert len(set(levels)) > 1
