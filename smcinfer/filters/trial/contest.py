"""The trial itself: the guided filter against the filters that need no guide.

A guide follows one mode of the states, and what it misses leaves no trace in its variance. So the
filters are run side by side at parameters that each of them favours. One that lies well below
another there is out, and of the rest the one that needs the least work wins.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from smcinfer.errors import describe_values
from smcinfer.filters.engine.filter import FilterEvaluator, bind_filter
from smcinfer.filters.gaussian.kalman import Kalman
from smcinfer.filters.gaussian.update import missing_parts
from smcinfer.filters.particle.bootstrap import BPF
from smcinfer.filters.particle.optimal import OptimalPF
from smcinfer.filters.trial.evidence import Showing, attempt, run_cost
from smcinfer.filters.trial.search import neighbours, scattered, search
from smcinfer.filters.trial.shape import probe_shape
from smcinfer.models.model import Model
from smcinfer.models.parameters import Position

_FEW_RUNS, _RUNS = 8, 16
_BUDGET = 1e9  # for one filter's runs at one point, in the units of `run_cost`
_COSTLIEST_GUIDE = 2e8  # in the same units, for one run
_MOST_PARTICLES = 8192  # beyond which a pilot run does not go
_WITNESS_VARIANCE = 0.1  # that a filter is given the particles for, to check another
_QUIET, _USABLE = 1.0, 4.0  # variances of a log-likelihood
_SHOWS_A_TWIN = math.log(2)  # the widest margin at which a second, equal mode would be noticed
_UNCHECKED = (
    "The model's states may have several modes, of which GuidedPF follows only one, and BPF is too "
    "noisy on these data to check it: the likelihood may be too low."
)


class Verdict(NamedTuple):
    """The outcome of a trial.

    Attributes:
        best: The best filter, with no count of particles of its own.
        particles: As many as make it quiet, if any number within reason does.
        doubts: The reasons to doubt even that filter.
        guide_doubts: The reasons to doubt the guided filter, for a user who names it.
    """

    best: FilterEvaluator
    particles: int = 0
    doubts: Sequence[str] = ()
    guide_doubts: Sequence[str] = ()


class _Round(NamedTuple):
    values: dict[str, float]
    showings: list[Showing]  # the guided filter's first

    @classmethod
    def at(cls, guided: FilterEvaluator, values: dict[str, float]) -> "_Round":
        showings = [Showing.of(guided, values, _RUNS)]
        showings.append(_witness(guided.with_estimator(BPF()), values))
        if observes_linearly(guided.model) and showings[-1].variance > _WITNESS_VARIANCE:
            showings.append(_witness(bind_filter(guided.y, guided.model, OptimalPF()), values))
        return cls(values, showings)

    @property
    def level(self) -> float:
        return max(showing.level for showing in self.showings)

    def complaints(self, own: Showing) -> list[str]:
        """What another filter finds here that this one does not."""
        others = [other for other in self.showings if own.misses(other)]
        others.sort(key=lambda other: -other.level)
        return [_missing(own, other, self.values) for other in others[:1]]


def is_affordable(guided: FilterEvaluator, values: dict[str, float]) -> bool:
    """Whether the guided filter is cheap enough to try. For a scalar state it always is."""
    cost = run_cost(guided) if guided.model.state_dim > 1 else 0.0
    return cost < _COSTLIEST_GUIDE and cost * _slowness(guided, values) < _COSTLIEST_GUIDE


def _slowness(guided: FilterEvaluator, values: dict[str, float]) -> float:
    """The guide for a vector state takes many more rounds to settle if the model is not concave."""
    easy = guided.model.state_dim == 1 or probe_shape(guided.with_estimator(BPF()), values).unimodal
    return 1.0 if easy else 20.0


def hold_trial(guided: FilterEvaluator) -> Verdict:
    """It depends on the model and the data alone."""
    blind, parameters = guided.with_estimator(BPF()), guided.parameters
    position = search(guided, slowness=_slowness(guided, guided.guess())).position
    values = parameters.values_at(position)
    own, unimodal = Showing.of(guided, values, _RUNS), probe_shape(guided, values).unimodal
    if unimodal and own.variance < _QUIET:
        other = Showing.of(blind, values, _FEW_RUNS)
        if not own.misses(other):
            return Verdict(blind if other.work < own.work and not other.misses(own) else guided)

    # The blind filter's own favourites may lie where the guided filter would never go.
    positions = dict.fromkeys([position, search(blind, position).position, search(blind).position])
    rounds = {at: _Round.at(guided, parameters.values_at(at)) for at in positions}
    position = max(rounds, key=lambda at: parameters.log_prior(at) + rounds[at].level)
    main = rounds[position]
    if main.level == -math.inf:
        return Verdict(blind)
    own, *others = main.showings
    complaints = [
        text for each in (main, *rounds.values()) for text in each.complaints(each.showings[0])
    ]
    sound = [other for other in others if not main.complaints(other)]
    usable = any(_reaches(other, _USABLE) for other in sound)
    checked = unimodal or any(own.margin(other) < _SHOWS_A_TWIN for other in others)
    # A guide under any suspicion is only a last resort.
    if not main.complaints(own) and (
        not usable or (checked and not complaints and _steady_around(guided, position))
    ):
        sound.insert(0, own)
    best = min(sound, key=lambda showing: showing.work if usable else showing.variance)
    doubts = [] if best is not own else complaints[:1] or [_UNCHECKED] * (not checked)
    return _verdict(best, main.values, doubts)._replace(guide_doubts=complaints[:1])


def _steady_around(guided: FilterEvaluator, centre: Position) -> bool:
    """Whether the guide stays good some way off, as a posterior or a user may go there."""
    blind = guided.with_estimator(BPF())
    for at in neighbours(guided, centre):
        values = guided.parameters.values_at(at)
        own, other = (Showing.of(each, values, _FEW_RUNS) for each in (guided, blind))
        if own.misses(other) or own.variance > max(other.variance, _QUIET):
            return False
    return True


def _verdict(best: Showing, values: dict[str, float], doubts: list[str]) -> Verdict:
    unsized = best.evaluator.with_estimator(type(best.evaluator.estimator)())
    if not (doubts or _reaches(best, _USABLE)):
        spread = f"an sd of {math.sqrt(best.variance):.3g}" if best.variance < math.inf else "zeros"
        doubts = [
            f"No filter is precise on these data. The best, {best.evaluator.estimator}, gives "
            f"{spread} in its log-likelihood with {describe_values(values)}, so that a single "
            "run is usually far too low."
        ]
    wanted = min(best.variance * best.evaluator.particles / _QUIET, _MOST_PARTICLES)
    return Verdict(unsized, math.ceil(wanted / 16) * 16, doubts)


def _reaches(showing: Showing, variance: float) -> bool:
    return showing.variance * showing.evaluator.particles <= variance * _MOST_PARTICLES


def _witness(evaluator: FilterEvaluator, values: dict[str, float]) -> Showing:
    """With as many particles as make it precise, within the budget."""
    pilot = Showing.of(evaluator, values, _FEW_RUNS)
    growth = min(pilot.variance / _WITNESS_VARIANCE, _BUDGET / (_RUNS * run_cost(evaluator)))
    particles = min(int(evaluator.particles * growth) // 16 * 16, _MOST_PARTICLES)
    return Showing.of(evaluator.with_particles(max(particles, evaluator.particles)), values, _RUNS)


def _missing(own: Showing, other: Showing, values: dict[str, float]) -> str:
    ours, theirs = (type(each.evaluator.estimator).__name__ for each in (own, other))
    return (
        f"{ours} misses part of the likelihood: with {describe_values(values)} its logarithm is "
        f"{own.level:.6g}, where {theirs} finds {other.level:.6g}. The states probably have "
        f"several modes, or rare jumps. Do not trust this result: use {theirs}."
    )


def doubts_at(guided: FilterEvaluator, values: dict[str, float]) -> list[str]:
    """A quick check of the guided filter at values that matter to the user."""
    own, blind = Showing.of(guided, values, _FEW_RUNS), guided.with_estimator(BPF())
    if probe_shape(guided, values).unimodal and own.variance < _QUIET:
        return []
    if not own.misses(Showing.of(blind, values, _RUNS)):
        return []
    own, other = Showing.of(guided, values, 4 * _RUNS), _witness(blind, values)  # to be sure
    return [_missing(own, other, values)] if own.misses(other) else []


def best_at(guided: FilterEvaluator, values: dict[str, float]) -> FilterEvaluator | None:
    """The sound filter that needs the least work at these values, if any is usable there."""
    found = _Round.at(guided, values)
    sound = [own for own in found.showings if not found.complaints(own) and _reaches(own, _USABLE)]
    return min(sound, key=lambda showing: showing.work).evaluator if sound else None


def observes_linearly(model: Model) -> bool:
    return model.linear_observation and not missing_parts(model)


def exact_kalman(guided: FilterEvaluator) -> FilterEvaluator | None:
    """The Kalman filter, if at several parameters the model is linear and its density is that."""
    if not observes_linearly(guided.model):
        return None
    points = [guided.parameters.values_at(at) for at in scattered(guided, 4)]
    runs = [(values, attempt(guided, values, 0)) for values in points]
    runs = [(values, found) for values, found in runs if found > -math.inf]
    if not runs or not all(probe_shape(guided, values).linear for values, _ in runs):
        return None
    kalman = bind_filter(guided.y, guided.model, Kalman())
    agree = (
        math.isclose(attempt(kalman, v, 0), found, rel_tol=1e-6, abs_tol=1e-4) for v, found in runs
    )
    return kalman if all(agree) else None
