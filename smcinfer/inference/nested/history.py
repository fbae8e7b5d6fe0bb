"""The nested filter's dated summaries. A row depends on its own time alone."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from smcinfer.inference.nested.filter import Moment
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.models.sv.model import StochasticVolatility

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
_RISK_NODES, _NEWTON_STEPS = 200, 4


def blank(model: Model, times: int) -> dict[str, Floats]:
    sizes = {
        "parameter": len(model._parameters.free),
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


def summarise(moments: Sequence[Moment], model: Model) -> dict[str, Floats]:
    stacked = Moment(*map(np.array, zip(*moments, strict=True)))  # type: ignore[arg-type]
    rows = blank(model, len(moments))
    rows["params"] = statistics(stacked.values)
    for name in ("log_score", "nudged_log_score", "ess", "trouble"):
        rows[name] = getattr(stacked, name)
    draws = {kind: by_state(getattr(stacked, kind)) for kind in ("filtered", "predicted")}
    for kind, states in draws.items():
        rows[kind] = statistics(states)
    if isinstance(model, StochasticVolatility):
        for kind, states in draws.items():
            rows[f"{kind}_volatility"] = np.exp(states[:, 0] / 2).mean(axis=-1)
        nu = _degrees(model, stacked.values_before)
        rows["value_at_risk"] = _value_at_risk(draws["predicted"][:, 0], nu)
    return rows


def _degrees(model: StochasticVolatility, values: Floats) -> Floats | None:
    free = list(model._parameters.free)
    if model.errors == "normal":
        return None
    if "nu" in free:
        return values[:, free.index("nu")]
    return np.full((len(values), values.shape[-1]), model._parameters.fixed["nu"])


def _value_at_risk(h: Floats, nu: Floats | None) -> Floats:
    """The predictive quantiles of the loss, by Newton's method on evenly ranked draws of h."""
    ranks = ((np.arange(_RISK_NODES) + 0.5) / _RISK_NODES * h.shape[1]).astype(int)
    risks = np.array(RISKS)[:, None, None]
    if nu is None:
        log_scale = np.sort(h, axis=1)[:, ranks] / 2
    else:
        chosen = np.argsort(h, axis=1)[:, ranks]
        nu = np.take_along_axis(nu, chosen // (h.shape[1] // nu.shape[1]), axis=1)
        log_scale = (np.take_along_axis(h, chosen, axis=1) + np.log1p(-2 / nu)) / 2
    # In one layout, so that sums round alike however many rows there are.
    log_scale, nu = (
        np.ascontiguousarray(log_scale),
        None if nu is None else np.ascontiguousarray(nu),
    )
    log_loss = np.log(-special.ndtri(risks)) + (log_scale.mean(1) + log_scale.var(1))[:, None]
    log_loss = np.minimum(log_loss, log_scale.max(axis=1, keepdims=True) + 0.7)
    for _ in range(_NEWTON_STEPS):
        z = np.exp(np.minimum(log_loss - log_scale, 100.0))
        if nu is None:
            tail, density = special.ndtr(-z), np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
        else:
            log_density = -(nu + 1) / 2 * np.log1p(z * z / nu) - special.betaln(nu / 2, 0.5)
            tail, density = special.stdtr(nu, -z), np.exp(log_density) / np.sqrt(nu)
        tail, slope = tail.mean(axis=-1, keepdims=True), (z * density).mean(axis=-1, keepdims=True)
        log_loss = log_loss + np.clip(np.log(tail / risks) * tail / slope, -2.0, 2.0)
    return np.exp(log_loss[..., 0]).T
