"""A portfolio's copula against a peer's and against the truth, and its futures against exact ones.

The peer is multiarch, if it is installed.
"""

from importlib.util import find_spec

import numpy as np
import pandas as pd
from scipy import special, stats

import smcinfer as smc
from smcinfer.inference.portfolio.copula import Copula
from smcinfer.inference.portfolio.estimation import estimated
from smcinfer.inference.portfolio.result import book_of
from tests.helpers.copula import exact_totals, simulated_panel, simulated_scores, two_factors

TRUTH = {"nu": 8.0, "a": 0.02, "b": 0.95}
VALUES = {"mu": 0.5, "phi": 0.95, "sigma": 0.3, "rho": -0.6}


def against_the_peer(rng):
    from multiarch._kernels import dcc_filter, dcc_loglik_obs

    (nu, a, b), target = TRUTH.values(), two_factors(8, rng)
    scores, copula = simulated_scores(2500, nu, a, b, target, rng), Copula(nu, a, b, target)
    unit = stats.t(nu, scale=np.sqrt(1 - 2 / nu))
    z, nothing = unit.ppf(special.ndtr(scores)), np.zeros(target.shape)
    theirs = dcc_filter(z, target, nothing, a, b, 0.0, target)[0]
    gap = max(np.abs(copula.after(scores[:t]) - theirs[t]).max() for t in range(0, 2501, 50))
    logs = dcc_loglik_obs(z, target, nothing, a, b, 0.0, nu, target) - unit.logpdf(z).sum(axis=1)
    ours = copula.log_densities(scores).sum()
    print(
        f"multiarch: Q differs by at most {gap:.0e}; log-likelihoods {ours:.6f}, {logs.sum():.6f}"
    )


def recovery(count, repeats, rng):
    panels = (
        simulated_scores(2500, *TRUTH.values(), two_factors(count, rng), rng)
        for _ in range(repeats)
    )
    found = pd.DataFrame([vars(estimated(scores)) for scores in panels])[list(TRUTH)]
    errors = ((found - pd.Series(TRUTH)) ** 2).mean() ** 0.5
    cells = (f"{name} {found[name].mean():.4f} (rmse {errors[name]:.4f})" for name in TRUTH)
    print(f"{count} series, {repeats} times, where the truth is {TRUTH}:", *cells, flush=True)


def futures(count, rng, horizon=10, paths=80_000):
    target = two_factors(count, rng)
    returns = simulated_panel(simulated_scores(1000, *TRUTH.values(), target, rng), **VALUES)
    book = smc.portfolio(returns, smc.StochasticVolatility(leverage=True, fixed=VALUES), seed=1)
    copula = (*book.copula.values(), book_of(book).copula.target, book_of(book).q)
    gains = np.expm1(exact_totals(returns, VALUES, *copula, horizon, paths, rng) / 100)
    books = {
        "one": np.eye(count)[0],
        "equal": np.ones(count),
        "long-short": (-1.0) ** np.arange(count),
    }
    for kind, signs in books.items():
        weights = signs / np.abs(signs).sum()
        row, losses = book.risk(weights, horizon).iloc[-1], np.sort(-100 * (weights @ gains))
        exact = {"var_1": losses[-paths // 100], "es_1": losses[-paths // 100 :].mean()}
        ratios = (f"{name} {row[name] / value:.3f}" for name, value in exact.items())
        print(
            f"{count} series, {horizon} periods, {kind}, over exact filters on every path:", *ratios
        )


if __name__ == "__main__":
    rng = np.random.default_rng(2)
    if find_spec("multiarch"):
        against_the_peer(np.random.default_rng(1))
    recovery(5, 20, rng)
    recovery(100, 4, rng)
    futures(8, np.random.default_rng(3))
