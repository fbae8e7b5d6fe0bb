"""`nested`: the front door to online learning."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from smcinfer.errors import InputError, require_choice, require_count, resolve_seed, warn
from smcinfer.filters.binding import bind
from smcinfer.filters.engine.filter import bind_filter
from smcinfer.filters.estimator import Estimator, Evaluator
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.grid.filter import GridEvaluator, GridFilter
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.inference.data_checks import data_concerns
from smcinfer.inference.nested.jittered.jitter import checked_variances
from smcinfer.inference.nested.result import Nested
from smcinfer.inference.nested.settings import INNER_PARTICLES, Settings, bank_bytes
from smcinfer.inference.nested.state import begin
from smcinfer.inference.pmmh.result import Fit
from smcinfer.inference.result import model_record_of, required_model
from smcinfer.inference.states.predictive import RISKS, checked_risks
from smcinfer.limits import require_memory, require_within
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, settled
from smcinfer.models.records import ModelRecord
from smcinfer.series.continuation import begins_with
from smcinfer.series.observations import Data

_FIRST_STRETCH = 50
_USUAL_PARTICLES = 1000


def nested(
    y: Data,
    model: Model | None = None,
    estimator: Estimator | None = None,
    param_particles: int = 1000,
    seed: int | None = None,
    workers: int | None = None,
    *,
    start: int | str | Fit | None = None,
    jitter: Mapping[str, float] | None = None,
    progress: bool = True,
    moves: str | None = None,
    risks: Sequence[float] = RISKS,
    calibrate: bool = False,
) -> Nested:
    """Learn parameters and states online, with a posterior and a forecast at every date.

    Args:
        estimator: The filter that each parameter particle carries. By default it is `GridFilter`
            where that applies, and otherwise `BPF`. With the jitter, `Kalman`, `EKF`, `UKF` or
            `EnKF` makes a nested hybrid filter.
        start: How many first observations to fit at once, which a vague prior needs; or a `Fit` of
            the data's beginning, or of the data just before; or "prior". By default it is 50, and
            with the default jitter the particles also start afresh from each check's exact fit.
        jitter: A variance for each free parameter, in its own units, as in the paper. By default
            the jitter follows the particles' own spread.
        moves: "exact" is SMC^2, which needs an unbiased estimator, and is the default unless a
            jitter, or a filter other than `GridFilter` or `Kalman`, is named.
            "jitter" is the nested particle filter, which is
            approximate, and checks itself against an exact fit now and then.
        risks: The levels of the value at risk and the expected shortfall. One above a half is in
            the upper tail, where a short position loses.
        calibrate: Also give those two at levels that adapt to past breaches.
    """
    if isinstance(start, Fit) and model is None:
        model = required_model(start)
    evaluator = bind(y, model, BPF() if estimator is None else estimator)
    if moves is None:
        exact = estimator is None or isinstance(estimator, GridFilter | Kalman)
        moves = "exact" if exact and jitter is None else "jitter"
    require_choice("moves", moves, ("exact", "jitter"))
    inner = _checked_inner(evaluator, moves, jitter is not None)
    count = require_count("param_particles", param_particles, 2)
    require_within("particles", count)
    require_memory(f"{count:,} filters of {inner}", bank_bytes(count, evaluator.model, inner))
    restarts = moves == "jitter" and start is None and jitter is None
    if start is None:
        start = _FIRST_STRETCH
    elif isinstance(start, str):
        require_choice("start", start, ("prior",))
    stretch = len(start.y) if isinstance(start, Fit) else 0 if start == "prior" else start
    settings = Settings(
        estimator=inner,
        param_particles=count,
        stretch=require_count("start", stretch, 0),
        jitter=None if jitter is None else checked_variances(jitter, evaluator.parameters),
        seed=resolve_seed(seed),
        moves=moves,
        risks=checked_risks(risks),
        calibrate=bool(calibrate),
        automatic=estimator is None and moves == "exact",
        discount=min(_USUAL_PARTICLES / count, 1.0) ** 0.5,  # so that the filter still converges
        restarts=restarts,
    )
    for concern in data_concerns(evaluator):
        warn(concern)

    given = start if isinstance(start, Fit) else None
    from_data = None if given is None else model_record_of(given).from_data
    asked = checked_model(model)
    model = settled(asked, evaluator.y, settings.stretch, from_data)
    settings = replace(settings, settles=given is None and model is not asked)
    state = begin(evaluator.y, model, settings, given, workers, progress)
    result = Nested(state, model, settings, ModelRecord.of(model))
    whole = given is None or begins_with(evaluator.y, given.y)
    return result.update(evaluator.y, whole=whole, workers=workers, progress=progress)


def _checked_inner(evaluator: Evaluator, moves: str, jittered: bool) -> Estimator:
    """The filter that each parameter particle carries, with its number of particles."""
    if moves == "exact" and jittered:
        raise InputError('Exact moves take no jitter: leave out either that or moves="exact".')
    if isinstance(evaluator, GridEvaluator):
        if moves == "jitter":
            raise InputError(
                "GridFilter goes with exact moves: for a jitter use BPF, NuPF or PSPF."
            )
        return evaluator.estimator
    inner = bind_filter(evaluator.y, evaluator.model, evaluator.estimator, "nested").estimator
    if not inner.online:
        raise InputError(
            f"{inner} looks at later data, which an online method does not have: "
            "use BPF, or leave the estimator out."
        )
    if moves == "exact" and not inner.unbiased:
        raise InputError(
            f"{inner} gives a biased likelihood, so its moves would not be exact: "
            'use GridFilter or BPF, or moves="jitter".'
        )
    return replace(inner, particles=inner.particles or INNER_PARTICLES)
