import pymc as pm
import pytest

import smcinfer as smc
from smcinfer.plugins.pymc import add_likelihood
from tests.helpers.exact import assert_eurusd_posterior, errors_of_draws

QUIET = {"random_seed": 1, "progressbar": False, "compute_convergence_checks": False}


def persistent_priors():
    return {
        "mu": pm.Normal("mu", 0, 1),
        "phi": pm.Beta("phi", 120, 2),
        "sigma": pm.Gamma("sigma", 2, 10),
    }


def test_nuts_on_the_smooth_likelihood_gives_the_posterior(noise_problem):
    y, model, *exact = noise_problem
    with pm.Model():
        with pytest.warns(smc.SmcinferWarning, match="approximate"):
            add_likelihood(y, model, {"scale": pm.Uniform("scale", 0.3, 2.1)}, seed=1)
        trace = pm.sample(2000, tune=200, chains=1, **QUIET)
    assert "diverging" in trace["sample_stats"]
    assert errors_of_draws(trace["posterior"]["scale"], *exact) < 4


def test_an_unbiased_estimator_gives_it_exactly_in_other_processes(eurusd):
    with pm.Model():
        add_likelihood(eurusd, None, persistent_priors(), smc.GuidedPF(), seed=1)
        trace = pm.sample(6000, tune=1000, chains=2, cores=2, step=pm.DEMetropolisZ(), **QUIET)
    assert_eurusd_posterior(trace["posterior"])


@pytest.mark.parametrize(("step", "draws"), [(pm.Metropolis, 30_000), (pm.Slice, 6000)])
def test_steps_that_evaluate_again_are_exact_with_few_particles(noise_problem, step, draws):
    y, model, *exact = noise_problem
    with pm.Model():
        add_likelihood(y, model, {"scale": pm.Uniform("scale", 0.1, 2.1)}, smc.BPF(20), seed=1)
        trace = pm.sample(draws, tune=500, chains=1, step=step(), **QUIET)
    assert errors_of_draws(trace["posterior"]["scale"], *exact) < 4
