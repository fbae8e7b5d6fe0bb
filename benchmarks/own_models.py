"""Models of the kind that users write: an epidemic, seasonal counts, and a population's growth.

The data are simulated, with the sizes and parameters of three textbook examples.
"""

import math
import warnings
from functools import partial

import numba
import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.statespace.structural import UnobservedComponents

import smcinfer as smc
from benchmarks.harness import one_core, report, take_turns, timed
from smcinfer.filters.defaults import choose

PEOPLE, RECOVERY, SIZE, PARTICLES = 38_000, 2.0, 10.0, 2000
EPIDEMIC = {"beta": 3.788, "rho": 0.0579, "eta": 0.588}


def week(x, rng, beta):
    susceptible, infectious, recoveries = x[0], x[1], 0.0
    for _ in range(7):
        infected = rng.binomial(susceptible, 1 - np.exp(-beta * infectious / PEOPLE / 7))
        recovered = rng.binomial(infectious, 1 - np.exp(-RECOVERY / 7))
        susceptible, infectious = susceptible - infected, infectious + infected - recovered
        recoveries += recovered
    return susceptible, infectious, recoveries


def log_reports(x, y, rho):
    mean, ways = rho * x[2], math.lgamma(y + SIZE) - math.lgamma(SIZE) - math.lgamma(y + 1)
    return ways - SIZE * np.log1p(mean / SIZE) + (y * np.log(mean / (mean + SIZE)) if y else 0.0)


MEASLES = smc.Model(
    priors={"beta": stats.lognorm(1, scale=5), "rho": stats.uniform(), "eta": stats.uniform()},
    state_dim=3,
    initial=lambda rng, beta, eta: week((np.round(eta * PEOPLE), 1.0, 0.0), rng, beta),
    move=week,
    log_density=log_reports,
    observe=lambda x, rng, rho: rng.negative_binomial(SIZE, SIZE / (SIZE + rho * x[2])),
)


@numba.njit(error_model="numpy")
def plain_loop(y, beta, rho, eta, seed):
    """The same bootstrap filter as one would write it for Numba, with NumPy's samplers."""
    np.random.seed(seed)  # noqa: NPY002
    susceptible = np.full(PARTICLES, round(eta * PEOPLE))
    infectious, weights, total = np.ones(PARTICLES, np.int64), np.empty(PARTICLES), 0.0
    recovery = 1 - np.exp(-RECOVERY / 7)
    for cases in y:
        ways = math.lgamma(cases + SIZE) - math.lgamma(SIZE) - math.lgamma(cases + 1)
        for k in range(PARTICLES):
            s, i, recoveries = susceptible[k], infectious[k], 0
            for _ in range(7):
                infected = np.random.binomial(s, 1 - np.exp(-beta * i / PEOPLE / 7))  # noqa: NPY002
                recovered = np.random.binomial(i, recovery)  # noqa: NPY002
                s, i, recoveries = s - infected, i + infected - recovered, recoveries + recovered
            susceptible[k], infectious[k], mean = s, i, rho * recoveries
            seen = cases * np.log(mean / (mean + SIZE)) if cases else 0.0
            weights[k] = np.exp(ways - SIZE * np.log1p(mean / SIZE) + seen)
        cumulative = np.cumsum(weights)
        total += np.log(cumulative[-1] / PARTICLES)
        places = (np.arange(PARTICLES) + np.random.random()) / PARTICLES  # noqa: NPY002
        chosen = np.searchsorted(cumulative, places * cumulative[-1])
        susceptible, infectious = susceptible[chosen], infectious[chosen]
    return total


def epidemic():
    outbreaks = (MEASLES.simulate(EPIDEMIC, 42, seed).y for seed in range(100))
    y = next(cases for cases in outbreaks if cases.sum() > 100)
    ours = smc.likelihood(y, MEASLES, smc.BPF(PARTICLES))
    rivals = {
        "ours": partial(timed, ours, EPIDEMIC),
        "plain": partial(timed, plain_loop, y.to_numpy(), *EPIDEMIC.values()),
    }
    seconds, values = take_turns(rivals, 20)
    report(
        "Epidemic: a plain Numba loop's time over ours", seconds["plain"] / seconds["ours"], ">= 1"
    )
    gap = stats.ttest_ind(*np.exp(np.array(list(values.values())) - values["ours"][0])).statistic
    report("Epidemic: standard errors between the two likelihoods", abs(gap), "< 3")


def seasonal_start(noise, out):
    out[:] = np.sqrt(10.0) * noise


def seasonal_move(x, noise, out, level, season):
    out[0], out[1] = x[0] + level * noise[0], season * noise[1] - x[1:].sum(axis=0)
    out[2:] = x[1:-1]


def seasonal_counts():
    model = smc.Model(
        fixed={"level": 0.025, "season": 0.005},
        state_dim=12,
        initial=seasonal_start,
        move=seasonal_move,
        log_density=lambda x, y: y * (x[0] + x[1]) - np.exp(x[0] + x[1]) - math.lgamma(y + 1),
    )
    rng, months = np.random.default_rng(0), np.arange(192)
    signal = 2.2 + np.cumsum(0.025 * rng.normal(size=192)) + 0.15 * np.cos(months * np.pi / 6)
    y = pd.Series(rng.poisson(np.exp(signal)))
    transition = np.eye(12, k=-1)
    transition[0, 0], transition[1] = 1.0, [0.0] + [-1.0] * 11
    noise_cov = np.diag([0.025**2, 0.005**2] + [0.0] * 10)
    linear = smc.LinearGaussian(transition, noise_cov, [1, 1] + [0] * 10, 0.1, 0.0, 10.0)
    rivals = {
        "guided": partial(timed, smc.likelihood(y, model, smc.GuidedPF(16)), {}),
        "extended": partial(timed, smc.likelihood(np.log1p(y), linear, smc.EKF()), {}),
    }
    seconds, values = take_turns(rivals, 50)
    ratio = seconds["guided"] / seconds["extended"]
    report("Seasonal counts: GuidedPF(16) in runs of EKF, 12 states", ratio, "<= 20")
    report("Seasonal counts: its log-likelihood's sd", np.std(values["guided"]), "< 0.5")


def local_level():
    rng = np.random.default_rng(1)
    y = np.cumsum(rng.normal(size=100)) + rng.normal(size=100)
    priors = dict.fromkeys(["q", "h"], stats.halfnorm())
    model = smc.LinearGaussian(1.0, lambda q: q, 1.0, lambda h: h, 0.0, 100.0, priors=priors)
    ours, theirs = smc.likelihood(y, model), UnobservedComponents(y, "llevel", loglikelihood_burn=0)
    theirs.ssm.initialize_known(np.zeros(1), 100 * np.eye(1))
    rivals = {
        "ours": lambda k: timed(ours, {"h": 1 + k / 1000, "q": 1.0}),
        "theirs": lambda k: timed(theirs.loglike, np.array([1 + k / 1000, 1.0])),
    }
    seconds, values = take_turns(rivals, 20, 50)
    assert np.allclose(values["ours"], values["theirs"], rtol=1e-9)
    report("Local level: statsmodels' time over ours", seconds["theirs"] / seconds["ours"], ">= 5")


def population():
    return smc.Model(
        priors=dict.fromkeys(["rate", "crowding", "shape"], stats.halfnorm()),
        initial=lambda noise: noise,
        move=lambda x, noise, rate, crowding, shape: (
            x + rate - crowding * np.exp(shape * x) + 0.47 * noise
        ),
        log_density=lambda x, y: -0.5 * ((y - x) / 0.39) ** 2,
        observe=lambda x, rng: rng.normal(x, 0.39),
    )


def choosing():
    y = population().simulate({"rate": 0.15, "crowding": 0.12, "shape": 0.1}, 120, seed=1).y
    rivals = {
        "choice": lambda seed: timed(choose, y, population()),
        "fit": lambda seed: timed(smc.fit, y, population(), seed=seed, workers=1, progress=False),
    }
    seconds, _ = take_turns(rivals, 5)
    share = seconds["choice"] / (seconds["fit"] - seconds["choice"])
    report("Population: what choosing the filter adds to a default fit", share, "<= 0.2")


if __name__ == "__main__":
    warnings.simplefilter("ignore", smc.SmcinferWarning)
    with one_core():
        epidemic()
        seasonal_counts()
        local_level()
        choosing()
