"""The nested filter's dated summaries. A row depends on its own time alone."""

from collections.abc import Sequence

import numpy as np

from smcinfer.filters.engine.bank import SAMPLES
from smcinfer.inference.nested.filter import Snapshot
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model, spec_of

STATISTICS = ("mean", "sd", "q5", "q50", "q95")
RISKS = (0.01, 0.05)
# The dimensions of each summary, after time.
DIMENSIONS = {
    "params": ("parameter", "statistic"),
    "filtered": ("state", "statistic"),
    "predicted": ("state", "statistic"),
    "filtered_volatility": (),
    "predicted_volatility": (),
    "value_at_risk": ("risk",),
    "log_score": (),
    "nudged_log_score": (),
    "ess": (),
    "trouble": (),
}


def blank(model: Model, times: int) -> dict[str, Floats]:
    sizes = {
        "parameter": len(spec_of(model).parameters.free),
        "state": model.state_dim,
        "statistic": len(STATISTICS),
        "risk": len(RISKS),
    }
    return {
        name: np.full((times, *(sizes[dimension] for dimension in dimensions)), np.nan)
        for name, dimensions in DIMENSIONS.items()
    }


def statistics(draws: Floats) -> Floats:
    """Of the last axis. The quantiles are order statistics, so they suit any rising function."""
    ordered = np.sort(draws, axis=-1)
    places = (np.array([0.05, 0.5, 0.95]) * draws.shape[-1]).astype(int)
    quantiles, mean = ordered[..., places], ordered.mean(axis=-1, keepdims=True)
    ordered -= mean
    sd = np.sqrt(np.square(ordered, out=ordered).mean(axis=-1, keepdims=True))
    return np.concatenate([mean, sd, quantiles], axis=-1)


def by_state(samples: Floats) -> Floats:
    """From (..., filter, state, sample) to (..., state, draw)."""
    swapped = np.swapaxes(samples, -3, -2)
    return swapped.reshape(*swapped.shape[:-2], -1)


def summarise(snapshots: Sequence[Snapshot], model: Model) -> dict[str, Floats]:
    stacked = Snapshot(*map(np.array, zip(*snapshots, strict=True)))  # type: ignore[arg-type]
    rows = blank(model, len(snapshots))
    rows["params"] = statistics(stacked.values)
    for name in ("log_score", "nudged_log_score", "ess", "trouble"):
        rows[name] = getattr(stacked, name)
    draws = {kind: by_state(getattr(stacked, kind)) for kind in ("filtered", "predicted")}
    for kind, states in draws.items():
        rows[kind] = statistics(states)
    spec = spec_of(model)
    if (law := spec.family.law) is not None:
        for kind, states in draws.items():
            rows[f"{kind}_volatility"] = law.volatility(states[:, 0]).mean(axis=-1)
        predicted, parameters = draws["predicted"][:, 0], spec.parameters
        values = np.repeat(stacked.values_before, SAMPLES, axis=-1).swapaxes(0, 1)
        params = dict(zip(parameters.free, values, strict=True))
        params |= {name: np.full(predicted.shape, x) for name, x in parameters.fixed.items()}
        rows["value_at_risk"] = law.value_at_risk(predicted, params, RISKS)
    return rows
