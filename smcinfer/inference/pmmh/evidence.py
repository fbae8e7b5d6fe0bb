"""The log evidence, log p(y), by importance sampling with an unbiased likelihood estimate."""

import numpy as np
import xarray as xr

from smcinfer.filters.search import prior_spreads
from smcinfer.filters.target import Target
from smcinfer.inference.importance.mixture import Density, fit_mixture
from smcinfer.inference.seeds import EVIDENCE, generator
from smcinfer.kernels.compiler.jit import Floats

LEAST_WEIGHTS = 1000
MOST_ERROR = 0.2  # beyond which a few weights dominate, and the error itself is unreliable
_FRESH_WEIGHTS = 4000


def fresh_log_weights(target: Target, posterior: xr.Dataset, seed: int) -> Floats:
    """For a fit that made too few independent proposals of its own."""
    rng, size = generator(seed, EVIDENCE), len(target.parameters.free)
    positions, log_densities = np.zeros((_FRESH_WEIGHTS, size)), np.zeros(_FRESH_WEIGHTS)
    if size:
        visited = posterior.to_dataframe()
        visited = visited.iloc[:: -(-len(visited) // _FRESH_WEIGHTS)].to_dict("records")
        points = np.array([target.parameters.position_of(values) for values in visited])
        spreads = prior_spreads(target.parameters)
        # Successive draws are alike, so only a tenth of them count as points to fit.
        mixture = fit_mixture(points[::10], np.zeros(len(points[::10])), 1e-6 * spreads)
        positions = mixture.draw(rng, _FRESH_WEIGHTS)
        log_densities = Density(mixture)(positions)
    seeds = rng.bit_generator.random_raw(_FRESH_WEIGHTS)
    return target.evaluate_many(positions, seeds)[0] - log_densities
