"""The estimator for a model when the user names none, and the checks of one that is named."""

from dataclasses import replace

from smcinfer.errors import InputError
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter, runs_compiled
from smcinfer.filters.estimator import Estimator, Evaluator, bind, traits_of
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.grid.filter import GridFilter
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.filters.trial import contest, rounds
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Data

_NOT_TRIED = (
    "GuidedPF could not be checked against another filter, since this model runs as Python or is "
    "too large. If its states have several modes the likelihood is too low: compare it with BPF's."
)


def choose_evaluator(y: Data, model: Model | None, estimator: Estimator | None = None) -> Evaluator:
    """By default `Kalman` where it is exact, and otherwise the winner of a trial on the data.

    The choice depends on the model and the data alone. Its `concerns` are the reasons to doubt it.
    """
    if estimator is not None:
        return _checked(bind(y, model, estimator))
    exact = spec_of(checked_model(model)).family.is_linear_gaussian
    chosen = bind(y, model, Kalman()) if exact else _chosen(y, model, kalman=True)
    chosen.is_default = True
    return chosen


def default_filter(y: Data, model: Model | None) -> FilterEvaluator:
    """The same among the filters that have particles."""
    return _chosen(y, model, kalman=False)


def smooth_evaluator(y: Data, model: Model | None, estimator: Estimator | None) -> Evaluator:
    """One that is continuous in the parameters under a fixed seed."""
    if estimator is None:
        spec = spec_of(checked_model(model))
        spec.require_noise_alone("A smooth likelihood")
        if spec.family.transition is not None and len(spec.family.transition.branches) > 1:
            return bind(y, model, GridFilter())  # a particle's branch flips as the parameters move
        usual = choose_evaluator(y, model)
        found = bind(y, model, _smooth_form(usual.estimator, usual.model))
        found.concerns = usual.concerns if type(found.estimator) is type(usual.estimator) else ()
        return found
    found = bind(y, model, estimator)
    if not estimator.continuous:
        raise InputError(
            f"{estimator} jumps as the parameters move, which defeats an optimiser: "
            'use PSPF, or GuidedPF or BPF with resampling="continuous".'
            if runs_compiled(estimator)
            else f"{estimator} does not say that it is continuous in the parameters, as an "
            "optimiser needs: set continuous = True in its class if it is."
        )
    return _checked(found)


def _smooth_form(usual: Estimator, model: Model) -> Estimator:
    if usual.continuous:
        return usual
    scalar = model.state_dim == 1
    if isinstance(usual, GuidedPF) and (scalar or missing_parts(model)):
        return replace(usual, resampling="continuous")
    # The trial may have set a count, so that rare events are met.
    return BPF(traits_of(usual).particles, resampling="continuous") if scalar else PSPF()


def _chosen(y: Data, model: Model | None, kalman: bool) -> FilterEvaluator:
    family = spec_of(checked_model(model)).family
    if family.suits_guide or family.is_linear_gaussian:
        return bind_filter(y, model, GuidedPF())
    blind = bind_filter(y, model, BPF())
    guided = _guided_on_trial(blind)
    if guided is None:
        return blind
    if kalman and (exact := contest.exact_kalman(guided)):
        return exact
    verdict = contest.hold_trial(guided)
    verdict.best.concerns, verdict.best.enough_particles = verdict.doubts, verdict.particles
    return verdict.best


def _guided_on_trial(
    evaluator: Evaluator, values: dict[str, float] | None = None
) -> FilterEvaluator | None:
    """The guided filter on the same model and data, unless it is impossible or too slow to try."""
    if evaluator.spec.sizes.seeded:
        return None
    named = evaluator.particles if isinstance(evaluator.estimator, GuidedPF) else 0
    guided = bind_filter(evaluator.y, evaluator.model, GuidedPF(named if named > 16 else None))
    try:
        values = values or guided.guess()
        compiled = not guided.program(values, quietly=True).interpreted
    except Exception:  # the first real run raises it again, unless these values were at fault
        return None
    return guided if compiled and contest.is_affordable(guided, values) else None


def _needs_checking(evaluator: Evaluator) -> bool:
    family = evaluator.spec.family
    known = family.suits_guide or family.is_linear_gaussian
    return isinstance(evaluator.estimator, GuidedPF) and not known


def _checked(evaluator: Evaluator) -> Evaluator:
    if _needs_checking(evaluator):
        guided = _guided_on_trial(evaluator)
        evaluator.concerns = contest.hold_trial(guided).guide_doubts if guided else [_NOT_TRIED]
    return evaluator


def doubts_at(evaluator: Evaluator, values: dict[str, float]) -> list[str]:
    """What a guided filter misses at these values, unless it is already in doubt."""
    if evaluator.concerns or not _needs_checking(evaluator):
        return []
    guided = _guided_on_trial(evaluator, values)
    return rounds.doubts_at(guided, values) if guided else []


def better_estimator(
    y: Data, model: Model, estimator: Estimator, values: dict[str, float]
) -> str | None:
    """The name of another estimator that would do better at these values, for advice."""
    family = spec_of(model).family
    best: type[Estimator] | None = None
    if family.suits_guide or family.is_linear_gaussian:
        best = GuidedPF if family.suits_guide else Kalman
    elif guided := _guided_on_trial(bind_filter(y, model, BPF()), values):
        found = contest.exact_kalman(guided) or rounds.best_at(guided, values)
        best = type(found.estimator) if found else None
    return None if best is None or isinstance(estimator, best) else best.__name__
