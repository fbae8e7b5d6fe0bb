"""Simulating the future of a stochastic-volatility model, for many paths at once."""

from collections.abc import Iterator, Mapping

import numpy as np

from smcinfer.kernels.compiler.jit import Floats


def futures(
    params: Mapping[str, Floats], h: Floats, last_return: float, rng: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """The log variance and the return of each later period, from today's log variance `h`."""
    mu, phi, sigma = params["mu"], params["phi"], params["sigma"]
    nu, rho = params.get("nu"), params.get("rho", 0.0)
    if np.isnan(last_return):
        shock = rng.standard_normal(h.shape)
    else:
        shock = last_return * np.exp(-h / 2)
        if nu is not None:
            shock *= np.sqrt(rng.chisquare(nu + 1) / (nu - 2 + shock**2))
    while True:
        move = rho * shock + np.sqrt(1 - rho**2) * rng.standard_normal(h.shape)
        h = mu + phi * (h - mu) + sigma * move
        shock = rng.standard_normal(h.shape)
        stretch = 1.0 if nu is None else np.sqrt((nu - 2) / rng.chisquare(nu))
        yield h, np.exp(h / 2) * stretch * shock
