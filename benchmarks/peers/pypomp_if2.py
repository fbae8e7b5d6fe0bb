"""pypomp's iterated filtering on three models of counts.

Every start is searched, and replicated filters choose among the ends. Parameters are given and
returned on the natural scale, each with the limits of its transform.
"""

import time

import jax
import jax.numpy as jnp
import pandas as pd
import pypomp as pp
from jax.scipy.special import expit, logit
from jax.scipy.stats import nbinom, poisson
from pypomp.random import fast_binomial
from serve import serve

# The random walk's sd on the transformed scale is halved in 50 iterations, as in pypomp's example.
WALK, COOLING, REPLICATES = 0.02, 0.5, 10


def leaving(key, counts, rates):
    """How many leave each compartment in one sub-step, at these rates per sub-step."""
    chances = [jnp.broadcast_to(-jnp.expm1(-rate), counts[0].shape) for rate in rates]
    return fast_binomial(key, jnp.stack(counts), jnp.stack(chances))


def survivors():
    def rinit(theta_, key, covars, t0):
        return {"N": 50.0}

    @pp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        (dead,) = leaving(key, [X_["N"]], [-jnp.log(theta_["p"]) * (t > 0.5)])
        return {"N": X_["N"] - dead}

    def dmeas(Y_, X_, theta_, covars, t):
        return poisson.logpmf(Y_["y"], X_["N"] + 1e-6)

    return {"statenames": ["N"], "rinit": rinit, "rproc": rproc, "dmeas": dmeas, "nstep": 1}


def flu():
    def rinit(theta_, key, covars, t0):
        return {"S": 762.0, "I": 1.0, "B": 0.0}

    @pp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        s, i, b = X_["S"], X_["I"], X_["B"]
        rates = [theta_["beta"] * i / 763 * dt, theta_["recovery"] * dt, 0.3324675 * dt]
        infected, confined, released = leaving(key, [s, i, b], rates)
        return {"S": s - infected, "I": i + infected - confined, "B": b + confined - released}

    def dmeas(Y_, X_, theta_, covars, t):
        return poisson.logpmf(Y_["y"], theta_["rho"] * X_["B"] + 1e-6)

    functions = {"rinit": rinit, "rproc": rproc, "dmeas": dmeas}
    return {"statenames": ["S", "I", "B"], "nstep": 12, **functions}


def measles():
    def rinit(theta_, key, covars, t0):
        return {"S": jnp.round(theta_["eta"] * 38_000), "I": 1.0, "H": 0.0}

    @pp.vectorized
    def rproc(X_, theta_, key, covars, t, dt):
        s, i = X_["S"], X_["I"]
        infected, recovered = leaving(key, [s, i], [theta_["beta"] * i / 38_000 * dt, 2 * dt])
        return {"S": s - infected, "I": i + infected - recovered, "H": X_["H"] + recovered}

    def dmeas(Y_, X_, theta_, covars, t):
        return nbinom.logpmf(Y_["y"], 10, 10 / (10 + theta_["rho"] * X_["H"] + 1e-5))

    functions = {"rinit": rinit, "rproc": rproc, "dmeas": dmeas}
    return {"statenames": ["S", "I", "H"], "nstep": 7, "accumvars": ["H"], **functions}


def transforms(limits):
    def to_est(theta):
        return {
            name: logit((theta[name] - low) / (high - low)) if high else jnp.log(theta[name])
            for name, (low, high) in limits.items()
        }

    def from_est(theta):
        return {
            name: low + (high - low) * expit(theta[name]) if high else jnp.exp(theta[name])
            for name, (low, high) in limits.items()
        }

    return pp.ParTrans(to_est, from_est)


def prepare(name, y, limits, starts, particles, iterations):
    def run(seed):
        began, keys = time.process_time(), jax.random.split(jax.random.key(seed))
        model = pp.Pomp(
            ys=pd.DataFrame({"y": y}, index=[t + 1.0 for t in range(len(y))]),
            theta=pp.PompParameters(starts),
            t0=0.0,
            par_trans=transforms(limits),
            **{"survivors": survivors, "flu": flu, "measles": measles}[name](),
        )
        initial = ["eta"] * ("eta" in limits)
        walk = pp.RWSigma(dict.fromkeys(limits, WALK), initial).geometric_cooling(COOLING)
        model.mif(J=particles, M=iterations, rw_sd=walk, key=keys[0])
        model.pfilter(J=particles, reps=REPLICATES, key=keys[1])
        levels = model.results()["logLik"].to_numpy()
        ends = model.theta.params(as_list=True)
        best = {key: float(value) for key, value in ends[levels.argmax()].items()}
        return {"best": best, "levels": levels.tolist(), "cpu": time.process_time() - began}

    return run


serve(prepare)
