"""Each plugin against the exact answer for EUR/USD under the persistent priors."""

import multiprocessing
import warnings

import emcee
import numpy as np
import pymc as pm

import smcinfer as smc
from benchmarks.accuracy import REFERENCES
from benchmarks.harness import timed
from smcinfer.plugins.emcee import LogProbability, sample
from smcinfer.plugins.pymc import add_likelihood
from smcinfer.plugins.statsmodels import SimulatedLikelihoodModel
from smcinfer.report.arviz_bridge import arviz

Y, MODEL, MEANS, SDS, _ = REFERENCES["sv, persistent"]
ESTIMATES, ERRORS = np.array([-1.328, 0.211, 0.920]), np.array([0.097, 0.179, 0.110])
NAMES = ["mu", "phi", "sigma"]


def by_sample():
    return sample(Y, MODEL, seed=1, workers=1, progress=False).posterior


def by_pool():
    log_probability = LogProbability(Y, MODEL, seed=1)
    with multiprocessing.get_context("spawn").Pool(2) as pool:
        sampler = emcee.EnsembleSampler(16, 3, log_probability, pool=pool)
        sampler.random_state = np.random.RandomState(1).get_state()
        sampler.run_mcmc(log_probability.start(16), 6000)
    return dict(zip(NAMES, sampler.get_chain(discard=1000).T, strict=True))


def by_pymc(estimator, step, draws, tune):
    with pm.Model():
        priors = pm.Normal("mu", 0, 1), pm.Beta("phi", 120, 2), pm.Gamma("sigma", 2, 10)
        add_likelihood(Y, MODEL, dict(zip(NAMES, priors, strict=True)), estimator, seed=1)
        options = {"chains": 2, "cores": 2, "random_seed": 1, "progressbar": False}
        return pm.sample(draws, tune=tune, step=step(), **options)["posterior"]


ROUTES = {
    "emcee, sample": by_sample,
    "emcee, own sampler on a pool": by_pool,
    "PyMC, DEMetropolisZ": lambda: by_pymc(smc.GuidedPF(), pm.DEMetropolisZ, 20_000, 2000),
    "PyMC, NUTS": lambda: by_pymc(None, pm.NUTS, 2000, 500),
}


def show(name, means, sds, exact_means, exact_sds, rest):
    shift = np.max(np.abs(np.subtract(means, exact_means)) / exact_sds)
    spread = np.max(np.abs(np.divide(sds, exact_sds) - 1))
    print(f"{name:<30}worst mean {shift:.3f} sd, worst sd {spread:.1%}, {rest}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    for route, run in ROUTES.items():
        seconds, posterior = timed(run)
        draws = np.array([posterior[name] for name in NAMES])
        ess = min(float(arviz().ess(chains)) for chains in draws)
        moments = draws.mean(axis=(1, 2)), draws.std(axis=(1, 2))
        show(route, *moments, MEANS, SDS, f"ESS {ess:.0f}, {seconds:.0f} s")
    seconds, result = timed(SimulatedLikelihoodModel(Y, MODEL, seed=1).fit)
    show("statsmodels", result.params, result.bse, ESTIMATES, ERRORS, f"{seconds:.0f} s")
