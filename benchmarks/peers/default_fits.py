"""Default fits by whichever smcinfer is first on the path: the last release, or this tree."""

import functools
import resource
import time
import warnings

import numpy as np
from scipy import stats

import smcinfer as smc


def series(name):
    if name == "sp500":
        from arch.data import sp500

        y = (100 * np.log(sp500.load()["Adj Close"]).diff())["2005":"2018"]
        return y - y.mean()
    if name.startswith("eurusd"):
        return smc.datasets.eurusd(full=name == "eurusd-full")
    length, seed = map(int, name.split())
    return (
        smc.StochasticVolatility().simulate({"mu": -1, "phi": 0.98, "sigma": 0.15}, length, seed).y
    )


@functools.cache
def compiled(name):
    if name == "own":
        model = smc.Model(
            priors={
                "mu": stats.norm(0, 100),
                "phi": stats.beta(5, 1.5, loc=-1, scale=2),
                "sigma": stats.halfnorm(),
            },
            initial=lambda noise, mu, phi, sigma: mu + sigma / np.sqrt(1 - phi**2) * noise,
            move=lambda x, noise, mu, phi, sigma: mu + phi * (x - mu) + sigma * noise,
            log_density=lambda x, y: -0.5 * (np.log(2 * np.pi) + x + y**2 * np.exp(-x)),
        )
    else:
        model = smc.StochasticVolatility("t" if "-t" in name else "normal", "leverage" in name)
    smc.fit(series("eurusd"), model, draws=10, warmup=10, seed=0, progress=False)
    return model


def prepare(series_name, model_name, options, states=False):
    y, model = series(series_name), compiled(model_name)

    def run(seed):
        began = time.perf_counter()
        fit = smc.fit(y, model, seed=seed, progress=False, **options)
        seconds = time.perf_counter() - began
        if states:
            fit.volatility()
        return {
            "seconds": seconds,
            "ess": fit.summary()["ess_bulk"].tolist(),
            "mean": fit.summary()["mean"].to_dict(),
            "sd": fit.summary()["sd"].to_dict(),
            "converged": fit.converged,
            "megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3,
        }

    return run


def rate(fits):
    """The effective draws per second of the worst parameter."""
    return np.sum([fit["ess"] for fit in fits], axis=0).min() / sum(fit["seconds"] for fit in fits)


if __name__ == "__main__":
    from serve import serve

    warnings.simplefilter("ignore", smc.SmcinferWarning)
    serve(prepare)
