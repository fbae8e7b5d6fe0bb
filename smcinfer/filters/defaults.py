"""Choosing: the estimator for a model when the user names none, and the checks of one named."""

from dataclasses import replace

from smcinfer.doubts import Doubt, Kind
from smcinfer.errors import InputError, ModelError
from smcinfer.filters.binding import bind
from smcinfer.filters.choice import Choice
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter, runs_compiled
from smcinfer.filters.estimator import Estimator, Evaluator, checked_estimator, traits_of
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.grid.filter import GridFilter
from smcinfer.filters.guided.batched import in_lanes
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.pilot import MOST_PARTICLES
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.filters.trial import contest
from smcinfer.filters.trial.atoms import has_atoms
from smcinfer.filters.trial.check import FEW_RUNS, check
from smcinfer.filters.trial.showing import Showing
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Data

_MOST_UNITS_CHECKED = 16
_NOT_TRIED = Doubt(
    Kind.GUIDE,
    "GuidedPF could not be checked against another filter, since this model runs as Python or is "
    "too large. If its states have several modes the likelihood is too low",
    "compare it with BPF's",
)
_BLENDED = Doubt(
    Kind.BIAS,
    "The model's state is discrete, and a continuous filter blends its values into others that "
    "cannot occur, so the likelihood and its curvature are wrong",
    "leave the estimator out",
)


def choose(y: Data, model: Model | None, estimator: Estimator | None = None) -> Choice:
    """By default `Kalman` where it is exact, and otherwise the winner of a trial on the data.

    The choice depends on the model and the data alone.
    """
    if estimator is not None:
        return _named(bind(y, model, estimator))
    if spec_of(checked_model(model)).family.is_linear_gaussian:
        return Choice(bind(y, model, Kalman()))
    if checked_model(model).units is not None:
        return _for_a_panel(bind(y, model, BPF()))
    return _chosen(y, model, kalman=True)


def _for_a_panel(panel: Evaluator) -> Choice:
    """The trial is held on the longest unit. The units' variances add up, so each needs more."""
    own = choose(panel.longest.y, panel.longest.model)
    evaluator = bind(panel.y, panel.model, own.evaluator.estimator)
    particles = min(own.particles * len(panel.parts), MOST_PARTICLES)
    if not evaluator.is_tunable and particles > evaluator.particles:
        evaluator = evaluator.with_particles(particles)
    return Choice(evaluator, own.doubts, particles=particles)


def choose_for_sampling(y: Data, model: Model | None, estimator: Estimator | None) -> Choice:
    """The filter that was named; or the default one, in batches where that is possible."""
    choice = choose(y, model, estimator)
    return choice if estimator else in_batches(choice)


def in_batches(choice: Choice) -> Choice:
    """With the batched form of its guided filter, unless that misses what the other finds.

    A batch fits its guide a window at a time, so it can settle on another mode of the states.
    """
    alone, batched = choice.evaluator, choice.evaluator.mapped(in_lanes)
    if batched.lanes > 1 and _needs_checking(alone):
        own, other = (Showing.of(each, choice.guess(), FEW_RUNS) for each in (batched, alone))
        if own.misses(other):
            return choice
    return replace(choice, evaluator=batched)


def default_filter(y: Data, model: Model | None) -> FilterEvaluator:
    """The default among the filters that have particles."""
    evaluator = _chosen(y, model, kalman=False).evaluator
    assert isinstance(evaluator, FilterEvaluator)
    return evaluator


def choose_smooth(y: Data, model: Model | None, estimator: Estimator | None) -> Choice:
    """One that is continuous in the parameters under a fixed seed."""
    if estimator is None:
        choice = choose_for_maximising(y, model, None)
        if choice.evaluator.estimator.continuous:
            return choice
        raise ModelError(
            "A smooth likelihood is needed, and no filter gives one for this model: use "
            "smcinfer.mle or smcinfer.fit, and leave the estimator out."
        )
    cause, reason = None, "jumps as the parameters move, which defeats an optimiser"
    try:
        if checked_estimator(estimator).continuous:
            return _named_for_maximising(bind(y, model, estimator))
    except ModelError as error:
        cause, reason = error, "does not suit this model"
    if not runs_compiled(estimator) and cause is None:
        raise InputError(
            f"{estimator} does not say that it is continuous in the parameters, as an optimiser "
            "needs: set continuous = True in its class if it is."
        )
    choose_smooth(y, model, None)  # if there is none to advise, this says so
    refusal = InputError if cause is None else ModelError
    raise refusal(f"{estimator} {reason}: leave the estimator out.") from cause


def choose_for_maximising(y: Data, model: Model | None, estimator: Estimator | None) -> Choice:
    """A continuous one where that suits the model, and otherwise an unbiased one."""
    if estimator is not None:
        return _named_for_maximising(bind(y, model, estimator))
    model = checked_model(model)
    spec = spec_of(model)
    if spec.family.transition is not None and len(spec.family.transition.branches) > 1:
        # A particle's branch flips as the parameters move.
        return Choice(bind(y, model, GridFilter()))
    usual = choose(y, model)
    found = usual.evaluator
    if spec.sizes.seeded or _has_discrete_state(found):
        return usual
    smooth = _smooth_form(found.estimator, found.model)
    if isinstance(smooth, PSPF) and missing_parts(found.model):
        return usual
    same_filter = type(smooth) is type(found.estimator)
    return Choice(bind(y, model, smooth), usual.doubts if same_filter else (), usual.favoured)


def _named_for_maximising(found: Evaluator) -> Choice:
    estimator = found.estimator
    if not (estimator.continuous or estimator.unbiased):
        raise InputError(
            f"{estimator} is biased and jumps as the parameters move, so its maximum is not the "
            "likelihood's: leave the estimator out."
            if runs_compiled(estimator)
            else f"{estimator} says neither that it is continuous in the parameters nor that it is "
            "unbiased: set continuous = True or unbiased = True in its class if it is."
        )
    choice = _named(found)
    if isinstance(estimator, BPF | GuidedPF | PSPF) and estimator.continuous:
        return replace(choice, doubts=[*choice.doubts, *[_BLENDED] * _has_discrete_state(found)])
    return choice


def _has_discrete_state(evaluator: Evaluator) -> bool:
    if _suits_guide(evaluator.model) or isinstance(evaluator.estimator, Kalman):
        return False
    return has_atoms(evaluator.longest)


def _smooth_form(usual: Estimator, model: Model) -> Estimator:
    if usual.continuous:
        return usual
    scalar = model.state_dim == 1
    if isinstance(usual, GuidedPF) and (scalar or missing_parts(model)):
        return replace(usual, resampling="continuous")
    # The trial may have set a count, so that rare events are met.
    return BPF(traits_of(usual).particles, resampling="continuous") if scalar else PSPF()


def _suits_guide(model: Model | None) -> bool:
    family = spec_of(checked_model(model)).family
    return family.suits_guide or family.is_linear_gaussian


def _chosen(y: Data, model: Model | None, kalman: bool) -> Choice:
    model = checked_model(model)
    if _suits_guide(model):
        return Choice(bind_filter(y, model, GuidedPF()))
    blind = bind_filter(y, model, BPF())
    guided = _guided_on_trial(blind)
    if guided is None:
        return Choice(blind)
    exact = contest.exact_kalman(guided) if kalman else None
    return Choice(exact) if exact else contest.hold_trial(guided).best


def _guided_on_trial(
    evaluator: Evaluator, values: dict[str, float] | None = None
) -> FilterEvaluator | None:
    """The guided filter on the same model and data, unless it is impossible or too slow to try."""
    if evaluator.spec.sizes.seeded:
        return None
    evaluator = evaluator.longest
    named = evaluator.particles if isinstance(evaluator.estimator, GuidedPF) else 0
    guided = bind_filter(evaluator.y, evaluator.model, GuidedPF(named if named > 16 else None))
    try:
        values = values or guided.guess()
        compiled = not guided.program(values, quietly=True).interpreted
    except Exception:  # the first real run raises it again, unless these values were at fault
        return None
    return guided if compiled and contest.is_affordable(guided, values) else None


def _needs_checking(evaluator: Evaluator) -> bool:
    return isinstance(evaluator.estimator, GuidedPF) and not _suits_guide(evaluator.model)


def _named(evaluator: Evaluator) -> Choice:
    if not _needs_checking(evaluator):
        return Choice(evaluator)
    guided = _guided_on_trial(evaluator)
    if guided is None:
        return Choice(evaluator, [_NOT_TRIED])
    return replace(contest.hold_trial(guided).guided, evaluator=evaluator)


def doubts_at(choice: Choice, values: dict[str, float]) -> list[Doubt]:
    """What a guided filter misses at these values, unless it is already in doubt."""
    used = choice.evaluator
    if any(doubt.kind is Kind.GUIDE for doubt in choice.doubts) or not _needs_checking(used):
        return []
    for part in used.parts[:: -(-len(used.parts) // _MOST_UNITS_CHECKED)]:
        guided = _guided_on_trial(part, values)
        if guided and (doubts := check(guided, values, part if part.lanes > 1 else None).doubts):
            return doubts
    return []


def better_estimator(evaluator: Evaluator, values: dict[str, float]) -> str:
    """The name of another estimator that would do better at these values, if there is one."""
    best: type[Estimator] | None = None
    if _suits_guide(evaluator.model):
        best = GuidedPF if evaluator.spec.family.suits_guide else Kalman
    elif guided := _guided_on_trial(evaluator, values):
        best = _best_at(guided, values)
    return "" if best is None or isinstance(evaluator.estimator, best) else best.__name__


def _best_at(guided: FilterEvaluator, values: dict[str, float]) -> type[Estimator] | None:
    if contest.exact_kalman(guided):
        return Kalman
    usable = [showing for showing in check(guided, values).sound if showing.is_usable]
    return type(min(usable, key=lambda each: each.work).evaluator.estimator) if usable else None
