"""Normal scores of the one-step predictive CDF: independent N(0, 1) if the model holds."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from smcinfer.errors import ModelError
from smcinfer.inference.seeds import FORECAST, generator
from smcinfer.inference.states import draws as state_draws
from smcinfer.inference.states.draws import Run, StateDraws
from smcinfer.inference.states.predictive import with_filtered
from smcinfer.inference.states.tables import predictive_laws
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.compiler.interpreted import Interpreted
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Observations


def returns_of(y: Observations) -> Floats:
    return np.asarray(y.to_numpy().reshape(len(y), -1)[:, 0])


def residuals(y: Observations, model: Model, runs: Sequence[Run], seed: int) -> Observations:
    """A Series, or for a vector observation a column for the margin of each entry."""
    if spec_of(model).family.law is not None:
        return pd.Series(_by_the_law(y, model, runs, seed), y.index, name="residual")
    if model.observe is None and model.observation_mean is None:
        raise ModelError(
            "Residuals need the law of an observation: give the model an observe function."
        )
    draws = state_draws.unsmoothed_draws(y, model, runs, seed, filtered=False)
    scores = _by_simulation(y, model, draws, generator(seed, FORECAST))
    if isinstance(y, pd.DataFrame):
        return pd.DataFrame(scores, y.index, y.columns)
    return pd.Series(scores[:, 0], y.index, name="residual")


def _by_the_law(y: Observations, model: Model, runs: Sequence[Run], seed: int) -> Floats:
    paired = state_draws.grid_draws(y, model, runs, seed)
    draws = paired or state_draws.unsmoothed_draws(y, model, runs, seed, filtered=False)
    returns, pieces = returns_of(y), []
    for times, before, rows in predictive_laws(model, y, draws):
        ratios = rows[:, 2:].reshape(len(rows), -1)
        fuller = with_filtered(before, rows[:, 1], ratios) if paired else before
        pieces.append(before.thinned().normal_scores(returns[times], fuller))
    return np.concatenate(pieces)


def _by_simulation(
    y: Observations, model: Model, draws: StateDraws, rng: np.random.Generator
) -> Floats:
    """From its rank among draws of it, with ties broken at random so that counts suit too."""
    spec, seen = spec_of(model), y.to_numpy().reshape(len(y), -1)
    padded, each, size = spec.padded_data(y), state_draws.PER_ONLINE_RUN, seen.shape[1]
    role = "observe" if model.observe is not None else "observation_mean"
    below, ties = np.zeros((2, *seen.shape))
    for first in range(0, len(draws.values), each):
        values = spec.with_constants(draws.values[first]) | {"rng": rng}
        function = Interpreted(getattr(model, role), role, spec.sizes, values)
        states = draws.origin[:, :, None] + draws.offsets[first : first + each].transpose(1, 2, 0)
        simulated = np.full((*seen.shape, each), np.nan)
        for t in np.flatnonzero(~np.isnan(seen).all(axis=1)).tolist():
            function(values, t, padded[t : t + 2], states[t], np.zeros((0, each)), simulated[t])
        if role == "observation_mean":
            sds = np.sqrt(np.diag(spec.noise_cov(values)))
            simulated += sds[:, None] * rng.standard_normal((len(y), size, each))
        below += (simulated < seen[..., None]).sum(axis=-1)
        ties += (simulated == seen[..., None]).sum(axis=-1)
    chances = (below + (ties + 1) * rng.random(seen.shape)) / (len(draws.values) + 1)
    return np.where(np.isnan(seen), np.nan, special.ndtri(chances))
