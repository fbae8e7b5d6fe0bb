"""Checking the jittered filter now and then against an exact fit of the same data.

The checks are spaced in proportion to the data so far, so their cost per observation is bounded.
No jitter can recover a part of the posterior that early data made rare and later data favour, so
by default the particles also start afresh from each fit.
"""

from typing import NamedTuple

import numpy as np

from smcinfer.errors import InputError, ModelError
from smcinfer.filters.choice import Choice
from smcinfer.filters.defaults import choose_for_sampling
from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.pilot import MOST_PARTICLES
from smcinfer.inference.nested.banks import named
from smcinfer.inference.nested.history import STATISTICS
from smcinfer.inference.nested.settings import Settings
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.pmmh.run import sample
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
_ALWAYS_AFFORDABLE = 2048  # particles times states, of a compiled model
_LEAST_ESS = 40
_TOO_NARROW = 2 / 3


class Check(NamedTuple):
    seen: int  # observations
    parameter: str  # whose median was furthest out
    error: float  # in the exact posterior's sds; NaN if there was no good fit
    particles: int  # of the fit's filter
    narrowest: str = ""  # the parameter whose 90% band was the least share of the exact one
    width: float = 1.0  # that share


def exact_choice(y: Observations, model: Model, inner: Estimator) -> Choice:
    return choose_for_sampling(y, model, inner if isinstance(inner, Kalman) else None)


def _affordable_particles(settings: Settings) -> float:
    """Those with which a fit costs as much as the filter has spent on the same data."""
    inner = max(traits_of(settings.estimator).particles or 0, 16)
    return settings.param_particles * inner / (4 * (_DRAWS + _WARMUP))


def next_check(checks: list[Check], covered: int, settings: Settings) -> int:
    """The observations after which one is due. A check costs about as much as the steps before."""
    if not checks:
        return max(_FIRST, round(covered * (1 + _LEAST_GROWTH)))
    growth = checks[-1].particles / _affordable_particles(settings)
    return round(checks[-1].seen * (1 + min(max(growth, _LEAST_GROWTH), _MOST_GROWTH)))


def check(
    y: Observations, model: Model, params: Floats, settings: Settings, workers: int | None
) -> tuple[Check, Fit | None]:
    """`params` are the filter's statistics of each free parameter after `y`."""
    seed = next_seed(generator(settings.seed, COMPARISON, len(y)))
    sampling = SamplerSettings(
        draws=_DRAWS, warmup=_WARMUP, seed=seed, workers=workers, progress=False
    )
    try:
        choice = exact_choice(y, model, settings.estimator)
        evaluator = choice.evaluator
        typical = named(evaluator.parameters, params[:, STATISTICS.index("q50")])
        needed = evaluator.particles * evaluator.estimate(typical, 32, seed).sd ** 2
        always = _ALWAYS_AFFORDABLE / model.state_dim * evaluator.is_shareable(typical)
        if not needed <= max(4 * _affordable_particles(settings), always):
            return Check(len(y), "", np.nan, MOST_PARTICLES), None
        fit = sample(choice, sampling)
    except (InputError, ModelError):  # a failed check must not cost the user the run itself
        return Check(len(y), "", np.nan, MOST_PARTICLES), None
    exact, particles = fit.summary(), traits_of(fit.estimator).particles or 1
    # Medians and deciles, since a long tail makes a short fit's mean and sd erratic.
    draws = by_entry(fit.posterior).to_dataarray()
    lower, low, middle, high, upper = np.quantile(draws, [0.05, 0.1, 0.5, 0.9, 0.95], axis=(1, 2))
    with np.errstate(all="ignore"):
        errors = (params[:, STATISTICS.index("q50")] - middle) / ((high - low) / 2.563)
        band = params[:, STATISTICS.index("q95")] - params[:, STATISTICS.index("q5")]
        widths = band / (upper - lower)
    worst = int(np.abs(errors).argmax())
    error = float(errors[worst]) if exact["ess_bulk"].min() >= _LEAST_ESS else np.nan
    narrowest = str(exact.index[widths.argmin()]), float(widths.min())
    return Check(len(y), str(exact.index[worst]), error, particles, *narrowest), fit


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
        return [f"The jittered filter is unchecked: no quick exact fit up to {when} was possible."]
    if last.width < _TOO_NARROW and not restarts:
        return [
            f"The jittered filter's bands are too narrow: at {label(y.index[last.seen - 1])}, that "
            f"of {last.narrowest} was {last.width:.0%} of an exact fit's. Use exact moves, which "
            "are the default when no estimator or jitter is named."
        ]
    return []
