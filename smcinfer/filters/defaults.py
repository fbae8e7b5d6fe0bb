"""The estimator for a model when the user names none, and the checks of one that is named."""

from dataclasses import replace

from smcinfer.errors import InputError
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter, runs_compiled
from smcinfer.filters.estimator import Estimator, Evaluator, bind
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.guided.filter import GuidedPF
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.smoothed.presmoothed import PSPF
from smcinfer.filters.trial import contest
from smcinfer.filters.trial.evidence import run_cost
from smcinfer.models.catalogue import checked_model
from smcinfer.models.model import Model, spec_of
from smcinfer.series.observations import Data

_COSTLIEST_GUIDE = 2e8  # that is worth trying, in the units of `run_cost`


def choose_evaluator(y: Data, model: Model | None, estimator: Estimator | None = None) -> Evaluator:
    """By default `Kalman` where it is exact, and otherwise the winner of a trial on the data.

    The choice depends on the model and the data alone. Its `concerns` are the reasons to doubt it.
    """
    if estimator is not None:
        return _checked(bind(y, model, estimator))
    if spec_of(checked_model(model)).family.is_linear_gaussian:
        return bind(y, model, Kalman())
    return _chosen(y, model, kalman=True)


def default_filter(y: Data, model: Model | None) -> FilterEvaluator:
    """The same among the filters that have particles."""
    return _chosen(y, model, kalman=False)


def smooth_evaluator(y: Data, model: Model | None, estimator: Estimator | None) -> Evaluator:
    """One that is continuous in the parameters under a fixed seed."""
    if estimator is None:
        spec_of(checked_model(model)).require_noise_alone("A smooth likelihood")
        usual = choose_evaluator(y, model)
        found = bind(y, model, _smooth_form(usual.estimator, usual.model))
        found.concerns = usual.concerns if isinstance(found.estimator, GuidedPF) else ()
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
    if isinstance(usual, GuidedPF) and (model.state_dim == 1 or missing_parts(model)):
        return replace(usual, resampling="continuous")
    return BPF(resampling="continuous") if model.state_dim == 1 else PSPF()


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


def _guided_on_trial(evaluator: Evaluator) -> FilterEvaluator | None:
    """The guided filter on the same model and data, unless it is impossible or too slow to try."""
    if evaluator.spec.sizes.seeded:
        return None
    guiding = isinstance(evaluator.estimator, GuidedPF)
    settings = GuidedPF(evaluator.particles if guiding and evaluator.particles > 16 else None)
    guided = bind_filter(evaluator.y, evaluator.model, settings)
    if run_cost(guided) > _COSTLIEST_GUIDE and evaluator.model.state_dim > 1:
        return None
    try:
        values = evaluator.guess()
        if isinstance(evaluator, FilterEvaluator) and evaluator.program(values).interpreted:
            return None
        guided.program(values)
    except (
        Exception
    ):  # it will be raised again by the first real run, if it is not the guess's fault
        return None
    return guided


def _needs_checking(evaluator: Evaluator) -> bool:
    family = evaluator.spec.family
    known = family.suits_guide or family.is_linear_gaussian
    return isinstance(evaluator.estimator, GuidedPF) and not known


def _checked(evaluator: Evaluator) -> Evaluator:
    if _needs_checking(evaluator) and (guided := _guided_on_trial(evaluator)):
        evaluator.concerns = contest.hold_trial(guided).guide_doubts
    return evaluator


def doubts_at(evaluator: Evaluator, values: dict[str, float]) -> list[str]:
    """What a guided filter misses at these values, unless it is already in doubt."""
    if evaluator.concerns or not _needs_checking(evaluator):
        return []
    guided = evaluator if isinstance(evaluator, FilterEvaluator) else _guided_on_trial(evaluator)
    if guided is None:
        return []
    guided.program(values)
    return contest.doubts_at(guided.with_estimator(GuidedPF(max(guided.particles, 16))), values)


def better_estimator(evaluator: Evaluator, values: dict[str, float]) -> str | None:
    """The name of another estimator that would do better at these values, for advice."""
    family, guided = evaluator.spec.family, None
    best: type[Estimator] | None = Kalman if family.is_linear_gaussian else GuidedPF
    if not (family.suits_guide or family.is_linear_gaussian):
        guided = _guided_on_trial(evaluator)
        if guided is not None and contest.exact_kalman(guided):
            best = Kalman
        else:
            showing = guided and contest.best_at(guided, values)
            best = type(showing.evaluator.estimator) if showing else None
    return None if best is None or isinstance(evaluator.estimator, best) else best.__name__
