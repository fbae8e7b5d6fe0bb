"""Checking the jittered filter now and then against an exact fit of the same data.

The checks are spaced in proportion to the data so far, so their cost per observation is bounded.
No jitter can recover a part of the posterior that early data made rare and later data favour, so
by default the particles also start afresh from each fit.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.inference.nested.history import STATISTICS
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample, sampling_evaluator
from smcinfer.inference.pmmh.settings import SamplerSettings
from smcinfer.inference.seeds import COMPARISON, generator, next_seed
from smcinfer.kernels.compiler.jit import Floats
from smcinfer.models.model import Model
from smcinfer.report.vectors import by_entry
from smcinfer.series.observations import Observations, label

_FIRST = 100  # observations
_DRAWS = _WARMUP = 300
_LEAST_GROWTH, _MOST_GROWTH = 0.15, 2.0
# In the exact posterior's sds. The last check is held closer, since the error may have grown.
_FAR_OUT, _FAR_OUT_NOW = 3.0, 2.0
_LEAST_ESS = 40


class Check(NamedTuple):
    seen: int  # observations
    parameter: str  # whose mean was furthest out
    error: float  # in the exact posterior's sds; NaN if the fit was too poor to tell
    particles: int  # of the fit's filter


def exact_fit(y: Observations, model: Model, inner: Estimator, sampling: SamplerSettings) -> Fit:
    return sample(
        sampling_evaluator(y, model, inner if isinstance(inner, Kalman) else None), sampling
    )


def next_check(checks: list[Check], covered: int, settings: Settings) -> int:
    """The observations after which one is due. A check costs about as much as the steps before."""
    if not checks:
        return max(_FIRST, round(covered * (1 + _LEAST_GROWTH)))
    step = settings.param_particles * max(traits_of(settings.estimator).particles or 0, 16)
    growth = 4 * (_DRAWS + _WARMUP) * checks[-1].particles / step
    return round(checks[-1].seen * (1 + min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)))


def check(
    y: Observations, model: Model, params: Floats, settings: Settings, workers: int | None
) -> tuple[Check, Fit]:
    """`params` are the filter's statistics of each free parameter after `y`."""
    seed = next_seed(generator(settings.seed, COMPARISON, len(y)))
    sampling = SamplerSettings(
        draws=_DRAWS, warmup=_WARMUP, seed=seed, workers=workers, progress=False
    )
    fit = exact_fit(y, model, settings.estimator, sampling)
    exact, particles = fit.summary(), traits_of(fit.estimator).particles or 1
    # Medians and deciles, since a long tail makes a short fit's mean and sd erratic.
    draws = by_entry(fit.posterior).to_dataarray()
    low, middle, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=(1, 2))
    with np.errstate(all="ignore"):
        errors = (params[:, STATISTICS.index("q50")] - middle) / ((high - low) / 2.563)
    worst = int(np.abs(errors).argmax())
    error = float(errors[worst]) if exact["ess_bulk"].min() >= _LEAST_ESS else np.nan
    return Check(len(y), str(exact.index[worst]), error, particles), fit


def check_warnings(checks: list[Check], y: Observations, restarts: bool) -> list[str]:
    if not checks:
        return []
    last, failed = checks[-1], [each for each in checks if abs(each.error) > _FAR_OUT]
    lost = abs(last.error) > _FAR_OUT_NOW and not restarts
    if lost or failed:
        shown = last if lost else max(failed, key=lambda each: abs(each.error))
        since = " It then started afresh from that fit." if restarts else ""
        return [
            f"The jittered filter {'has' if lost else 'had'} lost the posterior: at "
            f"{label(y.index[shown.seen - 1])}, {shown.parameter} was {abs(shown.error):.1f} sds "
            f"too {'high' if shown.error > 0 else 'low'}, against an exact fit.{since} Use exact "
            "moves, which are the default when no estimator or jitter is named."
        ]
    if np.isnan(last.error):
        when = label(y.index[last.seen - 1])
        return [f"The jittered filter is unchecked: an exact fit up to {when} did not converge."]
    return []
