"""`nested`: the front door to the nested particle filter."""

from collections.abc import Mapping
from dataclasses import replace

from smcinfer.errors import InputError, require_choice, require_count, resolve_seed, warn
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.estimator import Estimator, traits_of
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.nested.jitter import checked_variances
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.nested.state import Settings, begin
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.result import (
    required_model,
)
from smcinfer.limits import require_memory, require_within
from smcinfer.models.model import Model, spec_of
from smcinfer.models.records import ModelRecord
from smcinfer.series.continuation import begins_with
from smcinfer.series.observations import Data

_INNER_PARTICLES = 128
_FIRST_STRETCH = 50


def nested(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    param_particles: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    *,
    start: int | str | Fit = _FIRST_STRETCH,
    jitter: Mapping[str, float] | None = None,
    progress: bool = True,
) -> Nested:
    """Learn parameters and states online, at a constant cost per observation. It is approximate.

    Args:
        estimator: The filter that each parameter particle carries; by default `BPF(128)`. Any
            online one will do; `Kalman`, `EKF`, `UKF` or `EnKF` makes a nested hybrid filter.
        start: How many first observations to fit exactly, which a vague prior needs; or a `Fit` of
            the data's beginning, or of the data just before; or "prior".
        jitter: A variance for each free parameter, in its own units, as in the paper. By default
            the jitter follows the particles' own spread, and shrinks as their number grows.
    """
    if isinstance(start, Fit) and model is None:
        model = required_model(start)
    evaluator = bind_filter(y, model, estimator or BPF(), "nested")
    model, inner = evaluator.model, evaluator.estimator
    if not inner.online:
        raise InputError(
            f"{inner} looks at later data, which an online method does not have: "
            "use BPF, NuPF or PSPF."
        )
    inner = replace(inner, particles=inner.particles or _INNER_PARTICLES)
    count = require_count("param_particles", param_particles, 2)
    require_within("particles", count)
    rows = model.state_dim + traits_of(inner).carried_rows(model.state_dim) + 2
    size = 3 * 8 * count * (inner.particles or 0) * rows
    require_memory(f"{count:,} filters of {inner}", size)
    if isinstance(start, str):
        require_choice("start", start, ("prior",))
    stretch = len(start.y) if isinstance(start, Fit) else 0 if start == "prior" else start
    variances = None if jitter is None else checked_variances(jitter, spec_of(model).parameters)
    settings = Settings(
        inner, count, require_count("start", stretch, 0), variances, resolve_seed(seed)
    )
    for concern in data_concerns(evaluator):
        warn(concern)

    given = start if isinstance(start, Fit) else None
    state = begin(evaluator.y, model, settings, given, workers, progress)
    result = Nested(state, model, settings, ModelRecord.of(model))
    whole = given is None or begins_with(evaluator.y, given.y)
    return result.update(evaluator.y, whole=whole, workers=workers, progress=progress)
